"""A record as spans of time: each radio's states, its spells on the air, and the air itself."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from offnet.arbitration import CallType, Rank, State
from offnet.arbitration.rank import LOWEST
from offnet.arbitration.states import ON_AIR
from offnet.drill.model import Link
from offnet.drill.record import Record

DOWN = "down"  # beside the states of the control socket


class Span(NamedTuple):
    start: float
    end: float
    state: str


class Moment(NamedTuple):
    """A stretch in which nothing that the promises speak of changes."""

    start: float
    end: float
    on_air: dict[str, Rank]
    arbitrators: frozenset[str]
    link: Link


class History:
    def __init__(self, record: Record) -> None:
        self.end = record.scenario.duration
        self.spans = _spans(record)
        self.moments = list(_moments(record, self.spans))
        self._starts = [moment.start for moment in self.moments]

    def at(self, time: float) -> Moment:
        return self.moments[max(0, bisect_right(self._starts, time) - 1)]

    def during(self, start: float, end: float) -> list[Moment]:
        first = max(0, bisect_right(self._starts, start) - 1)
        return self.moments[first : bisect_right(self._starts, end)]


def _spans(record: Record) -> dict[str, list[Span]]:
    changes = [(t, radio, e["state"]) for t, radio, e in record.events if e["event"] == "state"]
    becomes = {"kill": DOWN, "restart": State.SILENCE.value}
    changes += [(a.time, a.radio, becomes[a.verb]) for a in record.actions if a.verb in becomes]
    end = record.scenario.duration
    spans = {radio.name: [Span(0.0, end, State.SILENCE.value)] for radio in record.scenario.radios}
    for time, radio, state in sorted(changes, key=lambda change: change[0]):
        lane = spans[radio]
        if time <= end and state != lane[-1].state:
            lane[-1:] = lane[-1]._replace(end=max(time, 0.0)), Span(max(time, 0.0), end, state)
    # Half a record would blame a radio for staying where its record stops.
    return {radio: [] if radio in record.missing else lane for radio, lane in spans.items()}


def _moments(record: Record, spans: dict[str, list[Span]]) -> Iterator[Moment]:
    changes: list[tuple[float, str, Rank | Link | str]] = [
        (time, radio, Rank(CallType[event["call_type"].upper()], event["priority"]))
        for time, radio, event in record.events
        if event["event"] == "granted"
    ]
    changes += [(action.time, "", action.link) for action in record.actions if action.link]
    changes += [(span.start, radio, span.state) for radio, lane in spans.items() for span in lane]
    end = record.scenario.duration
    changes = sorted((c for c in changes if c[0] <= end), key=lambda change: change[0])
    ranks: dict[str, Rank] = {}
    states: dict[str, str] = {}  # of the radios on the air
    link, start = Link(), 0.0
    for time, radio, change in [*changes, (end, "", "")]:
        if time > start:
            on_air = {name: ranks.get(name, LOWEST) for name in states}
            arbitrators = (r for r, s in states.items() if s == State.TRANSMISSION_ARBITRATION)
            yield Moment(start, time, on_air, frozenset(arbitrators), link)
            start = time
        if isinstance(change, Link):
            link = change
        elif isinstance(change, Rank):
            ranks[radio] = change
        elif change in ON_AIR:
            states[radio] = change
        else:
            states.pop(radio, None)
