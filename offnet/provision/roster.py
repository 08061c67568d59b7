"""A technician's roster as checked radios. docs/how-to/provisioning.md describes the format."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple, TypeVar

from offnet.arbitration import Timers
from offnet.config.files import ConfigError, read_text
from offnet.config.group import KEYS, identity
from offnet.config.radio import MAX_GROUPS
from offnet.config.sheet import NoHeaderError, Row, Sheet, has_columns, refuse_repeats, whole_number
from offnet.config.values import list_of, show, text, verbatim
from offnet.provision.addresses import first_choice, group_address, host_addresses
from offnet.provision.names import plain_name
from offnet.provision.network import Network, host_address, plain_interface
from offnet.provision.spelling import choose_spellings

T = TypeVar("T")
D = TypeVar("D")

MAX_RADIOS = 1000  # every card lists its groups' members, so the output grows with the square

_HEADINGS = {
    "id": ("id", "user_id", "radio_id"),
    "name": ("name", "radio_name"),
    "priority": ("priority",),
    "groups": ("groups", "group", "talk_groups", "talk_group"),
    "address": ("address", "ip", "ip_address"),
    "board": ("board",),
    "interface": ("interface",),
}


class Defaults(NamedTuple):
    """What holds for the whole fleet, unless a row says otherwise."""

    network: Network
    subnet: IPv4Network
    interface: str
    board: str | None
    timers: Timers
    max_transmitters: int
    arbitration: str
    queueing: bool
    allow_anyway: bool
    link_rate: int | None = None


class RosterEntry(NamedTuple):
    row: int
    name: str  # made by `plain_name`, so fit for a path, a host name and a cell
    id: str
    priority: int
    groups: tuple[str, ...]
    address: IPv4Address | None
    board: str | None
    interface: str


def read_roster(
    path: str, defaults: Defaults, in_use: Collection[str] = ()
) -> tuple[list[RosterEntry], list[str]]:
    """The radios in order of name, and notes. `in_use` names the groups of the earlier cards."""
    sheet = _sheet(path)
    rows = _rows(path, sheet)
    if len(rows) > MAX_RADIOS:
        raise ConfigError(path, f"lists {len(rows)} radios; keep at most {MAX_RADIOS}")
    found = {row: _member(row, defaults) for row in rows}
    _refuse_repeats(found)
    members = sorted(found.values(), key=lambda member: member.name)
    _refuse_shared_addresses(path, members)
    members, spellings = _with_one_spelling(members, in_use)
    if defaults.network.kind == "none":
        return members, sheet.notes + spellings
    members, displaced = _with_addresses(path, members, defaults.subnet)
    return members, sheet.notes + spellings + displaced


def has_header(path: str, content: str) -> bool:
    return any(has_columns(path, content, [key]) for key in (*_HEADINGS["id"], *_HEADINGS["name"]))


def board_name(value: object) -> str:
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name := "-".join(verbatim(value).lower().split())):
        raise ValueError("must be the name of a shipped board, such as raspberry-pi-4")
    return name


def _sheet(path: str) -> Sheet:
    """Either column marks the header, since one row may give its ID and the next its name."""
    content = read_text(path)
    for key in (*_HEADINGS["id"], *_HEADINGS["name"]):
        with suppress(NoHeaderError):
            return Sheet(path, content, [key], sum(_HEADINGS.values(), ()))
    raise ConfigError(path, "no header row names id or name; start with one such as name,groups")


def _rows(path: str, sheet: Sheet) -> list[Row]:
    rows = []
    for number, cells in sheet.lines:
        if re.fullmatch(r"(?i)(grand |sub)?totals?:?", cells[0]):
            raise ConfigError(path, f"row {number}: this looks like a sum, not a radio; remove it")
        rows.append(sheet.row(number, cells, "put a list of groups in quotes"))
    return rows


def _cell(row: Row, column: str, read: Callable[[object], T], default: D) -> T | D:
    filled = [heading for heading in _HEADINGS[column] if heading in row]
    if len(filled) > 1:
        raise row.error(" and ".join(filled), "these columns mean the same; keep one")
    return row.get(filled[0], read, default) if filled else default


def _member(row: Row, defaults: Defaults) -> RosterEntry:
    user = _cell(row, "id", _user_id, "")
    user_part = re.sub(r"(?i)^(sips?|tel):|(?<=.)@.*", "", user)
    written = _cell(row, "name", _spaced, user_part or user)
    if not written:
        raise row.error("id and name", "both empty; fill in either, or remove the row")
    name = plain_name(written)
    block = None if defaults.network.kind == "none" else defaults.subnet
    return RosterEntry(
        row=row.number,
        name=name,
        id=user or f"sip:{name}@offnet.invalid",
        priority=_cell(row, "priority", whole_number(0, 255), 0),
        groups=_cell(row, "groups", _groups, ("all",)),
        address=_cell(row, "address", lambda value: _address(value, block), None),
        board=_cell(row, "board", board_name, defaults.board),
        interface=_cell(row, "interface", plain_interface, defaults.interface),
    )


def _spaced(value: object) -> str:
    return text(255)(" ".join(str(value).split()))


def _user_id(value: object) -> str:
    user = identity(value)
    if re.fullmatch(r"\d[.,]\d+E\+\d+", user):
        raise ValueError("is a number that the spreadsheet cut short; format the column as text")
    if user.lower() in KEYS:
        raise ValueError("is a key of the configuration file; use an ID such as sip:a@b.example")
    return user


def _groups(value: object) -> tuple[str, ...]:
    written = [" ".join(part.split()) for part in re.split(r"[,;|\n]", str(value)) if part.strip()]
    if not written:
        raise ValueError("names no group; name one, or empty the cell")
    names = list_of(text(64), MAX_GROUPS)(written)
    return tuple({name.casefold(): name for name in names}.values())


def _address(value: object, block: IPv4Network | None) -> IPv4Address:
    written, _, prefix = verbatim(value).partition("/")
    try:
        address = IPv4Address(written)
    except ValueError:
        raise ValueError(
            "must be the radio's own IPv4 address, with no leading zeros; format the column as text"
        ) from None
    if block is None:
        return address
    if address not in block or prefix not in ("", str(block.prefixlen)):
        raise ValueError(f"is not of the subnet {block}; change it, or give --subnet")
    return host_address(f"{address}/{block.prefixlen}").ip


def _refuse_repeats(found: dict[Row, RosterEntry]) -> None:
    """Compare what each row comes to, and tell of all three columns at once."""
    faults = []
    for column in ("id", "name", "address"):
        rows = [
            Row(row.path, row.number, {column: str(value)})
            for row, member in found.items()
            if (value := getattr(member, column)) is not None
        ]
        try:
            refuse_repeats(rows, column, lambda row: row.get(next(iter(row)), str, "").casefold())
        except ConfigError as fault:
            faults.append(str(fault).removeprefix(f"{rows[0].path}: "))
    if faults:
        raise ConfigError(next(iter(found)).path, ". Also, ".join(faults))


def _refuse_shared_addresses(path: str, members: list[RosterEntry]) -> None:
    """Fire and fire are one group. Two groups must never share an address."""
    first: dict[IPv4Address, tuple[str, int]] = {}
    for name, row in sorted((name, member.row) for member in members for name in member.groups):
        other, other_row = first.setdefault(group_address(name), (name, row))
        if other.casefold() != name.casefold():
            raise ConfigError(
                path,
                f"the groups {show(other)} (row {other_row}) and {show(name)} (row {row}) "
                f"happen to draw the same address, {group_address(name)}; rename the newer one",
            )


def _with_one_spelling(
    members: list[RosterEntry], in_use: Collection[str]
) -> tuple[list[RosterEntry], list[str]]:
    rows: dict[str, list[int]] = {}
    for member in members:
        for name in member.groups:
            rows.setdefault(name, []).append(member.row)
    chosen, notes = choose_spellings(rows, in_use)
    return [m._replace(groups=tuple(chosen[name] for name in m.groups)) for m in members], notes


def _with_addresses(
    path: str, members: list[RosterEntry], block: IPv4Network
) -> tuple[list[RosterEntry], list[str]]:
    if len(members) > block.num_addresses - 2:
        raise ConfigError(path, f"{len(members)} radios do not fit in {block}; widen --subnet")
    given = {member.name: member.address for member in members if member.address}
    drawn = host_addresses({m.name for m in members} - set(given), block, given.values())
    addresses = given | drawn
    holders = {address: name for name, address in addresses.items()}
    notes = [
        f"{name} has {address}, because {holders[preferred]} has {preferred}; "
        "if either is already in use, put the address that it has now in the roster"
        for name, address in drawn.items()
        if address != (preferred := first_choice(name, block))
    ]
    return [member._replace(address=addresses[member.name]) for member in members], notes
