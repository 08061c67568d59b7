"""One simulated run, and the kinds of failure that it shows."""

import re
import signal
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from offnet.config.table import Table
from offnet.drill import scenario, sim
from offnet.drill.generate import Content
from offnet.drill.model import Scenario
from offnet.drill.promises import judge

MAX_RUN_TIME = 60.0
"""Seconds of CPU time, after which a run is taken to be in an endless loop."""

ENDLESS = "crash: the run did not end"

_RADIOS = re.compile(r"\b(?:r|gw)\d+(?:(?:, | and )(?:r|gw)\d+)*(?: and \d+ \w+)?")
_SITE = re.compile(r"\bs\d+\b")
_TIME = re.compile(r"\b\d+(?:\.\d+)? m?s\b")


class _OverrunError(Exception):
    pass


class Outcome(NamedTuple):
    seed: int
    failures: dict[str, str]  # each kind, with the text of its first case
    timed: int = 0  # presses of which 99% must be granted in time
    late: int = 0
    allowances: tuple[str, ...] = ()  # each use of one


def read(content: Content) -> Scenario:
    return scenario.read(Table("random", "", content))


def run(content: Content, seed: int, limit: float = MAX_RUN_TIME) -> Outcome:
    """Simulate and judge a scenario.

    Two violations are of one kind if their texts differ only in radios and times. Two exceptions
    are of one kind if they have one type and come from one function.
    """
    try:
        with _cpu_limit(limit):
            verdict = judge(sim.run(read(content), seed))
    except _OverrunError:
        return Outcome(seed, {ENDLESS: f"the run did not end in {limit:g} s of CPU time"})
    except Exception as error:
        place, name = traceback.extract_tb(error.__traceback__)[-1], type(error).__name__
        file = Path(place.filename).name
        return Outcome(seed, {f"crash: {name} in {place.name} of {file}": f"{name}: {error}"})
    found: dict[str, str] = {}
    for promise, start, _, _, text, _ in verdict.violations:
        general = _TIME.sub("TIME", _RADIOS.sub("RADIO", _SITE.sub("SITE", text)))
        found.setdefault(f"{promise}: {general}", f"at {start:.3f} s, {text}")
    timed = verdict.timed_presses
    late = sum(press.access_time > verdict.bounds.access for press in timed)
    return Outcome(seed, found, len(timed), late, tuple(each.allowance for each in verdict.excused))


@contextmanager
def _cpu_limit(seconds: float) -> Iterator[None]:
    def overrun(*_: object) -> None:
        raise _OverrunError

    earlier = signal.signal(signal.SIGVTALRM, overrun)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, earlier)
