"""Keys that arrive on the boot partition, which any card reader shows, and how they leave it."""

import os
import re
from contextlib import suppress
from pathlib import Path

from offnet.config import ConfigError, web
from offnet.config.files import read_text
from offnet.config.keyfile import key_text, read_exposed_keys
from offnet.security import storage

_STORED = ".stored"  # ends the name of a key that is safe elsewhere, and may be half erased
_IN_MEMORY = ("tmpfs", "ramfs", "overlay")  # a Pi's overlay root forgets all at power-off
_MOUNTS = Path("/proc/self/mountinfo")


def delivered(card: Path, named: list[str]) -> dict[str, bytes]:
    """The card's key files, checked: those that the radio names, and any other *.key."""
    for stray in (*card.glob("[!.]*.key.txt"), *card.glob(f"{web.FILE}.txt")):
        raise ConfigError(str(stray), "the editor added .txt; take it off")
    paths = {*card.glob("[!.]*.key"), *(card / name for name in named if (card / name).is_file())}
    return {path.name: _checked(path).encode() for path in paths}


def _checked(path: Path) -> str:
    if path.name != web.FILE:
        return key_text(read_exposed_keys(str(path)))
    web.read_web(str(path))
    return read_text(str(path), secret=True)


def erase_from_card(card: Path, names: list[str]) -> None:
    """Only once they are stored. The new name keeps a half-erased file from being read as a key."""
    for name in names:
        (card / name).replace(card / f"{name}{_STORED}")
    if leftovers := list(card.glob(f"*{_STORED}")):
        storage.sync_folder(card)
        for path in leftovers:
            storage.erase(path)


def is_volatile(folder: Path) -> bool:
    """Whether what is written there may be gone after a power cut, though fsync succeeds."""
    kind, depth, real = "", 0, Path(os.path.realpath(folder))
    with suppress(OSError):
        for line in _MOUNTS.read_text(errors="replace").splitlines():
            mount = Path(re.sub(r"\\([0-7]{3})", lambda m: chr(int(m[1], 8)), line.split()[4]))
            if real.is_relative_to(mount) and len(mount.parts) >= depth:  # a later one covers it
                kind, depth = line.partition(" - ")[2].split()[0], len(mount.parts)
    return not kind or kind in _IN_MEMORY
