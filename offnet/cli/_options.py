"""Options that several commands share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace

from offnet.client import DEFAULT_SOCKET, Client


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, one object a line")


def add_client_options(parser: ArgumentParser, default_group: str = "the first") -> None:
    parser.add_argument(
        "--socket",
        metavar="PATH",
        type=filled,
        help=f"the daemon's control socket (default: $OFFNET_SOCKET, else {DEFAULT_SOCKET})",
    )
    parser.add_argument(
        "--group", metavar="NAME", type=filled, help=f"the group (default: {default_group})"
    )
    add_json(parser)


def add_rank_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--priority", metavar="N", type=_priority, help="0 to 255 (default: the group's priority)"
    )
    parser.add_argument("--emergency", action="store_true", help="outrank all but emergencies")
    parser.add_argument("--imminent-peril", action="store_true", help="outrank normal calls")


def client(args: Namespace) -> Client:
    return Client(args.socket, args.group)


def filled(text: str) -> str:
    """An unset shell variable must not fall back to another daemon or group."""
    if not text:
        raise ArgumentTypeError("must not be empty")
    return text


def _priority(text: str) -> int:
    if not (text.strip().isdecimal() and int(text) <= 255):
        raise ArgumentTypeError(f"must be a whole number from 0 to 255, not {text!r}")
    return int(text)
