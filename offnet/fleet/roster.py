"""A technician's roster as checked radios. docs/reference/roster.md describes the format."""

import os
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from ipaddress import IPv4Address, IPv4Interface, IPv4Network
from types import MappingProxyType
from typing import NamedTuple, TypeVar

from offnet.config.board import load_board
from offnet.config.files import ConfigError
from offnet.config.group import KEYS, identity
from offnet.config.network import Network, host_address, plain_interface
from offnet.config.radio import MAX_GROUPS
from offnet.config.sheet import NoHeaderError, Row, Sheet, has_columns, refuse_repeats, whole_number
from offnet.config.spreadsheets import read_spreadsheet
from offnet.config.values import list_of, show, text, verbatim
from offnet.fleet import layouts
from offnet.fleet.names import first_choice, group_address, host_addresses, plain_name, user_id
from offnet.fleet.spelling import EVERYONE, choose_spellings, joined_groups, one_radio_groups
from offnet.media import settings
from offnet.protocol.arbitration import Timers
from offnet.text import short_name

T = TypeVar("T")
D = TypeVar("D")

MAX_RADIOS = 1000  # every card lists its groups' members, so the output grows with the square

_HEADINGS = {
    "id": ("id", "user_id", "radio_id"),
    "name": ("name", "radio_name"),
    "callsign": ("callsign",),
    "priority": ("priority",),
    "groups": ("groups", "group", "talk_groups", "talk_group"),
    "address": ("address", "ip", "ip_address"),
    "board": ("board",),
    "interface": ("interface",),
}
# These count only where the roster has none of the column's usual headings.
_OTHER_HEADINGS = {
    "groups": ("channel", "channels", "team", "teams", "crew"),
    "camera": ("camera",),
    "microphone": ("microphone",),
    "speaker": ("speaker",),
    "post": ("command_post",),
    "gateway": ("gateway",),
}
_YES = ("yes", "y", "x", "true", "1")
_MARKS = (*_HEADINGS["id"], *_HEADINGS["name"], *_HEADINGS["callsign"])
_GROUP_HEADINGS = _HEADINGS["groups"] + _OTHER_HEADINGS["groups"]
_DIRECTION_MARKS = re.compile("[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")

DEVICES = {"camera": "video", "microphone": "audio", "speaker": "speaker"}  # keys of media.toml

Parts = Mapping[str, str | None]
"""A radio's interface, its board and each of `DEVICES`, by column."""


class Defaults(NamedTuple):
    """What holds for the whole fleet."""

    network: Network
    subnet: IPv4Network
    parts: Callable[[str], Parts]  # for the empty cells of the radio with this name
    timers: Timers
    max_transmitters: int
    arbitration: str
    queueing: bool
    allow_anyway: bool
    link_rate: int | None = None
    call_control: bool = False
    gpsd: bool = False
    tag: str = ""  # see `names.user_id`
    has_server: bool = False


class RosterEntry(NamedTuple):
    row: int
    name: str  # made by `plain_name`, so fit for a path, a host name and a cell
    id: str
    priority: int
    groups: tuple[str, ...]
    address: IPv4Address | None
    board: str | None
    interface: str
    media: Mapping[str, str]  # for media.toml, which may hold a password
    is_post: bool = False  # it serves browsers
    person: str = ""  # what screens call it, if its ID's short name will not do
    is_gateway: bool = False  # it joins its site to the server


def read_roster(
    path: str,
    defaults: Defaults,
    in_use: Collection[str] = (),
    radios: Mapping[str, IPv4Interface | None] = MappingProxyType({}),
) -> tuple[list[RosterEntry], list[str]]:
    """The radios in order of name, and notes. The earlier cards have `in_use` and `radios`."""
    sheet = _sheet(path)
    rows = layouts.with_groups(path, sheet, _rows(path, sheet), _GROUP_HEADINGS)
    # A fleet whose radios were once named after people keeps those names.
    by_callsign = not any(
        plain_name(row.get("name", str, "?")) in radios
        for row in rows
        if "callsign" in row and "name" in row
    )
    if len(rows) > MAX_RADIOS:
        raise ConfigError(path, f"lists {len(rows)} radios; keep at most {MAX_RADIOS}")
    found = {row: _member(row, defaults, sheet.notes, by_callsign=by_callsign) for row in rows}
    _refuse_repeats(found)
    members = sorted(found.values(), key=lambda member: member.name)
    _refuse_shared_addresses(path, members, defaults.tag)
    members, spellings = _with_one_spelling(members, in_use)
    unnamed = {row.number for row in rows if not _group_cells(row)}
    members, notes = _with_every_group(members, unnamed)
    spellings += notes + one_radio_groups(_rows_by_group(members), unnamed)
    spellings += joined_groups(_rows_by_group(members))
    if defaults.network.kind == "none":
        return members, sheet.notes + spellings
    held = {name: own.ip for name, own in radios.items() if own and own.network == defaults.subnet}
    members, displaced = _with_addresses(path, members, defaults.subnet, defaults.tag, held)
    return members, sheet.notes + spellings + displaced


