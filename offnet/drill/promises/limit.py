"""Promise 1: radios that hear each other keep to the limit and have one arbitrator."""

from bisect import bisect_right
from collections.abc import Collection, Iterator
from itertools import combinations

from offnet.drill.history import History, Moment
from offnet.drill.model import Link
from offnet.drill.promises.bounds import (
    Bounds,
    Episode,
    Violation,
    episodes,
    names,
    seconds,
    separate_episodes,
)
from offnet.drill.record import Record
from offnet.protocol.arbitration.settings import Approach


def overlaps(history: History, bounds: Bounds) -> list[Episode]:
    """A radio whose media still arrives counts, whatever its own state says."""
    too_many = bounds.settings.max_transmitters + 1
    return episodes(
        history.moments, lambda m: _in_range([*m.counted, *sorted(m.trailing)], too_many, m.link)
    )


def violations(history: History, bounds: Bounds, over: list[Episode]) -> Iterator[Violation]:
    moments, faults = history.moments, {"over the limit": over}
    if bounds.settings.arbitration is Approach.SELF:
        for start, end, radios in episodes(moments, lambda m: m.arbitrators):
            text = f"an arbitrator under self arbitration: {names(radios)}"
            yield Violation("limit", start, end, radios, text)
    else:
        faults["two arbitrators"] = separate_episodes(moments, _rival_arbitrators)
        faults["on the air with no arbitrator"] = separate_episodes(moments, _without_arbitrator)
    for fault, found in faults.items():
        for start, end, radios in found:
            if end - start > bounds.settle:
                text = f"{fault} for {seconds(end - start)}: {names(radios)}"
                yield Violation("limit", start, end, radios, text)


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


def _rival_arbitrators(moment: Moment) -> list[tuple[str, ...]]:
    return [two for two in combinations(sorted(moment.arbitrators), 2) if moment.link.joins(*two)]


def _without_arbitrator(moment: Moment) -> list[tuple[str, ...]]:
    return [
        (radio,)
        for radio in moment.counted.keys() - moment.arbitrators
        if not any(moment.link.carries(other, radio) for other in moment.arbitrators)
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
