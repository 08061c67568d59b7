"""Promise 3: no radio stays on the air, or waiting, because a message was lost."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from operator import itemgetter

from offnet.drill.history import History, Span
from offnet.drill.promises.bounds import Bounds, Violation, episodes, seconds
from offnet.drill.record import Record
from offnet.protocol.arbitration import State
from offnet.protocol.arbitration.states import ON_AIR

_PROMISE = "nothing sticks"


def violations(record: Record, history: History, bounds: Bounds) -> Iterator[Violation]:
    buttons = defaultdict(list)
    for action in record.actions:
        if action.verb in ("press", "release"):
            buttons[action.radio].append((action.time, action.verb))
    for radio, lane in history.spans.items():
        for span in lane:
            if fault := _stuck(span, buttons[radio], history, bounds):
                yield Violation(_PROMISE, span.start, span.end, (radio,), f"{radio} {fault}")
        yield from _over_time(radio, history, bounds)


def _stuck(span: Span, button: list[tuple[float, str]], history: History, bounds: Bounds) -> str:
    timers = bounds.settings.timers
    start, end, state = span
    if state in (*ON_AIR, State.PENDING_REQUEST, State.QUEUED):
        first, last = (bisect_left(button, (time,)) for time in (start, end))
        changes = [(start, button[first - 1][1] if first else "release"), *button[first:last]]
        turns = [next(run) for _, run in groupby(changes, key=itemgetter(1))]
        for (since, verb), (until, _) in pairwise([*turns, (end, "")]):
            if verb == "release" and until - since > bounds.settle:
                return f"stayed in {state} with its button up"
    if state == State.PENDING_REQUEST and end - start > bounds.answer:
        return f"waited for an answer for {seconds(end - start)}"
    if state == State.PENDING_DELEGATED:
        successors = max(1, bounds.settings.max_transmitters - 1)
        if end - start > successors * timers.C208 * timers.T208 + timers.T203:
            return f"waited for a successor for {seconds(end - start)}"
    if state == State.HAS_NO_PERMISSION and end - start > timers.T203:
        for idle in episodes(history.during(start, end), lambda m: [] if m.on_air else ["idle"]):
            length = min(idle.end, end) - max(idle.start, start)
            if length > timers.T203 + bounds.answer:
                return f"took an idle channel for busy for {seconds(length)}"
    return ""


def _over_time(radio: str, history: History, bounds: Bounds) -> Iterator[Violation]:
    """The time limit runs from the grant, and afresh from a rise in the type of call."""
    timers = bounds.settings.timers
    periods: list[list[Span]] = [[]]
    for span in history.spans[radio]:
        if span.state in ON_AIR:
            periods[-1].append(span)
        elif periods[-1]:
            periods.append([])
    for period in filter(None, periods):
        start, end = period[0].start, period[-1].end
        moments = [m for m in history.during(start, end) if m.start < end and radio in m.on_air]
        for _, run in groupby(moments, key=lambda moment: moment.on_air[radio].call_type):
            stretch = list(run)
            start, end = stretch[0].start, stretch[-1].end
            if end - start > timers.T206 + timers.T207 + bounds.settle:
                text = f"{radio} stayed on the air for {seconds(end - start)}, past the time limit"
                yield Violation(_PROMISE, start, end, (radio,), text)