def has_header(path: str, content: str) -> bool:
    return any(has_columns(path, content, [key]) for key in _MARKS)


def board_name(value: object) -> str:
    """A shipped board's name, or the path of the user's own file."""
    if (path := verbatim(value)).endswith(".toml"):
        try:
            load_board(path := os.path.abspath(path))
        except ConfigError as error:
            raise ValueError(str(error)) from None
        return path
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name := "-".join(verbatim(value).lower().split())):
        raise ValueError(
            "must be the name of a shipped board, such as raspberry-pi-4, or a .toml file"
        )
    return name


def device_name(column: str, value: object) -> str:
    if (word := verbatim(value).casefold()) in (*_YES[:-1], *layouts.NOTHING):
        return "auto" if word in _YES else "none"
    settings.KEYS[DEVICES[column]](value)
    return verbatim(value)


def _sheet(path: str) -> Sheet:
    """Either column marks the header, since one row may give its ID and the next its name."""
    content, notes = read_spreadsheet(path, lambda content: has_header(path, content))
    known = sum(_HEADINGS.values(), ())
    content = _DIRECTION_MARKS.sub("", content)
    for key in _MARKS:
        with suppress(NoHeaderError):
            known += layouts.numbered_groups(Sheet(path, content, [key], ()))
            sheet = Sheet(path, content, [key], known)
            for column, headings in _OTHER_HEADINGS.items():
                if not any(map(sheet.has, _HEADINGS.get(column, ()))):
                    known += tuple(filter(sheet.has, headings))
            sheet = Sheet(path, content, [key], known)
            sheet.notes += notes
            return sheet
    raise ConfigError(path, "no header row names id or name; start with one such as name,groups")


def _rows(path: str, sheet: Sheet) -> list[Row]:
    rows = []
    for number, cells in sheet.lines:
        if re.fullmatch(r"(?i)(grand |sub)?totals?:?", cells[0]):
            raise ConfigError(path, f"row {number}: this looks like a sum, not a radio; remove it")
        rows.append(sheet.row(number, cells, "put a list of groups in quotes"))
    return rows


def _headings(column: str) -> tuple[str, ...]:
    return _HEADINGS.get(column, ()) + _OTHER_HEADINGS.get(column, ())


def _group_cells(row: Row) -> list[str]:
    return [heading for heading in _headings("groups") if heading in row]


def _cell(row: Row, column: str, read: Callable[[object], T], default: D) -> T | D:
    filled = [heading for heading in _headings(column) if heading in row]
    if len(filled) > 1:
        raise row.error(" and ".join(filled), "these columns mean the same; keep one")
    return row.get(filled[0], read, default) if filled else default


def _member(row: Row, defaults: Defaults, notes: list[str], *, by_callsign: bool) -> RosterEntry:
    user = _cell(row, "id", _user_id, "")
    user_part = re.sub(r"(?i)^(sips?|tel):|(?<=.)@.*", "", user)
    person, callsign = (_cell(row, column, _spaced, "") for column in ("name", "callsign"))
    written = (by_callsign and callsign) or person or callsign or user_part or user
    if not written:
        raise row.error("id and name", "both empty; fill in either, or remove the row")
    name = plain_name(written)
    user = user or user_id(name, defaults.tag)
    label = f"{callsign} ({person})" if callsign and person else callsign or person
    block = None if defaults.network.kind == "none" else defaults.subnet
    usual = defaults.parts(name)
    return RosterEntry(
        row=row.number,
        name=name,
        id=user,
        priority=_cell(row, "priority", whole_number(0, 255), 0),
        groups=_row_groups(row),
        address=_cell(row, "address", lambda value: _address(value, block), None),
        board=_cell(row, "board", board_name, usual["board"]),
        interface=_cell(row, "interface", plain_interface, usual["interface"] or "wlan0"),
        media=_media(row, usual, notes),
        is_post=_cell(row, "post", _yes_or_no, False),
        person="" if label.casefold() == short_name(user).casefold() else label,
        is_gateway=_is_gateway(row, defaults, notes),
    )


def _is_gateway(row: Row, defaults: Defaults, notes: list[str]) -> bool:
    """With no server, a bad cell is only noted: the column may hold a router's address."""
    try:
        return _cell(row, "gateway", _yes_or_no, False)
    except ConfigError as error:
        if defaults.has_server:
            raise
        notes.append(f"ignored: {str(error).removeprefix(f'{row.path}: ')}")
        return False


def _row_groups(row: Row) -> tuple[str, ...]:
    """A radio is in its channel and in its team, where a roster has both."""
    if set(cells := _group_cells(row)) <= set(_HEADINGS["groups"]):
        return _cell(row, "groups", _groups, (EVERYONE,))
    return _distinct([name for cell in cells for name in row.get(cell, _groups, ())])


