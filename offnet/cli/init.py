"""`offnet init`: write a commented configuration file to start from."""

import json
import os
import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from importlib.resources import files
from string import Template

from offnet.cli._options import add_file, add_json
from offnet.client import DEFAULT_SOCKET
from offnet.config import ConfigError
from offnet.config.group import identity
from offnet.config.radio import interface_name, socket_path
from offnet.config.values import show
from offnet.config.writing import literal
from offnet.errors import InputError
from offnet.text import printable

_FILE = "offnet.toml"
_INTERFACE = "wlan0"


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
    add_json(parser)


def run(args: Namespace) -> int:
    path = args.file or args.config or _FILE
    if path == "-" and args.json:
        raise InputError("- prints the file, which is TOML; leave out --json")
    template = Template(files("offnet.config").joinpath("starter.toml").read_text("utf-8"))
    content = template.substitute(
        id=_quoted("--id", args.id, identity),
        interface=_quoted("--interface", args.interface, interface_name),
        socket=_quoted("--socket", args.socket, lambda value: socket_path(value, os.curdir)),
    )
    if path == "-":
        print(content, end="")
        return 0
    _create(path, content)
    if args.json:
        print(json.dumps({"ok": True, "path": os.path.abspath(path)}))
    else:
        name = printable(shlex.quote(path))
        print(f"Wrote {name} for {args.id} on {args.interface}. Edit it, then:")
        print(f"  offnet check {name}\n  offnet run --config {name}")
    return 0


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
