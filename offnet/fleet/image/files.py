"""The two files that the user names. The base is only read; the output is always a new file."""

import os
import stat
import subprocess
from contextlib import suppress
from pathlib import Path

from offnet.errors import InputError

_COMPRESSED = {b"\xfd7zXZ\0": "xz", b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd"}
_UNUSABLE = {
    b"PK\3\4": "is a zip archive; unzip it and name the .img inside",
    b"QFI\xfb": "is a qcow2 image; make it raw with `qemu-img convert -O raw`",
}
_BLOCK = 1 << 16


def check_output(out: Path) -> None:
    real = Path(os.path.realpath(out))
    # A card that is not plugged in has no node, and its name must not become a file either.
    in_dev = real.is_relative_to("/dev") and not real.is_relative_to("/dev/shm")
    if in_dev or real.is_block_device() or real.is_char_device():
        raise InputError(f"{out} is a device; offnet writes image files only: flash the file after")
    if os.path.lexists(out):
        raise InputError(f"{out} already exists; name a new file, or move it away")
    if not real.parent.is_dir():
        raise InputError(f"{out}: there is no directory {out.parent}")
    if not os.access(real.parent, os.W_OK):
        raise InputError(f"{out}: you may not write in {real.parent}")
    if out.suffix.lower() in (".xz", ".gz", ".zst", ".zip"):
        raise InputError(f"{out}: the image is not compressed; end its name with .img")


def unpacker(base: Path) -> list[str]:
    """The command that prints the raw image. The content decides, since names get changed."""
    try:
        if not stat.S_ISREG(base.stat().st_mode):
            raise InputError(f"{base} is not a regular file; the base must be an image file")
        with base.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise InputError(f"{base} cannot be read: {error.strerror}") from None
    for magic, fault in _UNUSABLE.items():
        if start.startswith(magic):
            raise InputError(f"{base} {fault}")
    for magic, tool in _COMPRESSED.items():
        if start.startswith(magic):
            return [tool, "-dc"]
    return ["cat"]


def copy(base: Path, unpack: list[str], image: Path) -> None:
    """Unpack the base, leaving holes where it holds only zeros."""
    zeros = bytes(_BLOCK)
    with (
        base.open("rb") as source,
        image.open("xb") as file,
        subprocess.Popen(
            unpack, stdin=source, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process,
    ):
        assert process.stdout
        while block := process.stdout.read(_BLOCK):
            if block == zeros:
                file.seek(_BLOCK, os.SEEK_CUR)
            else:
                file.write(block)
        file.truncate()
    if process.returncode:
        raise InputError(f"{base} is damaged or cut short; download it again")


def publish(image: Path, out: Path) -> None:
    """Give the image its name, and to the user who ran sudo."""
    with image.open("rb") as file:
        os.fsync(file.fileno())
    with suppress(KeyError, ValueError, OSError):  # no sudo, or a file system without owners
        os.chown(image, int(os.environ["SUDO_UID"]), int(os.environ["SUDO_GID"]))
    check_output(out)  # minutes have passed
    image.rename(out)
