"""`offnet drill`: run a test scenario."""

import argparse
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from offnet.config.values import duration, integer
from offnet.drill.steps import share
from offnet.protocol.arbitration import MAX_TRANSMITTERS

T = TypeVar("T")

EPILOG = (
    "It exits 0 if every check passed, 1 if one failed, and 2 for a bad file or a fault that the "
    "back end cannot produce. --model and --random run only in simulation."
)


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
    add(
        "--vary",
        type=_variation,
        action="append",
        metavar="KEY=A,B",
        help="sweep any setting, such as link.delay=2ms,50ms; may be repeated",
    )
    add("--csv", type=Path, metavar="FILE", help="write one row for each run")
    add("--model", choices=("offnet", "printed"), help="printed runs the standard to the letter")
    add("--keyed", action="store_true", help="protect the group with a throw-away key")
    add("--out", type=Path, metavar="DIR", help="save the events, a pcap and an HTML report")
    add("--json", action="store_true", help="print JSON")
    add = parser.add_argument_group("random drills").add_argument
    runs, time = _one(integer(1, 10_000_000)), _one(duration(0, 30 * 86_400))
    add("--random", type=runs, metavar="N", help="run N random scenarios, from --seed on")
    add("--config", metavar="FILE", help="keep this radio's rules, timers and link rate")
    add("--group", metavar="NAME", help="the group of --config, if it has several")
    add("--time-limit", type=time, metavar="TIME", help="end the runs after this, such as 10min")
    add(
        "--shrink-time",
        type=time,
        metavar="TIME",
        help="with --out, shrink each kind of failure for at most this (default: 20s)",
    )


def run(args: argparse.Namespace) -> int:
    from offnet.cli import _drill

    return _drill.run(args)


def _variation(text: str) -> tuple[str, list[object]]:
    """The values are TOML, such as 2 or ["2ms", "4ms"], or else plain words."""
    key, _, values = text.partition("=")
    if not (key.strip() and values.strip(" ,")):
        raise argparse.ArgumentTypeError("write it as KEY=A,B, such as link.loss=0,10%")

    def parse(written: str) -> list[object]:
        try:
            return list(tomllib.loads(f"values = [{written}]")["values"])
        except tomllib.TOMLDecodeError:
            words = [word.strip() for word in written.split(",") if word.strip()]
            return [value for word in words for value in parse(word)] if words[1:] else [*words]

    return key.strip(), parse(values)


def _one(read: Callable[[object], T]) -> Callable[[str], T]:
    return lambda text: _each(read, 1)(text)[0]


def _each(read: Callable[[object], T], most: int = 100) -> Callable[[str], list[T]]:
    """A reader of comma-separated values for argparse."""

    def parse(text: str) -> list[T]:
        try:
            return [read(item) for item in text.split(",", most - 1)]
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse
