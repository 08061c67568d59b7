"""`offnet drill`: run a test scenario."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from offnet.arbitration import MAX_TRANSMITTERS
from offnet.config.values import integer
from offnet.drill.steps import share

T = TypeVar("T")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("drill", nargs="?", metavar="NAME_OR_FILE", help="a shipped drill, or a scenario file")
    add("--list", action="store_true", help="list the shipped drills")
    add("--show", action="store_true", help="print a shipped drill's file, to start your own from")
    add(
        "--on", choices=("sim", "netns", "fleet"), default="sim", help="the back end (default: sim)"
    )
    add("--roster", metavar="FILE", help="the devices of a fleet")
    add("--seed", type=int, default=1, metavar="N", help="for traffic and faults (default: 1)")
    add(
        "--seeds",
        type=_each(integer(1, 100_000), 1),
        default=[1],
        metavar="N",
        help="sweep N seeds",
    )
    add(
        "--loss",
        type=_each(share),
        metavar="P",
        help="packet loss, such as 0.1 or 10%%; sweep with 0,0.1,0.3",
    )
    limits = _each(integer(1, MAX_TRANSMITTERS))
    add("--max-transmitters", type=limits, metavar="N", help="another limit; sweep with 1,2")
    add("--keyed", action="store_true", help="protect the group with a throw-away key")
    add("--out", type=Path, metavar="DIR", help="save the events, a pcap and an HTML report")
    add("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    from offnet.cli import _drill

    return _drill.run(args)


def _each(read: Callable[[object], T], most: int = 100) -> Callable[[str], list[T]]:
    """A reader of comma-separated values for argparse."""

    def parse(text: str) -> list[T]:
        try:
            return [read(item) for item in text.split(",", most - 1)]
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse
