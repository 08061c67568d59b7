"""A radio's configuration file as a whole."""

import os
import re
import tomllib
from collections.abc import Mapping
from types import MappingProxyType

from offnet.config.board import Board, load_board
from offnet.config.files import ConfigError
from offnet.config.group import KEYS as GROUP_KEYS
from offnet.config.group import identity, key_file, read_group, with_keys
from offnet.config.keyfile import keys_in, read_keys
from offnet.config.kinds import KINDS, toml_kind
from offnet.config.model import Config, Fleet, RadioSettings
from offnet.config.ports import check_clashes, with_default_ports
from offnet.config.table import Table, fold
from offnet.config.timers import read_timers
from offnet.config.values import bit_rate, boolean, integer, show, text, verbatim
from offnet.protocol.arbitration.settings import Timers
from offnet.protocol.settings import CallTimers

FILE = "offnet.toml"
DEFAULT_CONFIG = f"/etc/offnet/{FILE}"
MAX_GROUPS = 64
GPSD_PORT = 2947
MAX_SOCKET_PATH = 107  # sun_path, less its terminator
MAX_INTERFACE_NAME = 15  # IFNAMSIZ, likewise

_HEADING_OF_KEY = (
    dict.fromkeys(GROUP_KEYS, "[[group]]")
    | dict.fromkeys(Timers._fields + CallTimers._fields, "[timers]")
    | dict.fromkeys(RadioSettings._fields, "[radio]")
    | {"members": "[[group]], as [group.members]"}
)


def load(path: str | os.PathLike[str]) -> Config:
    """Read and check a file, or raise `ConfigError`. Nothing on the network is consulted."""
    config, tables = _read(_radio_file(os.fspath(path)))
    groups = tuple(map(with_keys, tables, config.groups))
    fleet = config.fleet and config.fleet._replace(key=read_keys(config.fleet.key_file)[0])
    return config._replace(groups=groups, fleet=fleet)


def updated(card: Config, files: Mapping[str, str]) -> Config:
    """With the files of an update. What could cut the radio off stays as its card has it."""
    config, _ = _read(Table(card.path, "", tomllib.loads(files[FILE])))
    groups = []
    for group in config.groups:
        name = os.path.basename(group.key_file or "")
        groups.append(group._replace(keys=keys_in(name, tomllib.loads(files[name]))))
    new = config.radio
    radio = card.radio._replace(id=new.id, link_rate=new.link_rate, gpsd=new.gpsd)
    return card._replace(radio=radio, groups=tuple(groups), names=config.names)


def load_without_keys(path: str | os.PathLike[str]) -> Config:
    """Only for looking at the settings: a daemon given this result would send in clear."""
    return _read(_radio_file(os.fspath(path)))[0]


def read_socket(path: str) -> str:
    """Only the control socket, so that a wrong value elsewhere in the file cannot block a press."""
    file = _radio_file(path)
    file.expect(("radio", *(key for key in file if fold(key) != "radio")))
    if "radio" not in file:
        raise file.error("[radio]", "missing; name the file that the daemon runs on")
    radio = file.table("radio", "[radio]")
    radio.expect(
        RadioSettings._fields, _HEADING_OF_KEY
    )  # a misspelt socket must not select the default
    return _socket(radio)


def _read(file: Table) -> tuple[Config, list[Table]]:
    file.expect(("radio", "timers", "group", "names", "fleet"), _HEADING_OF_KEY)
    if "radio" not in file:
        raise file.error("[radio]", "missing; `offnet init` writes a file to start from")
    radio = _radio(file.table("radio", "[radio]"))
    shared = file.table("timers", "[timers]")
    read_timers(shared, Timers())
    tables = file.tables("group")
    if not tables:
        raise file.error("[[group]]", "missing; add one, with a name and an address")
    if len(tables) > MAX_GROUPS:
        raise file.error("[[group]]", f"there are {len(tables)}; keep at most {MAX_GROUPS}")
    groups = tuple(read_group(table, radio, shared) for table in tables)
    check_clashes(list(zip(tables, groups, strict=True)))
    groups = with_default_ports(groups)
    if radio.board and radio.board.group not in (None, *(group.name for group in groups)):
        wanted = show(radio.board.group)
        raise file.error("[radio] board", f"its buttons act on the group {wanted}; add that group")
    people = file.table("names", "[names]")
    names = MappingProxyType({user: people.get(user, text(255), "") for user in people})
    fleet = _fleet(file.table("fleet", "[fleet]")) if "fleet" in file else None
    return Config(os.path.abspath(file.path), radio, groups, names, fleet), tables


