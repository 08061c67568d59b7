"""Secrets on disk: private from their first octet, whole or absent, and safe from a power cut."""

import errno
import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path


def create(path: Path, text: str) -> None:
    """A new file of mode 0600. Raises `FileExistsError` even for a link that leads nowhere."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        _fill(descriptor, text)
    except BaseException:
        path.unlink()  # half a file would block the next try
        raise
    sync_folder(path.parent)


def rewrite(path: Path, text: str) -> None:
    """Change a file in one step, keeping its owner and mode."""
    old = path.stat()
    descriptor, draft = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    try:
        _fill(descriptor, text, like=old)
        os.replace(draft, path)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(draft)
    sync_folder(path.parent)


def append(path: Path, text: str) -> None:
    """The file is made with mode 0600 if it is absent."""
    _fill(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600), text)
    sync_folder(path.parent)


def overwrite(path: Path, text: str) -> None:
    """In place, over every old octet. Flash may still hold those in a block that it retired."""
    data = text.encode()
    with open(path, "r+b") as file:
        file.write(data.ljust(path.stat().st_size, b"\n"))
        file.flush()
        os.fsync(file.fileno())
        file.truncate(len(data))


def erase(path: Path) -> None:
    if not path.is_symlink():
        overwrite(path, "")
    path.unlink()
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """A new name is not on the disk until its directory is."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some network file systems have no such thing
            raise
    finally:
        os.close(descriptor)


def _fill(descriptor: int, text: str, like: os.stat_result | None = None) -> None:
    with open(descriptor, "w", encoding="utf-8") as file:
        if like:
            os.fchown(descriptor, like.st_uid, like.st_gid)
            os.fchmod(descriptor, stat.S_IMODE(like.st_mode))
        file.write(text)
        file.flush()
        os.fsync(descriptor)