def _media(row: Row, usual: Parts, notes: list[str]) -> dict[str, str]:
    """A bad cell is only noted: an older roster may use such a heading for its inventory."""
    found: dict[str, str] = {}
    for column, key in DEVICES.items():
        value = usual[column]
        try:
            value = _cell(row, column, partial(device_name, column), value)
        except ConfigError as error:
            notes.append(f"ignored: {str(error).removeprefix(f'{row.path}: ')}")
        found |= {key: value} if value else {}
    return found


def _yes_or_no(value: object) -> bool:
    word = verbatim(value).casefold()
    if word not in (*_YES, "no", "n", "false", "0", "-"):
        raise ValueError("must be yes or no")
    return word in _YES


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
    cell = re.sub(r"\b(\d{3}),(\d{1,5})\b(?!,)", r"\1.\2", str(value))  # a frequency, as 446,1
    written = [" ".join(part.split()) for part in re.split(r"[,;|\n]", cell) if part.strip()]
    if any(name.casefold() in (*layouts.NOTHING, *layouts.DITTO) for name in written):
        raise ValueError("is no group; name one, or start the row with # to leave the radio out")
    if not written:
        raise ValueError("names no group; name one, or empty the cell")
    return _distinct(list_of(text(64), MAX_GROUPS)(written))


def _distinct(names: Collection[str]) -> tuple[str, ...]:
    return tuple({name.casefold(): name for name in names}.values())


def _address(value: object, block: IPv4Network | None) -> IPv4Address:
    written, _, prefix = verbatim(value).partition("/")
    try:
        address = IPv4Address(written)
    except ValueError:
        raise ValueError(
            "must be the radio's own IPv4 address, with no leading zeros; format the column as "
            "text, or rename it if it holds something else"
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


def _refuse_shared_addresses(path: str, members: list[RosterEntry], tag: str) -> None:
    """Fire and fire are one group. Two groups must never share an address."""
    first: dict[IPv4Address, tuple[str, int]] = {}
    for name, row in sorted((name, member.row) for member in members for name in member.groups):
        other, other_row = first.setdefault(group_address(name, tag), (name, row))
        if other.casefold() != name.casefold():
            raise ConfigError(
                path,
                f"the groups {show(other)} (row {other_row}) and {show(name)} (row {row}) "
                f"happen to draw the same address, {group_address(name, tag)}; rename one",
            )


def _rows_by_group(members: list[RosterEntry]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for member in members:
        for name in member.groups:
            rows.setdefault(name, []).append(member.row)
    return rows


def _with_one_spelling(
    members: list[RosterEntry], in_use: Collection[str]
) -> tuple[list[RosterEntry], list[str]]:
    chosen, notes = choose_spellings(_rows_by_group(members), in_use)
    return [m._replace(groups=tuple(chosen[name] for name in m.groups)) for m in members], notes


def _with_every_group(
    members: list[RosterEntry], unnamed: Collection[int]
) -> tuple[list[RosterEntry], list[str]]:
    """One row that says "all" means every group. Several rows make it a group like any other."""
    groups = _rows_by_group(members)
    rows = [row for name in groups if name.casefold() == EVERYONE for row in groups[name]]
    others = sorted((n for n in groups if n.casefold() != EVERYONE), key=lambda n: min(groups[n]))
    if not others or set(rows) <= set(unnamed):
        return members, []
    if rows[1:]:
        first = f"rows {', '.join(map(str, sorted(rows)[:8]))}{' and more' if rows[8:] else ''}"
        cause = " (an empty cell counts as that)" if not set(rows).isdisjoint(unnamed) else ""
        fix = f"to hear {', '.join(map(show, others[:4]))} too, write those groups out"
        return members, [f'{first} are in "all"{cause}, so it is one group like any other; {fix}']
    member = next(member for member in members if member.row == rows[0])
    named = [name for name in member.groups if name in others]
    widened = member._replace(groups=_distinct(named + others))
    note = f'row {member.row}: "all" was read as every group'
    return [widened if each is member else each for each in members], [note]


def _with_addresses(
    path: str,
    members: list[RosterEntry],
    block: IPv4Network,
    tag: str,
    held: Mapping[str, IPv4Address],
) -> tuple[list[RosterEntry], list[str]]:
    """A radio in use keeps the address that it has `held`, unless its own row gives another."""
    if len(members) > block.num_addresses - 2:
        raise ConfigError(path, f"{len(members)} radios do not fit in {block}; widen --subnet")
    given = {member.name: member.address for member in members if member.address}
    kept = {held[m.name]: m.name for m in members if m.name in held and not m.address}
    for member in members:
        if member.address in kept:
            raise ConfigError(
                path,
                f"row {member.row}: {kept[member.address]} is in use with {member.address}; "
                "give one of the two another address",
            )
    given |= {name: address for address, name in kept.items()}
    drawn = host_addresses({m.name for m in members} - set(given), block, given.values(), tag)
    addresses = given | drawn
    holders = {address: name for name, address in addresses.items()}
    notes = [
        f"{name} has {address}, because {holders[preferred]} has {preferred}"
        for name, address in drawn.items()
        if address != (preferred := first_choice(name, block, tag))
    ]
    return [member._replace(address=addresses[member.name]) for member in members], notes
