"""A record as spans of time: each radio's states, its periods on the air, and the air itself."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from itertools import groupby
from math import inf
from operator import attrgetter, itemgetter
from typing import NamedTuple

from offnet.drill.model import STOPS, Action, Link, Scenario
from offnet.drill.record import MEDIA, RadioEvent, Record
from offnet.json_types import Json
from offnet.protocol.arbitration import CallType, Rank, State
from offnet.protocol.arbitration.rank import LOWEST, effective
from offnet.protocol.arbitration.states import ON_AIR

DOWN = "down"  # beside the states of the control socket
_STAMP_ERROR = 0.05  # seconds by which a daemon's first packet may precede its record of the grant


class Span(NamedTuple):
    start: float
    end: float
    state: str


class Tail(NamedTuple):
    """From a radio's leaving the air until listeners have received the last of its media."""

    start: float
    end: float
    radio: str


class Moment(NamedTuple):
    """A stretch in which nothing that the promises speak of changes."""

    start: float
    end: float
    on_air: dict[str, Rank]
    arbitrators: frozenset[str]
    link: Link
    anyway: frozenset[str]  # those of `on_air` that are outside the limit
    waiting: dict[str, Rank]  # in a queue
    trailing: dict[str, Rank]  # have given up a slot, but are in a Tail
    planned: Link  # as the scenario has it; `link` also has the long bursts of loss

    @property
    def counted(self) -> dict[str, Rank]:
        """The transmitters that take a slot."""
        return {radio: rank for radio, rank in self.on_air.items() if radio not in self.anyway}


class History:
    def __init__(self, record: Record) -> None:
        self.end, self.gateways = record.scenario.duration, record.scenario.gateways
        self.spans = _spans(record)
        self.tails = list(_tails(record, self.spans))
        self.moments = list(_moments(record, self.spans, self.tails))
        self._stops = {
            radio: [a.time for a in record.actions if a.radio == radio and a.verb in STOPS]
            for radio in self.spans
        }
        self._starts = [moment.start for moment in self.moments]

    def at(self, time: float) -> Moment:
        return self.moments[max(0, bisect_right(self._starts, time) - 1)]

    def during(self, start: float, end: float) -> list[Moment]:
        first = max(0, bisect_right(self._starts, start) - 1)
        return self.moments[first : bisect_right(self._starts, end)]

    def since(self, time: float) -> Iterator[Moment]:
        """From the moment just before `time`, so that a change at that very time shows."""
        first = max(0, bisect_left(self._starts, time) - 1)
        return (self.moments[index] for index in range(first, len(self.moments)))

    def is_up(self, radio: str, time: float) -> bool:
        lane = self.spans[radio]
        return bool(lane) and lane[max(0, bisect_left(lane, (time, inf)) - 1)].state != DOWN

    def on_grant(self, radio: str, time: float) -> Moment:
        """The first moment on the air: a daemon stamps the grant just before the new state."""
        later = (m for m in self.since(time) if m.end > time and radio in m.on_air)
        return next(later, self.at(time))

    def island(self, radio: str, link: Link) -> set[str]:
        """The radios that can bear on this one's press: those it hears, and those they hear."""
        everyone = self.spans.keys()
        if not link.deaf:
            return set(everyone)
        near = {other for other in everyone if link.carries(other, radio)}
        return near | {far for far in everyone for other in near if link.carries(far, other)}

    def vanished(self, start: float, end: float, role: str, witness: str) -> dict[str, Rank]:
        """Those `counted` or `waiting` that died, or that `witness` or a talker stopped hearing."""
        found: dict[str, Rank] = {}
        for moment in self.during(start, end):
            listeners = {witness, *moment.counted}
            unheard = {sender for sender, receiver in moment.link.deaf if receiver in listeners}
            found |= {
                radio: rank
                for radio, rank in getattr(moment, role).items()
                if radio in unheard or self.stopped(radio, moment.start, min(moment.end, end))
            }
        return found

    def stopped(self, radio: str, start: float, end: float) -> bool:
        """Whether it was killed or restarted."""
        return any(start <= time <= end for time in self._stops[radio])

    def in_range(self, radios: Collection[str], start: float, end: float) -> bool:
        """Whether these radios all heard each other throughout."""
        return not any(
            moment.link.loss >= 1 or any(a in radios and b in radios for a, b in moment.link.deaf)
            for moment in self.during(start, end)
        )


def _spans(record: Record) -> dict[str, list[Span]]:
    changes = [(t, radio, e["state"]) for t, radio, e in record.events if e["event"] == "state"]
    becomes = dict.fromkeys(STOPS, State.SILENCE.value) | {"kill": DOWN}
    changes += [(a.time, a.radio, becomes[a.verb]) for a in record.actions if a.verb in becomes]
    end = record.scenario.duration
    spans = {radio.name: [Span(0.0, end, State.SILENCE.value)] for radio in record.scenario.radios}
    for time, radio, state in sorted(changes, key=lambda change: change[0]):
        lane = spans[radio]
        if time <= end and state != lane[-1].state:
            lane[-1:] = lane[-1]._replace(end=max(time, 0.0)), Span(max(time, 0.0), end, state)
    # Half a record would blame a radio for staying where its record stops.
    return {radio: [] if radio in record.missing else lane for radio, lane in spans.items()}


