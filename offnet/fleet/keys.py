"""A fleet's keys: one for each group, made afresh or carried over from an earlier output."""

from collections.abc import Iterable
from pathlib import Path

from offnet.config.keyfile import key_text, new_key, read_comments, read_keys
from offnet.errors import InputError
from offnet.fleet.names import key_name
from offnet.protocol.keys import Key

FleetKeys = dict[str, tuple[Key, ...]]
"""By group. Empty for a clear fleet."""


def fleet_keys(groups: Iterable[str], earlier: Path | None) -> tuple[FleetKeys, list[str]]:
    """The keys, and notes for the technician."""
    if earlier and not any(earlier.glob("*.key")):
        raise InputError(f"--keys-from {earlier}: holds no key file; name the earlier --out")
    keys, notes = {}, []
    for group in sorted(groups):
        if earlier and (earlier / key_name(group)).exists():
            keys[group] = read_keys(str(earlier / key_name(group)))
        else:
            keys[group] = (new_key(),)
            if earlier:
                notes.append(f"{earlier} has no {key_name(group)}, so {group} has a new key")
    if earlier and (left := {p.name for p in earlier.glob("*.key")} - set(map(key_name, keys))):
        names = ", ".join(sorted(left))
        notes.append(f"this roster has no group for {names}, so keep {earlier}, which has that")
    if not earlier:
        notes.append("the keys are new; to add radios to a fleet in use, give --keys-from")
    return keys, notes


def own_copy(group: str, keys: tuple[Key, ...], earlier: Path | None) -> str:
    """The fleet's copy keeps its comments, since the earlier output may now be discarded."""
    if earlier and (path := earlier / key_name(group)).exists():
        return key_text(keys, read_comments(str(path)))
    return key_text(keys)
