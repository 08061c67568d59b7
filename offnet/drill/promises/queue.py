"""A queue moves when there is room, moves quickly, and keeps its order."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from math import inf

from offnet.drill.history import History, Moment
from offnet.drill.promises.access import JudgedPress, is_timed, too_many
from offnet.drill.promises.bounds import Bounds, Episode, Violation, episodes, names, seconds
from offnet.drill.record import Record


def turns(record: Record, history: History, bounds: Bounds) -> list[Episode]:
    """From each release that frees a slot to the next waiting radio on the air."""
    found = []
    served: set[tuple[str, float]] = set()  # one grant answers for one release
    for time, radio, event in record.events:
        if event["event"] != "released" or time >= history.end:
            continue
        before = next(history.since(time))
        waiters = {other for other in before.waiting if before.link.joins(radio, other)}
        if not waiters or radio not in before.counted or _room(radio, before, history, bounds) < 0:
            continue
        end, taker = _next_on_air(time, radio, waiters, history, served)
        # A turn that was cut short says nothing, unless it had already taken too long.
        if taker in waiters or end - time > bounds.access:
            found.append(Episode(time, end, tuple(sorted(waiters))))
    return found


def is_held_up(turn: Episode, history: History, bounds: Bounds) -> bool:
    """By a radio that has vanished. The others need time to notice, and `_stalls` bounds that."""
    start, end, (witness, *_) = turn
    return end - start > bounds.access and bool(
        history.vanished(start - bounds.stall, end, "waiting", witness)
        or history.vanished(start - bounds.settle, end, "counted", witness)
    )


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
    history: History, bounds: Bounds, presses: list[JudgedPress], taken: list[Episode]
) -> Iterator[Violation]:
    yield from _stalls(history, bounds)
    yield from _jumps(history, bounds, presses)
    taken = [turn for turn in taken if is_timed(turn.radios, turn.start, turn.end, history, bounds)]
    late = [turn for turn in taken if turn.end - turn.start > bounds.access]
    held_up = [turn for turn in late if is_held_up(turn, history, bounds)]
    rest = [turn for turn in late if turn not in held_up]
    is_broken = too_many([(turn.start, turn.end) for turn in rest], len(taken), history, bounds)
    for turn in late if is_broken else held_up:
        start, end, radios = turn
        text = f"a released slot stayed free for {seconds(end - start)}: {names(radios)} waited"
        yield Violation("queue", start, end, radios, text, "vanished" if turn in held_up else "")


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


def _jumps(history: History, bounds: Bounds, presses: list[JudgedPress]) -> Iterator[Violation]:
    """Order is beyond doubt only if one radio was told to wait before the other pressed."""
    waiters: list[JudgedPress] = []
    for press in presses:
        waiters = [w for w in waiters if w.end > press.time and w.radio != press.radio]
        for first in waiters if press.outcome == "granted" else ():
            if first.queued < press.time and _passed_over(first, press, history, bounds):
                text = f"{press.radio} was served before {first.radio}, which was queued first"
                radios = first.radio, press.radio
                allowance = "range" if _were_cut_off(first, press, history, bounds) else ""
                if press.radio in history.gateways and press.rank == first.rank:
                    allowance = "server"
                yield Violation("queue", press.time, press.end, radios, text, allowance)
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


def _were_cut_off(
    first: JudgedPress, second: JudgedPress, history: History, bounds: Bounds
) -> bool:
    """Whether either was out of range of a talker shortly before, or with none, of the other."""
    two = {first.radio, second.radio}
    return any(
        not moment.link.joins(radio, other)
        for moment in history.during(second.end - bounds.stall, second.end)
        for radio in two
        for other in (moment.counted.keys() or two) - {radio}
    )
