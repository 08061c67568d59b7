"""How secrets reach a radio from its card, leave that card, and are withdrawn."""

import os
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from offnet.config import ConfigError, gateway, storage, web
from offnet.config.files import read_text
from offnet.config.keyfile import key_text, read_exposed_keys
from offnet.config.radio import load_without_keys
from offnet.config.values import has_password
from offnet.fleet.cards import RADIO_FILE
from offnet.media.settings import FILE as MEDIA_FILE

STORED_CAMERA = 'video = "rtsp://stored-on-this-radio.invalid"'
"""Stands on the card for a camera whose URL has a password."""

OWN_SECRETS = {web.FILE: web.read_web, gateway.FILE: gateway.read_gateway}
"""With their readers. They leave the card as keys do, and never pass to another radio."""

_STORED = ".stored"  # ends the name of a key that is safe elsewhere, and may be half erased
_IN_MEMORY = ("tmpfs", "ramfs", "overlay")  # a Pi's overlay root forgets all at power-off
_MOUNTS = Path("/proc/self/mountinfo")
_CAMERA_LINE = re.compile(r"""(?im)^[^\S\n]*["']?video\b.*""")


def delivered(card: Path, named: list[str]) -> dict[str, bytes]:
    """The card's key files, checked: those that the radio names, and any other *.key."""
    for stray in (*card.glob("[!.]*.key.txt"), *(card / f"{name}.txt" for name in OWN_SECRETS)):
        if stray.exists():
            raise ConfigError(str(stray), "the editor added .txt; take it off")
    paths = {*card.glob("[!.]*.key"), *(card / name for name in named if (card / name).is_file())}
    return {path.name: _checked(path).encode() for path in paths}


def _checked(path: Path) -> str:
    if path.name not in OWN_SECRETS:
        return key_text(read_exposed_keys(str(path)))
    OWN_SECRETS[path.name](str(path))
    return read_text(str(path), secret=True)


def without_passwords(media: str) -> str:
    """A media.toml as it stays on the card. A comment may hold a password too."""

    def hide(line: str) -> str:
        return STORED_CAMERA if _CAMERA_LINE.match(line) else "#"

    return "\n".join(hide(line) if has_password(line) else line for line in media.split("\n"))


def with_stored_camera(media: str, stored: str) -> str | None:
    """The card's media.toml with the camera's line from the stored one. None if that has none."""
    line = _CAMERA_LINE.search(stored)
    return media.replace(STORED_CAMERA, line[0]) if line and has_password(line[0]) else None


def erase_from_card(card: Path, names: list[str], with_passwords: list[Path]) -> None:
    """Only once they are stored. The new name keeps a half-erased file from being read as a key."""
    for path in with_passwords:
        storage.overwrite(path, without_passwords(read_text(str(path), secret=True)))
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


RECORD = "from-card.txt"  # in /etc/offnet: the names of the files that the card provisioned
PREVIOUS = ".previous"


def is_another_radios(etc: Path, user: str) -> bool:
    """Whether the stored identity is not this user's."""
    with suppress(ConfigError):
        return load_without_keys(etc / RADIO_FILE).radio.id != user
    return False


def provisioned(etc: Path) -> set[str]:
    """Without a record, every secret counts as the card's, and every other file as the owner's."""
    with suppress(FileNotFoundError):
        listed = (etc / RECORD).read_text("utf-8", "replace").splitlines()
        return {path.name for path in etc.iterdir() if path.name in listed}
    return {path.name for pattern in ("*.key", *OWN_SECRETS) for path in etc.glob(pattern)}


def record(listed: Collection[str]) -> bytes:
    lines = ["# Each is removed once the card no longer lists it.", *sorted(listed)]
    return "".join(f"{line}\n" for line in lines).encode()


def stale(etc: Path, listed: Collection[str], *, is_new_radio: bool) -> list[str]:
    """The stored files that must go before the card's are stored."""
    names = provisioned(etc).difference(listed)
    if is_new_radio:
        names |= {*OWN_SECRETS, MEDIA_FILE} if holds_password(etc / MEDIA_FILE) else {*OWN_SECRETS}
    names |= {name + PREVIOUS for name in names}
    if holds_password(etc / (MEDIA_FILE + PREVIOUS)):
        names.add(MEDIA_FILE + PREVIOUS)
    return sorted(name for name in names if (etc / name).is_file())


def holds_password(path: Path) -> bool:
    with suppress(ConfigError):
        return has_password(read_text(str(path), secret=True))
    return False


def stored_links(etc: Path) -> list[str]:
    with suppress(ConfigError):
        stored = web.read_web(str(etc / web.FILE))
        return [stored.watch, stored.talk]
    return []


def keep_links_withdrawn(etc: Path, arriving: Path, *, is_new_radio: bool) -> tuple[str, list[str]]:
    """The card's web.toml with no secret that was renewed here, and the secrets that it retires."""
    path, stored = str(etc / web.FILE), None
    with suppress(ConfigError):
        stored = None if is_new_radio else web.read_web(path)
    text, settings = read_text(str(arriving), secret=True), web.read_web(str(arriving))
    dead, spare = web.withdrawn(path), web.new_settings()
    for role in web.ROLES:
        if (secret := getattr(settings, role)) in dead:
            text = text.replace(secret, getattr(stored or spare, role))
    held = (stored.watch, stored.talk) if stored else ()
    return text, [secret for secret in held if secret not in text]
