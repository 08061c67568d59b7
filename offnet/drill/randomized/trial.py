"""One simulated run, and the kinds of failure that it shows."""

import re
import signal
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from offnet.config.table import Table
from offnet.drill import scenario, sim
from offnet.drill.generate import Content
from offnet.drill.model import Scenario
from offnet.drill.promises import judge

MAX_RUN_TIME = 60.0
"""Seconds of CPU time, after which a run is taken to be in an endless loop."""

ENDLESS = "crash: the run did not end"

_RADIOS = re.compile(r"\br\d+(?:(?:, | and )r\d+)*(?: and \d+ \w+)?")
_TIME = re.compile(r"\b\d+(?:\.\d+)? m?s\b")


class _OverrunError(Exception):
    pass


def read(content: Content) -> Scenario:
    return scenario.read(Table("random", "", content))


def failures(content: Content, seed: int, limit: float = MAX_RUN_TIME) -> dict[str, str]:
    """Each kind of failure, with the text of its first case.

    Two violations are of one kind if their texts differ only in radios and times. Two exceptions
    are of one kind if they have one type and come from one function.
    """
    try:
        with _cpu_limit(limit):
            violations = judge(sim.run(read(content), seed)).violations
    except _OverrunError:
        return {ENDLESS: f"the run did not end in {limit:g} s of CPU time"}
    except Exception as error:
        place, name = traceback.extract_tb(error.__traceback__)[-1], type(error).__name__
        file = Path(place.filename).name
        return {f"crash: {name} in {place.name} of {file}": f"{name}: {error}"}
    found: dict[str, str] = {}
    for promise, start, _, _, text in violations:
        general = _TIME.sub("TIME", _RADIOS.sub("RADIO", text))
        found.setdefault(f"{promise}: {general}", f"at {start:.3f} s, {text}")
    return found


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