def _fleet(table: Table) -> Fleet:
    def public_key(value: object) -> bytes:
        if not re.fullmatch(r"[0-9a-f]{64}", written := verbatim(value)):
            raise ValueError("must be as `offnet provision` wrote it; copy the file again")
        return bytes.fromhex(written)

    table.expect(("public_key", "revision", "key_file"))
    table.require("key_file", str, '"this_radio.key"')
    return Fleet(
        table.require("public_key", public_key, '"..."'),
        table.require("revision", integer(1, 2**32 - 1), "1"),
        key_file(table) or "",
    )


def _radio_file(path: str) -> Table:
    """Advice on single keys would lead the user to spoil a good file of another kind."""

    def mistaken(kind: str) -> ConfigError:
        fix = "name a file with a [radio] table, such as offnet.toml"
        return ConfigError(path, f"this looks like {kind}, not a radio's configuration; {fix}")

    try:
        file = Table.read(path)
    except ConfigError:
        if path.lower().endswith((".csv", ".tsv")) and os.path.isfile(path):
            raise mistaken("a roster") from None
        raise
    if (kind := toml_kind(file)) and kind != "radio":
        raise mistaken(KINDS[kind])
    return file


def interface_name(value: object) -> str:
    """Only the form is checked: the interface may appear later, or be another machine's."""
    name = verbatim(value)
    if len(name.encode()) > MAX_INTERFACE_NAME or set(name) & set("/: ") or name[0] == ".":
        raise ValueError(
            f"must be a name that `ip link` lists: at most {MAX_INTERFACE_NAME} octets, "
            "with no space, slash or colon"
        )
    if name.count(".") == 3 and name.replace(".", "").isdigit():
        raise ValueError('is an address; give the name that `ip link` lists, such as "wlan0"')
    return name


def socket_path(value: object, directory: str) -> str:
    """An absolute path. A relative one starts from `directory`."""
    written = verbatim(value)
    if written.endswith("/"):
        raise ValueError(f"is a directory; name the socket in it, such as {written}control.sock")
    path = os.path.abspath(os.path.join(directory, os.path.expanduser(written)))
    if (length := len(os.fsencode(path))) > MAX_SOCKET_PATH:
        raise ValueError(
            f"the full path is {length} octets and a socket's may have {MAX_SOCKET_PATH}; "
            "choose a shorter one"
        )
    return path


def _board(value: object, directory: str) -> Board:
    try:
        return load_board(verbatim(value), directory)
    except ConfigError as error:
        raise ValueError(str(error)) from None  # so that the message names both files


def _gpsd_port(value: object) -> int | None:
    if isinstance(value, bool):
        return GPSD_PORT if value else None
    try:
        return integer(1, 65535)(value)
    except ValueError:
        raise ValueError("must be true, false, or the port of gpsd on this machine") from None


def _socket(table: Table) -> str:
    default: str = RadioSettings._field_defaults["socket"]
    return table.get(
        "socket", lambda value: socket_path(value, os.path.dirname(table.path)), default
    )


def _radio(table: Table) -> RadioSettings:
    table.expect(RadioSettings._fields, _HEADING_OF_KEY)
    usual = RadioSettings._field_defaults
    directory = os.path.dirname(table.path)
    dscp = integer(0, 63)
    return RadioSettings(
        id=table.require("id", identity, '"sip:alpha@fire.example"'),
        interface=table.require("interface", interface_name, '"wlan0"'),
        socket=_socket(table),
        ttl=table.get("ttl", integer(1, 255), usual["ttl"]),
        control_dscp=table.get("control_dscp", dscp, usual["control_dscp"]),
        video_dscp=table.get("video_dscp", dscp, usual["video_dscp"]),
        audio_dscp=table.get("audio_dscp", dscp, usual["audio_dscp"]),
        board=table.get("board", lambda value: _board(value, directory), None),
        link_rate=table.get("link_rate", bit_rate, None),
        gpsd=table.get("gpsd", _gpsd_port, None),
        multicast_loop=table.get("multicast_loop", boolean, True),
    )
