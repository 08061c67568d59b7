"""The devices of a fleet, from a spreadsheet. docs/reference/drill-files.md has the format."""

import ipaddress
import os
import re
from contextlib import suppress
from typing import NamedTuple

from offnet.config.group import identity
from offnet.config.radio import interface_name
from offnet.config.sheet import Row, read_sheet, refuse_repeats, whole_number
from offnet.config.values import text, verbatim

# ssh passes hosts and users to a shell in ProxyCommand and Match exec, so they must be inert.
_PLAIN = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}")


class Device(NamedTuple):
    """None leaves the choice to the user's ssh configuration, or to the device."""

    name: str
    host: str
    user: str | None = None
    port: int | None = None
    interface: str | None = None
    id: str | None = None


def load(path: str | os.PathLike[str]) -> tuple[list[Device], list[str]]:
    """A roster's devices and notes on what was left out, or `ConfigError`."""
    rows, notes = read_sheet(os.fspath(path), Device._fields[:2], Device._fields[2:])
    found = {row: _device(row) for row in rows}
    refuse_repeats(rows, "name", lambda row: found[row].name.casefold())
    refuse_repeats(rows, "host", lambda row: (found[row].host.lower(), found[row].port or 22))
    refuse_repeats(rows, "id", lambda row: (found[row].id or "").casefold() or None)
    return list(found.values()), notes


def host(value: object) -> str:
    written = verbatim(value)
    address, scoped, zone = written.removeprefix("[").removesuffix("]").partition("%")
    with suppress(ValueError):
        if not scoped or _PLAIN.fullmatch(zone):
            return f"{ipaddress.IPv6Address(address)}{scoped}{zone}"
    if not _PLAIN.fullmatch(written):
        raise ValueError(
            "must be an IP address, or a name of letters, digits, dots, - and _; "
            "a user and a port have columns of their own"
        )
    if re.fullmatch(r"[0-9.]+", written):
        try:  # the resolver would read 010 as octal, and a bare number as some other address
            ipaddress.IPv4Address(written)
        except ValueError:
            raise ValueError(
                "must be four numbers to 255 with no leading zeros; format the column as text"
            ) from None
    return written


def user(value: object) -> str:
    if not _PLAIN.fullmatch(written := verbatim(value)):
        raise ValueError(
            "must be a login name of letters, digits, dots, - and _, not led by - or ."
        )
    return written


def _device(row: Row) -> Device:
    return Device(
        name=row.require("name", text(64), "alpha"),
        host=row.require("host", host, "alpha.local"),
        user=row.get("user", user, None),
        port=row.get("port", whole_number(1, 65535), None),
        interface=row.get("interface", interface_name, None),
        id=row.get("id", identity, None),
    )
