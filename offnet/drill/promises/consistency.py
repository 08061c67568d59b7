"""A radio does as it says, and as its user asked. The other checks take its events on trust."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from math import inf

from offnet.drill.history import History
from offnet.drill.model import MEDIA_PERIOD
from offnet.drill.promises.access import JudgedPress
from offnet.drill.promises.bounds import Bounds, Violation, seconds
from offnet.drill.record import Record
from offnet.protocol.arbitration import CallType
from offnet.protocol.arbitration.states import ON_AIR, WAITING

_PREROLL = 1.0  # seconds of media from before a grant that may be sent with it
_EDGE_PACKETS = 2  # for each span on the air: a keep-alive, and a frame at its very end


def violations(
    record: Record, history: History, bounds: Bounds, presses: list[JudgedPress]
) -> Iterator[Violation]:
    yield from (
        _late_media(history, bounds)
        if record.scenario.rate
        else _stray_media(record, history, bounds)
    )
    yield from _dropped_presses(record, bounds)
    yield from _silent_endings(record, bounds)
    yield from _demotions(record, bounds, presses)


def _late_media(history: History, bounds: Bounds) -> Iterator[Violation]:
    for start, end, radio in history.tails:
        if end - start > bounds.settle:
            text = f"media from {radio} still arrived {seconds(end - start)} after it left the air"
            yield Violation("limit", start, end, (radio,), text)


def _stray_media(record: Record, history: History, bounds: Bounds) -> Iterator[Violation]:
    """Every camera runs all the time, so a gate that leaks shows in the count of packets."""
    for radio, lane in history.spans.items():
        on_air = [span.end - span.start for span in lane if span.state in ON_AIR]
        kept = [min(span.end - span.start, _PREROLL) for span in lane if span.state in WAITING]
        allowed = sum(on_air) + sum(kept) + len(on_air) * _EDGE_PACKETS * MEDIA_PERIOD
        excess = record.sent[radio] * MEDIA_PERIOD - allowed
        if lane and excess > bounds.settle:
            text = f"{radio} sent {seconds(excess)} more media than it had permission for"
            yield Violation("limit", 0, history.end, (radio,), text)


def _dropped_presses(record: Record, bounds: Bounds) -> Iterator[Violation]:
    """Only its user, the time limit, a reload or a lost link makes a radio release."""
    causes = defaultdict(list)
    for action in record.actions:
        if action.verb in ("release", "alert_cancel", "reload", "rename"):
            causes[action.radio].append(action.time)
    for time, radio, event in record.events:
        if event["event"] == "time_warning":
            causes[radio].append(time + bounds.settings.timers.T207)
        elif event["event"] == "link":
            causes[radio].append(time)
    for times in causes.values():
        times.sort()
    for time, radio, event in record.events:
        if event["event"] == "released" and time <= record.scenario.duration:
            times = causes[radio]
            if bisect_left(times, time - bounds.settle) == bisect_right(
                times, time + bounds.settle
            ):
                yield Violation("access", time, time, (radio,), f"{radio} let go by itself")


def _silent_endings(record: Record, bounds: Bounds) -> Iterator[Violation]:
    """A press that waits or is on the air ends only with a word to its user."""
    pressed = (*ON_AIR, *WAITING)
    told: dict[str, float] = {}
    for time, radio, event in record.events:
        if event["event"] in ("rejected", "revoked", "released"):
            told[radio] = time
        elif event["event"] == "state" and event.get("previous") in pressed:
            leaves = event["state"] not in (ON_AIR if event["previous"] in ON_AIR else pressed)
            if leaves and time > told.pop(radio, -inf) + bounds.settle:
                text = f"{radio} dropped its press without telling its user"
                yield Violation("access", time, time, (radio,), text)


def _demotions(record: Record, bounds: Bounds, presses: list[JudgedPress]) -> Iterator[Violation]:
    """The grant of an earlier, lower press may come first, but this one's must follow."""
    grants = defaultdict(list)
    for time, radio, event in record.events:
        if event["event"] == "granted":
            grants[radio].append((time, CallType[event["call_type"].upper()]))
    for press in presses:
        asked, theirs = press.rank.call_type, grants[press.radio]
        first, last = (bisect_left(theirs, (t,)) for t in (press.time, press.end + bounds.answer))
        if press.outcome == "granted" and all(given < asked for _, given in theirs[first:last]):
            text = f"{press.radio} was granted a lower call type than {asked.label}"
            yield Violation("access", press.time, press.end, (press.radio,), text)
