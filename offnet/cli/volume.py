"""`offnet volume`: show or set the speaker's volume."""

import json
from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.client import Client

_LEVELS = [str(level) for level in range(1, 11)]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "level",
        metavar="LEVEL",
        nargs="?",
        choices=["up", "down", *_LEVELS],
        help="1 to 10, up or down (default: show it)",
    )
    _options.add_client_options(parser, default_group="all")


def run(args: Namespace) -> int:
    with Client(_options.socket(args)) as radio:
        level = radio.status()["volume"]
        if args.level:
            steps = {"up": min(level + 1, len(_LEVELS)), "down": max(level - 1, 1)}
            radio.set_volume(level := steps.get(args.level) or int(args.level))
    print(json.dumps({"ok": True, "volume": level}) if args.json else f"volume {level} of 10")
    return 0
