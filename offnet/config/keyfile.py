"""Reads a key file. Any part of one may be secret, so no error repeats what is written there."""

import os
import re
import stat
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from offnet.config.files import ConfigError, read_text, read_toml
from offnet.config.table import fold
from offnet.protocol.keys import KEY_OCTETS, MAX_KEYS, PURPOSE_SHIFT, Key

if TYPE_CHECKING:
    from pathlib import Path

SERVICE_GROUP = "offnet"

_OCTETS = {"gmk": KEY_OCTETS, "gmk_id": 4, "rand": KEY_OCTETS}
_SHAPE = "each key is a [[key]] heading with the lines gmk, gmk_id and rand below it"
_TITLE = "# Secret. The first key protects what is sent, and all are accepted."

Comments = dict[Key | None, list[str]]
"""The user's own lines on each key, and under None on the whole file."""


def read_keys(path: str) -> tuple[Key, ...]:
    """The keys of a file that is kept from other users, or `ConfigError`."""
    _refuse_exposed(path)
    return read_exposed_keys(path)


def read_exposed_keys(path: str) -> tuple[Key, ...]:
    """For a boot partition, where files have no modes."""
    return keys_in(path, read_toml(path, secret=True))


def keys_in(path: str, top: Mapping[str, object]) -> tuple[Key, ...]:
    tables = next(iter(top.values()), [])
    if [fold(name) for name in top] not in ([], ["key"]) or not isinstance(tables, list):
        raise ConfigError(path, f"something stands outside a [[key]] table; {_SHAPE}")
    if not tables:
        raise ConfigError(path, "holds no key; copy the group's file again")
    if len(tables) > MAX_KEYS:
        raise ConfigError(path, f"holds {len(tables)} keys; keep at most {MAX_KEYS}")
    keys: list[Key] = []
    for number, table in enumerate(tables, 1):
        try:
            key = _key(table)
            if any(key.gmk_id == earlier.gmk_id for earlier in keys):
                raise ValueError("gmk_id: an earlier key has the same; keep one of the two")
        except ValueError as error:
            raise ConfigError(path, f"[[key]] number {number} {error}") from None
        keys.append(key)
    return tuple(keys)


def read_comments(path: str) -> Comments:
    """A comment belongs to the key whose heading it stands directly above, or else stands under."""
    keys = iter(read_exposed_keys(path))  # in a file that passes, every # starts a comment
    owner: Key | None = None
    comments: Comments = {None: []}
    pending: list[str] = []
    for line in (*read_text(path, secret=True).split("\n"), ""):
        code, mark, words = line.strip().partition("#")
        if mark and mark + words != _TITLE:
            pending.append(mark + words)
        if code.startswith("[["):
            owner = next(keys, None)
        if code or not mark:
            comments.setdefault(owner, []).extend(pending)
            pending.clear()
    return comments


def new_key(*, private: bool = False) -> Key:
    """From the kernel's generator. A private call's ID has the purpose 1, and a group's 0."""
    number = int.from_bytes(os.urandom(4)) % (1 << PURPOSE_SHIFT)
    return Key(os.urandom(KEY_OCTETS), private << PURPOSE_SHIFT | number, os.urandom(KEY_OCTETS))


def key_text(keys: Sequence[Key], comments: Comments | None = None) -> str:
    """Comments on a key that is gone move to the top."""
    comments = comments or {}
    lines = [_TITLE, *comments.get(None, ())]
    for key, own in comments.items():
        if own and key not in (None, *keys):
            lines += [f"# On the retired key {key}:", *own]
    for key in keys:
        lines += ["", *comments.get(key, ()), "[[key]]", f'gmk = "{key.gmk.hex()}"']
        lines += [f'gmk_id = "{key}"', f'rand = "{key.rand.hex()}"']
    return "\n".join(lines) + "\n"


def service_gid() -> int | None:
    """The one group that may read a key file, if this machine has it."""
    import grp

    with suppress(KeyError):
        return grp.getgrnam(SERVICE_GROUP).gr_gid
    return None


def create_secret(path: "Path", text: str) -> None:
    """A new file for its owner alone. One that root makes is for the services too."""
    from offnet.config import storage  # its imports would cost the daemon 2 MB

    storage.create(path, text)
    if os.geteuid() == 0 and (group := service_gid()) is not None:
        os.chown(path, 0, group)
        path.chmod(0o640)


def _refuse_exposed(path: str) -> None:
    try:
        status = os.stat(path)
    except FileNotFoundError:
        fix = "copy the group's key file here, or make a new group's with `offnet keygen`"
        raise ConfigError(path, f"no such file; {fix}") from None
    except OSError:
        return  # reading it gives the cause
    if not stat.S_ISREG(status.st_mode):
        raise ConfigError(path, "this is not a plain file; name the key file")
    mode = stat.S_IMODE(status.st_mode)
    if mode & 0o026 or (mode & 0o040 and status.st_gid != service_gid()):
        problem = f"other users can {'read' if mode & 0o044 else 'change'} it (mode {mode:04o})"
    elif not os.access(path, os.R_OK, effective_ids=True):
        problem = "permission denied"
    else:
        return
    from shlex import quote

    name = quote(path)
    own = f"`chmod 600 {name}`" if mode & 0o066 else "this as the file's owner"
    service = f"`chown root:{SERVICE_GROUP} {name} && chmod 640 {name}`"
    raise ConfigError(path, f"{problem}; run {own}, or for the service {service}")


def _key(table: object) -> Key:
    if not isinstance(table, dict):
        raise ValueError(f"is not a table; {_SHAPE}")
    values = {fold(name): value for name, value in table.items()}
    if values.keys() - _OCTETS.keys() or len(values) < len(table):
        raise ValueError(f"has an unknown or repeated line; {_SHAPE}")
    gmk, gmk_id, rand = (_hex(name, values.get(name)) for name in _OCTETS)
    return Key(gmk, int.from_bytes(gmk_id), rand)


def _hex(name: str, value: object) -> bytes:
    digits = 2 * _OCTETS[name]
    if value is None:
        raise ValueError(f"{name}: missing; {_SHAPE}")
    if not isinstance(value, str):  # a bare 12345678 would be read as decimal
        raise ValueError(f"{name}: must be {digits} hex digits in quotes")
    written = re.sub(r"[\s:]", "", value).lower().removeprefix("0x")
    if not re.fullmatch(r"[0-9a-f]*", written):
        raise ValueError(f"{name}: has a character that is no hex digit; use 0 to 9 and a to f")
    if len(written) != digits:
        raise ValueError(f"{name}: has {len(written)} hex digits and needs {digits}; copy it again")
    return bytes.fromhex(written)
