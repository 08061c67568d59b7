"""`offnet show`: choose who is on the first output ports."""

import sys
from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.client import default_group
from offnet.text import printable

EPILOG = (
    "That user gets the first output ports whenever they are on air, until the next `offnet show` "
    "or a restart. A short name that fits several radios is an error."
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "id",
        metavar="ID",
        nargs="?",
        help="a user ID, or its short name: alpha for sip:alpha@fire.example (default: by rank)",
    )
    _options.add_client_options(parser)


def run(args: Namespace) -> int:
    with _options.client(args) as radio:
        radio.show(args.id)
        group = default_group(radio.status())
    pinned = group["pinned"]  # the full ID, which the daemon finds from a short name
    if args.json:
        print('{"ok": true}')
    elif pinned is None:
        print("showing by rank")
    else:
        on_air = any(other["id"] == pinned for other in group["transmitters"])
        print(printable(f"showing {pinned}{'' if on_air else ', who is not on air now'}"))
        if not on_air and pinned not in (peer["id"] for peer in group["peers"]):
            print("offnet: no other radio of that name has been heard yet", file=sys.stderr)
    return 0