def _tails(record: Record, spans: dict[str, list[Span]]) -> Iterator[Tail]:
    received = defaultdict(list)
    for time, sender, kind, _, heard in record.crossings:
        if heard and kind in MEDIA:
            received[sender].append(time)
    for radio, times in received.items():
        for on_air, run in groupby(spans[radio], lambda span: span.state in ON_AIR):
            off = list(run)
            before = bisect_left(times, off[-1].end - _STAMP_ERROR)
            if not on_air and before and times[before - 1] > off[0].start:
                yield Tail(off[0].start, times[before - 1], radio)


class _Air(NamedTuple):
    link: Link
    planned: Link


class _Grant(NamedTuple):
    rank: Rank
    anyway: bool


def with_retries(record: Record) -> list[Action]:
    """The actions, with a press for each time that a held emergency asked again by itself."""
    found: list[Action] = []
    held: dict[str, Action] = {}
    is_open: set[str] = set()  # the radios whose press has not ended
    entries: list[Action | RadioEvent] = [*record.actions, *record.events]
    for each in sorted(entries, key=attrgetter("time")):
        radio = each.radio
        if isinstance(each, Action):
            found.append(each)
            if each.verb == "press" and each.call_type is CallType.EMERGENCY:
                held[radio] = each
                is_open.add(radio)
            elif each.verb in ("release", "kill", "restart", "reboot"):
                held.pop(radio, None)
        elif each.event.get("resumes"):
            is_open.discard(radio)
        elif radio in held and radio not in is_open and _asks(each.event):
            found.append(held[radio]._replace(time=each.time))
            is_open.add(radio)
    return found


def _asks(event: Json) -> bool:
    return event["event"] in ("granted", "queued") or event.get("state") == State.PENDING_REQUEST


def rank_of(press: Action, scenario: Scenario) -> Rank:
    asked = Rank(press.call_type, scenario.priority_of(press))
    return effective(asked, scenario.radio(press.radio).id, scenario.settings)


def _changes(
    record: Record, spans: dict[str, list[Span]]
) -> Iterator[tuple[float, str, _Grant | Rank | _Air | str]]:
    for time, radio, event in record.events:
        if event["event"] == "granted":
            rank = Rank(CallType[event["call_type"].upper()], event["priority"])
            yield time, radio, _Grant(rank, event.get("anyway", False))
    for action in with_retries(record):
        if action.verb == "press" and record.scenario.settings.queueing:
            yield action.time, action.radio, rank_of(action, record.scenario)
    yield from ((time, "", link) for time, link in _links(record))
    yield from ((span.start, radio, span.state) for radio, lane in spans.items() for span in lane)


def _links(record: Record) -> Iterator[tuple[float, _Air]]:
    """The scenario's links. Two radios are also out of range in an outage that can take a whole
    round of requests: no protocol can tell that from distance."""
    timers = record.scenario.settings.timers
    shortest = (timers.C201 - 1) * timers.T201
    changes: list[tuple[float, Link | tuple[str, str], int]] = [
        (action.time, action.link, 0) for action in record.actions if action.link
    ]
    for start, end, sender, receiver in record.outages:
        if end - start >= shortest:
            changes += [(start, (sender, receiver), 1), (end, (sender, receiver), -1)]
    link, out = Link(), Counter[tuple[str, str]]()
    for time, change, step in sorted(changes, key=itemgetter(0)):
        if isinstance(change, Link):
            link = change
        else:
            out += Counter({change: step})
        yield time, _Air(link._replace(deaf=link.deaf.union(out)) if out else link, link)


def _moments(record: Record, spans: dict[str, list[Span]], tails: list[Tail]) -> Iterator[Moment]:
    end = record.scenario.duration
    edges = [(time, tail.radio, tail) for tail in tails for time in (tail.start, tail.end)]
    changes = sorted(
        (c for c in (*_changes(record, spans), *edges) if c[0] <= end), key=itemgetter(0)
    )
    grants: defaultdict[str, _Grant] = defaultdict(lambda: _Grant(LOWEST, False))
    asked: dict[str, Rank] = {}
    states: dict[str, str] = {}  # of the radios on the air
    queued: set[str] = set()
    trailing: dict[str, Rank] = {}
    link = planned = Link()
    start = 0.0
    for time, radio, change in [*changes, (end, "", "")]:
        if time > start:
            on_air = {name: grants[name].rank for name in states}
            arbitrators = (r for r, s in states.items() if s == State.TRANSMISSION_ARBITRATION)
            anyway = frozenset(name for name in states if grants[name].anyway)
            waiting = {name: asked.get(name, LOWEST) for name in sorted(queued)}
            yield Moment(
                start,
                time,
                on_air,
                frozenset(arbitrators),
                link,
                anyway,
                waiting,
                trailing,
                planned,
            )
            start = time
        if isinstance(change, _Air):
            link, planned = change
        elif isinstance(change, Tail):
            begins = time == change.start and not grants[radio].anyway
            trailing = {name: rank for name, rank in trailing.items() if name != radio}
            if begins:
                trailing[radio] = grants[radio].rank
        elif isinstance(change, _Grant):
            grants[radio] = change
        elif isinstance(change, Rank):
            asked[radio] = change
        else:
            if change in ON_AIR:
                states[radio] = change
            else:
                states.pop(radio, None)
            if change == State.QUEUED:
                queued.add(radio)
            elif change != State.PENDING_REQUEST:  # a radio that asks again is still waiting
                queued.discard(radio)
