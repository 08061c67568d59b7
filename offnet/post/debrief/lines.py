"""Reads the lines of events.jsonl, and puts those of every run of the recorder on one clock."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path

from offnet.errors import InputError
from offnet.json_types import Json
from offnet.post.debrief import EVENTS_FILE, FORMAT

DAMAGE = ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError
"""What a damaged line can raise."""

_MAX_SECONDS = 1e11  # a date in the year 5138
_UNUSED = "state", "output", "arbitrator", "inactive"  # half of all lines
_SIGN_OF_LIFE: Json = {"event": "state"}  # kept in place of each of those


@dataclass
class RecorderRun:
    """From one `recording` line to the next."""

    heading: Json
    lines: list[tuple[float, Json]] = field(default_factory=list)  # by the monotonic clock
    date_at_zero: float | None = None  # of that clock. The last is the best, since dates get set
    offset: float = 0.0  # from that clock to the recording's
    is_out_of_time: bool = False  # its date is before the end of the run before it


@dataclass
class Lines:
    runs: list[RecorderRun]
    date: float  # the Unix time at which the recording's clock reads 0
    unreadable: int


def read_lines(folder: Path) -> Lines:
    runs, unreadable = [RecorderRun({})], 0  # the first line may be damaged
    decode = json.JSONDecoder().decode
    for text in _texts(folder):
        try:
            _take(runs, decode(text))
        except DAMAGE:
            unreadable += 1
    if any(run.heading.get("format", FORMAT) != FORMAT for run in runs):
        raise InputError(f"{folder / EVENTS_FILE}: its format is not {FORMAT}; use a newer offnet")
    runs = [run for run in runs if run.lines]
    return Lines(runs, _align(runs), unreadable)


def seconds(value: float) -> float:
    if not -_MAX_SECONDS < value < _MAX_SECONDS:
        raise ValueError
    return value


def _texts(folder: Path) -> Iterator[str]:
    try:
        with (folder / EVENTS_FILE).open(encoding="utf-8-sig", errors="replace") as file:
            yield from (line for line in file if not line.isspace())
    except OSError as error:
        fix = "name the folder that `offnet record` wrote"
        raise InputError(f"{folder / EVENTS_FILE}: {error.strerror}; {fix}") from None


def _take(runs: list[RecorderRun], line: Json) -> None:
    name, at = line["event"], seconds(line["monotonic"])
    date = seconds(line["time"]) if "time" in line else None
    if name == "recording":
        runs.append(RecorderRun(line))
    run = runs[-1]
    run.lines.append((at, _SIGN_OF_LIFE if name in _UNUSED else line))
    if date is not None:
        run.date_at_zero = date - at


def _align(runs: list[RecorderRun]) -> float:
    """A radio's date may go back at a reboot, but the recording's clock cannot."""
    dates = {r.heading.get("clock"): r.date_at_zero for r in runs if _has_clock(r)}
    origin, end, before = None, 0.0, None
    for run in runs:
        run.lines.sort(key=itemgetter(0))
        first, clock = run.lines[0][0], run.heading.get("clock")
        at_zero = (dates[clock] if _has_clock(run) else run.date_at_zero) or 0.0
        origin = at_zero + first if origin is None else origin
        if before and _has_clock(run) and clock == before.heading.get("clock"):
            run.offset = before.offset
        else:
            run.is_out_of_time = at_zero + first < origin + end - 1
            run.offset = max(at_zero - origin, end - first)
        end, before = run.lines[-1][0] + run.offset, run
    return origin or 0.0


def _has_clock(run: RecorderRun) -> bool:
    return isinstance(run.heading.get("clock"), str)
