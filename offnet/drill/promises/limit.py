"""Promise 1: radios that hear each other keep to the limit and have one arbitrator."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial

from offnet.drill.history import History, Moment
from offnet.drill.model import Link
from offnet.drill.promises.bounds import (
    Bounds,
    Episode,
    Violation,
    episodes,
    names,
    seconds,
)
from offnet.drill.record import Record
from offnet.protocol.arbitration.settings import Approach


def crowding(history: History, bounds: Bounds) -> list[Episode]:
    """All the time with too many talkers, whether or not they could hear each other."""
    limit = bounds.settings.max_transmitters
    return episodes(history.moments, lambda m: _talkers(m) if _talkers(m)[limit:] else ())


def overlaps(history: History, bounds: Bounds) -> list[Episode]:
    """The part of that in which they could."""
    return episodes(history.moments, lambda m: _over_limit(m, m.link, bounds))


def violations(history: History, bounds: Bounds) -> Iterator[Violation]:
    faults: dict[str, Callable[[Moment, Link], Iterable[str]]] = {
        "over the limit": partial(_over_limit, bounds=bounds)
    }
    if bounds.settings.arbitration is Approach.SELF:
        for start, end, radios in episodes(history.moments, lambda m: m.arbitrators):
            text = f"an arbitrator under self arbitration: {names(radios)}"
            yield Violation("limit", start, end, radios, text)
    else:
        faults |= {"two arbitrators": _rivals, "on the air with no arbitrator": _without_arbitrator}
    for fault, culprits in faults.items():
        yield from _too_long(fault, culprits, history, bounds)


def _too_long(
    fault: str, culprits: Callable[[Moment, Link], Iterable[str]], history: History, bounds: Bounds
) -> Iterator[Violation]:
    def despite_bursts(moment: Moment) -> Iterable[str]:
        return culprits(moment, moment.link)

    for start, end, radios in episodes(history.moments, lambda m: culprits(m, m.planned)):
        if end - start > bounds.settle:
            parts = episodes(history.during(start, end - 1e-9), despite_bursts)
            is_excused = all(part.end - part.start <= bounds.settle for part in parts)
            text = f"{fault} for {seconds(end - start)}: {names(radios)}"
            yield Violation("limit", start, end, radios, text, "burst" if is_excused else "")


def _talkers(moment: Moment) -> list[str]:
    """A radio whose media still arrives counts, whatever its own state says."""
    return [*moment.counted, *sorted(moment.trailing.keys() - moment.counted.keys())]


def _over_limit(moment: Moment, link: Link, bounds: Bounds) -> list[str]:
    return _in_range(_talkers(moment), bounds.settings.max_transmitters + 1, link)


def false_claims(record: Record) -> Iterator[Violation]:
    """Only its user's choice puts a radio outside the limit, and only where the group allows."""
    choices: dict[str, list[tuple[float, bool]]] = {}
    held: dict[str, bool] = {}  # a second press in one hold does not take the choice back
    for action in record.actions:
        chosen = action.verb == "press" and (action.anyway or held.get(action.radio, False))
        held[action.radio] = chosen
        if action.verb == "press":
            choices.setdefault(action.radio, []).append((action.time, chosen))
    for time, radio, event in record.events:
        if event["event"] == "granted" and event.get("anyway"):
            index = bisect_right(choices.get(radio, []), (time, True))
            if not (index and choices[radio][index - 1][1]):
                why = "with no anyway press"
            elif not record.scenario.settings.allow_anyway:
                why = "though the group forbids it"
            else:
                continue
            yield Violation("limit", time, time, (radio,), f"{radio} went outside the limit {why}")


def _rivals(moment: Moment, link: Link) -> list[str]:
    return _in_range(sorted(moment.arbitrators), 2, link)


def _without_arbitrator(moment: Moment, link: Link) -> list[str]:
    return [
        radio
        for radio in moment.counted.keys() - moment.arbitrators
        if not any(link.carries(other, radio) for other in moment.arbitrators)
    ]


def _in_range(radios: Collection[str], count: int, link: Link) -> list[str]:
    """At least `count` of the radios that all hear each other, or none."""
    if len(radios) < count:
        return []
    if not link.deaf and link.loss < 1:
        return list(radios)
    first, *rest = radios
    near = [other for other in rest if link.joins(first, other)]
    if count == 1:
        return [first]
    found = _in_range(near, count - 1, link)
    return [first, *found] if found else _in_range(rest, count, link)
