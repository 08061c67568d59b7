"""What a card no longer lists leaves the radio, and no secret passes to another radio."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from offnet.config import ConfigError, web
from offnet.config.files import read_text
from offnet.config.radio import load_without_keys
from offnet.config.values import has_password
from offnet.media.settings import FILE as MEDIA_FILE
from offnet.provision.cards import RADIO_FILE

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
    return {path.name for pattern in ("*.key", web.FILE) for path in etc.glob(pattern)}


def record(listed: Collection[str]) -> bytes:
    lines = ["# Each is removed once the card no longer lists it.", *sorted(listed)]
    return "".join(f"{line}\n" for line in lines).encode()


def stale(etc: Path, listed: Collection[str], *, is_new_radio: bool) -> list[str]:
    """The stored files that must go before the card's are stored."""
    names = provisioned(etc).difference(listed)
    if is_new_radio:
        names |= {web.FILE, MEDIA_FILE} if holds_password(etc / MEDIA_FILE) else {web.FILE}
    names |= {name + PREVIOUS for name in names}
    if holds_password(etc / (MEDIA_FILE + PREVIOUS)):
        names.add(MEDIA_FILE + PREVIOUS)
    return sorted(name for name in names if (etc / name).is_file())


def holds_password(path: Path) -> bool:
    with suppress(ConfigError):
        return has_password(read_text(str(path), secret=True))
    return False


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
