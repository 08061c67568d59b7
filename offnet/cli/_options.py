"""Options that several commands share."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace

from offnet.client import DEFAULT_SOCKET, Client


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, one object a line")


def add_socket_options(parser: ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--config", metavar="FILE", type=filled, help="use the socket that this configuration names"
    )
    add(
        "--socket",
        metavar="PATH",
        type=filled,
        help=f"the daemon's control socket (default: $OFFNET_SOCKET, else {DEFAULT_SOCKET})",
    )


def add_client_options(parser: ArgumentParser, default_group: str = "the selected one") -> None:
    add_socket_options(parser)
    parser.add_argument(
        "--group",
        metavar="NAME",
        type=filled,
        help=f"the group, in any letter case (default: {default_group})",
    )
    add_json(parser)


def add_rank_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--priority", metavar="N", type=_priority, help="0 to 255 (default: the group's priority)"
    )
    parser.add_argument("--emergency", action="store_true", help="outrank all but emergencies")
    parser.add_argument("--imminent-peril", action="store_true", help="outrank normal calls")


def add_file(parser: ArgumentParser, meaning: str, *, required: bool = False) -> None:
    """FILE may also be given as `--config FILE`, as it is for `offnet run`."""
    add = parser.add_mutually_exclusive_group(required=required).add_argument
    add("file", metavar="FILE", nargs="?", type=filled, help=meaning)
    add("--config", metavar="FILE", type=filled, help="the same as FILE")


def socket(args: Namespace) -> str | None:
    """The control socket that the options name. None leaves the choice to `Client`."""
    path: str | None = args.socket
    if args.config:
        from offnet.config.radio import read_socket  # too slow to import for every press

        path = read_socket(args.config)
    return path


def socket_path(args: Namespace) -> str:
    return socket(args) or os.environ.get("OFFNET_SOCKET") or DEFAULT_SOCKET


def client(args: Namespace) -> Client:
    return Client(socket(args), args.group)


def filled(text: str) -> str:
    """An unset shell variable must not fall back to another daemon or group."""
    if not text:
        raise ArgumentTypeError("must not be empty")
    return text


def _priority(text: str) -> int:
    if not (text.strip().isdecimal() and int(text) <= 255):
        raise ArgumentTypeError(f"must be a whole number from 0 to 255, not {text!r}")
    return int(text)
