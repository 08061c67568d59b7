"""`offnet init`: write a commented configuration file to start from."""

import json
import os
import shlex
import socket
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from string import Template

from offnet.cli._options import add_file, add_json
from offnet.client import DEFAULT_SOCKET
from offnet.config import ConfigError
from offnet.config.group import identity
from offnet.config.keyfile import create_secret, key_text, new_key, read_keys
from offnet.config.ports import loopback_ports
from offnet.config.radio import interface_name, load_without_keys, socket_path
from offnet.config.values import show
from offnet.config.writing import literal
from offnet.errors import InputError
from offnet.text import printable

_FILE = "offnet.toml"
_KEY_FILE = "team.key"
_INTERFACE = "wlan0"
_PORTS = range(5004, 5100, 4)  # for video_in; feedback_out and audio_in follow it

EPILOG = (
    "It never overwrites a file. The group uses the team.key beside FILE, which is made if there "
    "is none. Give every radio of the group a copy of that one key. video_in and audio_in are "
    "5004 and 5006, or later ports if a program or a radio's file in that directory has those."
)


def add_arguments(parser: ArgumentParser) -> None:
    add_file(parser, f"a new file, or - to print it (default: {_FILE})")
    parser.add_argument(
        "--id",
        default=f"sip:{os.uname().nodename}@offnet.example",
        help="this radio's user ID (default: made from the host name)",
    )
    parser.add_argument(
        "--interface",
        metavar="NAME",
        default=_INTERFACE,
        help=f"the interface that reaches the other radios (default: {_INTERFACE})",
    )
    parser.add_argument(
        "--socket",
        metavar="PATH",
        default=os.environ.get("OFFNET_SOCKET") or DEFAULT_SOCKET,
        help=f"the control socket (default: $OFFNET_SOCKET, else {DEFAULT_SOCKET})",
    )
    clear = "use no key: anyone in range can watch and send"
    parser.add_argument("--clear", action="store_true", help=clear)
    add_json(parser)


def run(args: Namespace) -> int:
    path = args.file or args.config or _FILE
    if path == "-" and args.json:
        raise InputError("- prints the file, which is TOML; leave out --json")
    template = Template(files("offnet.config").joinpath("starter.toml").read_text("utf-8"))
    video_in = _free_port(Path(path).parent)
    content = template.substitute(
        video_in=video_in,
        audio_in=video_in + 2,
        id=_quoted("--id", args.id, identity),
        interface=_quoted("--interface", args.interface, interface_name),
        socket=_quoted("--socket", args.socket, lambda value: socket_path(value, os.curdir)),
        key_file="# key_file" if args.clear else "key_file",
    )
    if path == "-":
        print(content, end="", flush=True)
        if not args.clear:
            advice = f"put the group's {_KEY_FILE} beside it, or run `offnet keygen {_KEY_FILE}`"
            print(f"offnet: {advice}", file=sys.stderr, flush=True)
        return 0
    _create(path, content)
    key = None if args.clear else Path(path).with_name(_KEY_FILE)
    try:
        about_key = _provide(key) if key else "It has no key: anyone in range can watch and send."
    except ConfigError:
        os.unlink(path)  # or it would block the next try
        raise
    if args.json:
        key_file = key and os.path.abspath(key)
        print(json.dumps({"ok": True, "path": os.path.abspath(path), "key_file": key_file}))
    else:
        name = printable(shlex.quote(path))
        print(f"Wrote {name} for {args.id} on {args.interface}.", printable(about_key), sep="\n")
        print(f"Edit the file, then:\n  offnet check {name}\n  offnet run --config {name}")
    return 0


def _free_port(folder: Path) -> int:
    """The first of three ports that no file in `folder` names, and no program has now."""
    named: set[int] = set()
    for other in filter(Path.is_file, folder.glob("*.toml")):
        with suppress(ConfigError):
            groups = load_without_keys(other).groups
            named.update(port for group in groups for _, port in loopback_ports(group))
    for first in _PORTS:
        with suppress(OSError):
            if named.isdisjoint(ports := range(first, first + 3)):
                for port in ports:
                    with socket.socket(type=socket.SOCK_DGRAM) as probe:
                        probe.bind(("127.0.0.1", port))
                return first
    return _PORTS[0]  # the daemon will say which port is in use


def _provide(path: Path) -> str:
    """Make the key unless it is there, and say which."""
    try:
        create_secret(path, key_text([new_key()]))
    except FileExistsError:
        return f"It uses the key {read_keys(str(path))[0]} in {path}."
    except OSError as error:
        raise ConfigError(str(path), f"cannot be written: {error.strerror}") from None
    return f"Made a new key, {path}. Every radio of the group needs a copy of that same file."


def _quoted(flag: str, value: str, read: Callable[[object], str]) -> str:
    try:
        return literal(read(value))
    except ValueError as error:
        raise InputError(printable(f"{flag} {show(value)}: {error}")) from None


def _create(path: str, content: str) -> None:
    try:
        with open(path, "x", encoding="utf-8") as file:
            try:
                file.write(content)
                file.flush()
            except OSError:
                os.unlink(path)  # half a file would block the next try
                raise
    except FileExistsError:
        raise ConfigError(path, "already exists; name another file, or move it away") from None
    except OSError as error:
        raise ConfigError(path, f"cannot be written: {error.strerror}; try another place") from None
