"""A fleet's keys: its own, one for each radio and one for each group."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from offnet.config import ConfigError
from offnet.config.keyfile import key_text, new_key, read_comments, read_exposed_keys, read_keys
from offnet.errors import InputError
from offnet.fleet.earlier import Card
from offnet.fleet.names import key_name
from offnet.protocol.keys import MAX_KEYS, Key

# No group's file has an underscore without a digest after it.
FLEET_KEY, RADIO_KEY = "this_fleet.key", "this_radio.key"


class Ring(NamedTuple):
    """A group's keys. The first protects what is sent."""

    keys: tuple[Key, ...] = ()
    retired: tuple[int, ...] = ()  # by ID, the latest first


def fleet_key(earlier: Path | None) -> Key:
    """Its ID is the fleet's tag. A fleet that began without one gets 0, and so keeps its IDs."""
    if earlier and not any(earlier.glob("*.key")):
        raise InputError(f"--keys-from {earlier}: holds no key file; name the earlier --out")
    if earlier and (earlier / FLEET_KEY).exists():
        return read_keys(str(earlier / FLEET_KEY))[0]
    key = new_key()
    return Key(key.gmk, 0, key.rand) if earlier else key


def tag_of(key: Key | None) -> str:
    return str(key) if key and key.gmk_id else ""


def radio_keys(cards: Mapping[str, Card], lost: Collection[str]) -> dict[str, Key]:
    """Of the earlier cards that have one."""
    found = {}
    for name in cards.keys() - set(lost):
        with suppress(ConfigError):
            found[name] = read_exposed_keys(str(cards[name].folder / RADIO_KEY))[0]
    return found


def earlier_ring(group: str, earlier: Path | None, retired: Collection[int]) -> Ring:
    if not (earlier and (path := earlier / key_name(group)).exists()):
        return Ring()
    keys = read_keys(str(path))
    return Ring(keys, tuple(key.gmk_id for key in keys[1:] if key.gmk_id in retired))


def replaced(ring: Ring, key: Key) -> Ring:
    """The old keys stay behind the new one, so that a radio which lags can call for help."""
    keys = (key, *(old for old in ring.keys if old != key))[:MAX_KEYS]
    return Ring(keys, tuple(old.gmk_id for old in keys[1:]))


def without_retired(ring: Ring) -> Ring:
    return Ring(tuple(key for key in ring.keys if key.gmk_id not in ring.retired))


def unused_keys(groups: Collection[str], earlier: Path | None) -> list[str]:
    names = {path.name for path in earlier.glob("*.key")} if earlier else set()
    return sorted(names - {FLEET_KEY, *map(key_name, groups)})


def own_copy(group: str, keys: tuple[Key, ...], earlier: Path | None) -> str:
    """The fleet's copy keeps its comments, since the earlier output may now be discarded."""
    if earlier and (path := earlier / key_name(group)).exists():
        return key_text(keys, read_comments(str(path)))
    return key_text(keys)
