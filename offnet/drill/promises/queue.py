"""A queue moves when there is room, moves quickly, and keeps its order."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from math import inf

from offnet.drill.history import History, Moment
from offnet.drill.promises.access import JudgedPress, is_timed, too_many
from offnet.drill.promises.bounds import Bounds, Episode, Violation, episodes, names, seconds
from offnet.drill.record import Record
from offnet.protocol.arbitration.queue import FRONT, MAX_POLL_INTERVAL, lease, poll_interval


def turns(record: Record, history: History, bounds: Bounds) -> list[Episode]:
    """From each release that frees a slot to the next waiting radio on the air."""
    found = []
    served: set[tuple[str, float]] = set()  # one grant answers for one release
    longest = max((len(moment.waiting) for moment in history.moments), default=0)
    unnoticed = bounds.stall + (poll_interval(longest) or 0)  # a dead radio may keep its place
    for action in record.actions:
        time, radio = action.time, action.radio
        if action.verb != "release":
            continue
        before = next(history.since(time))
        waiters = {other for other in before.waiting if before.link.joins(radio, other)}
        if not waiters or radio not in before.counted or _room(radio, before, history, bounds) < 0:
            continue
        end, taker = _next_on_air(time, radio, waiters, history, served)
        if (
            history.vanished(time - unnoticed, end, "waiting")
            or history.stopped_while_asking(time - unnoticed, end)
            or history.vanished(time - bounds.settle, end, "counted")
        ):
            continue  # the others need time to notice, and `_stalls` bounds that
        # A turn that was cut short says nothing, unless it had already taken too long.
        if taker in waiters or end - time > bounds.access:
            found.append(Episode(time, end, tuple(sorted(waiters))))
    return found


def _next_on_air(
    time: float, radio: str, waiters: set[str], history: History, served: set[tuple[str, float]]
) -> tuple[float, str | None]:
    """When the slot was taken and by whom, or else when the last waiter left."""
    for before, after in pairwise(history.since(time)):
        for taker in sorted(after.counted.keys() - before.counted.keys()):
            if (taker, after.start) not in served and taker in history.island(radio, after.link):
                served.add((taker, after.start))
                return after.start, taker
        if not waiters & after.waiting.keys():
            return after.start, None
    return history.end, None


def violations(
    record: Record,
    history: History,
    bounds: Bounds,
    presses: list[JudgedPress],
    taken: list[Episode],
) -> Iterator[Violation]:
    yield from _stalls(history, bounds)
    yield from _jumps(record, history, bounds, presses)
    taken = [turn for turn in taken if is_timed(turn.radios, turn.start, turn.end, history, bounds)]
    late = [turn for turn in taken if turn.end - turn.start > bounds.access]
    if too_many([(turn.start, turn.end) for turn in late], len(taken), history, bounds):
        for start, end, radios in late:
            text = f"a released slot stayed free for {seconds(end - start)}: {names(radios)} waited"
            yield Violation("queue", start, end, radios, text)


def _room(radio: str, moment: Moment, history: History, bounds: Bounds) -> int:
    near = history.island(radio, moment.link)
    return bounds.settings.max_transmitters - len(near & moment.counted.keys())


def _stalls(history: History, bounds: Bounds) -> Iterator[Violation]:
    def stalled(radio: str, moment: Moment) -> list[str]:
        return [radio] * (radio in moment.waiting and _room(radio, moment, history, bounds) > 0)

    for radio in sorted({radio for moment in history.moments for radio in moment.waiting}):
        for start, end, radios in episodes(history.moments, partial(stalled, radio)):
            if end - start > bounds.stall:
                text = f"{radio} stayed queued for {seconds(end - start)} though there was room"
                yield Violation("nothing sticks", start, end, radios, text)


def _jumps(
    record: Record, history: History, bounds: Bounds, presses: list[JudgedPress]
) -> Iterator[Violation]:
    """Order is beyond doubt only if one radio was told to wait before the other pressed."""
    waiters: list[JudgedPress] = []
    for press in presses:
        waiters = [w for w in waiters if w.end > press.time and w.radio != press.radio]
        for first in waiters if press.outcome == "granted" else ():
            if (
                first.queued < press.time
                and _passed_over(first, press, history, bounds)
                and _order_promised(first, press, record, history, bounds)
            ):
                text = f"{press.radio} was served before {first.radio}, which was queued first"
                yield Violation("queue", press.time, press.end, (first.radio, press.radio), text)
        if press.queued < inf:
            waiters.append(press)


def _passed_over(first: JudgedPress, second: JudgedPress, history: History, bounds: Bounds) -> bool:
    served = history.on_grant(second.radio, second.end)
    if first.rank < second.rank or second.radio in served.anyway:
        return False
    if first.end <= second.end + bounds.news:  # it lost next to nothing
        return False
    if second.radio in history.at(second.time - 1e-9).on_air:  # it had its slot already
        return False
    # Two slots may be given in order, and the first grant take longer to arrive.
    return (
        _room(first.radio, served, history, bounds) <= 0 or first.end - second.end > bounds.settle
    )


def _order_promised(
    first: JudgedPress, second: JudgedPress, record: Record, history: History, bounds: Bounds
) -> bool:
    """The two radios and those on the air stayed in range of each other, and none of them missed
    C201 control datagrams in a row from another. A radio behind the first FRONT places may not
    know its own, so it keeps it only while the arbitrator lives."""
    start, end = first.time - bounds.settle, second.end
    involved = {first.radio, second.radio}.union(*(m.on_air for m in history.during(start, end)))
    if not history.in_range(involved, start, end):
        return False
    if history.stopped(second.radio, start - lease(MAX_POLL_INTERVAL, bounds.settings.timers), end):
        return False  # a hand-over names a radio by its ID, so a place can outlast a restart
    if _may_keep_its_turn(second, record, history, bounds):
        return False
    told = [
        event["position"]
        for time, radio, event in record.events
        if radio == first.radio and event["event"] == "queued" and first.time <= time <= end
    ]
    if told[-1] > FRONT and history.vanished(start, end, "counted"):
        return False
    missed = Counter[tuple[str, str]]()
    for time, sender, kind, _, heard_by in record.datagrams:
        if (
            start <= time <= end
            and kind == "control"
            and sender in involved
            and heard_by is not None
        ):
            for receiver in involved - {sender}:
                lost = receiver not in heard_by and history.is_up(receiver, time)
                missed[sender, receiver] = missed[sender, receiver] + 1 if lost else 0
                if missed[sender, receiver] >= bounds.settings.timers.C201:
                    return False
    return True


def _may_keep_its_turn(
    press: JudgedPress, record: Record, history: History, bounds: Bounds
) -> bool:
    """A radio that lets go and presses again at once may be answered for its earlier press."""
    return any(
        press.radio in history.at(action.time - 1e-9).waiting
        or press.end < action.time + bounds.access
        for action in record.actions
        if (action.radio, action.verb) == (press.radio, "release")
        and press.time - bounds.access < action.time <= press.time
    )
