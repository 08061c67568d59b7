"""`offnet select`: the channel switch."""

import json
from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.client import Client, engaged
from offnet.errors import InputError
from offnet.text import printable


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "name",
        metavar="GROUP",
        nargs="?",
        type=_options.filled,
        help="the group, in any letter case (default: list the groups, and change nothing)",
    )
    _options.add_client_options(parser, default_group="the one that GROUP names")


def run(args: Namespace) -> int:
    if args.name and args.group:
        raise InputError("name the group once: as GROUP or with --group")
    name = args.name or args.group
    with Client(_options.socket(args)) as radio:
        if name:
            radio.select(name)
        status = radio.status()
    names = [group["name"] for group in status["groups"]]
    selected = status["selected"]
    if args.json:
        print(json.dumps({"ok": True, "selected": selected, "groups": names}))
        return 0
    listing = [f"{'*' if each == selected else ' '} {each}" for each in names]
    lines = [f"selected {selected}"] if name else listing
    pressed = (group["name"] for group in status["groups"] if engaged(group))
    lines += (f"still pressed in {other}" for other in pressed if other != selected)
    print(*map(printable, lines), sep="\n")
    return 0
