"""Promise 2: a press is always answered, and granted soon if there is room or it outranks."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

from offnet.arbitration import CallType, Kind, Rank
from offnet.arbitration.rank import effective
from offnet.drill.history import DOWN, History, Moment
from offnet.drill.model import Link
from offnet.drill.promises.terms import Terms, Violation, seconds
from offnet.drill.record import Record

PROMISED_SHARE = 0.99
PROMISED_LOSS = 0.1

_ANSWERS = {"granted": "granted", "rejected": "refused", "released": "withdrawn"}


class Press(NamedTuple):
    time: float
    radio: str
    rank: Rank
    outcome: str  # "granted", "refused", "withdrawn" or "unanswered"
    end: float  # when that was
    entitled: bool  # it had room or rank from the press to the answer; a race's loser has not

    @property
    def access_time(self) -> float:
        return self.end - self.time if self.outcome == "granted" else inf


def presses(record: Record, history: History, terms: Terms) -> list[Press]:
    answers = defaultdict(list)
    for time, name, event in record.events:
        if event["event"] in _ANSWERS:
            answers[name].append((time, _ANSWERS[event["event"]]))
    for name, lane in history.spans.items():
        answers[name] += [(span.start, "withdrawn") for span in lane if span.state == DOWN]
        answers[name].sort(key=lambda answer: answer[0])
    radios = {radio.name: radio for radio in record.scenario.radios}
    found = []
    for action in record.actions:
        lane = history.spans.get(action.radio, [])
        if action.verb != "press" or not lane:
            continue
        if lane[max(0, bisect_left(lane, (action.time, inf)) - 1)].state == DOWN:
            continue
        radio, later = radios[action.radio], answers[action.radio]
        priority = radio.priority if action.priority is None else action.priority
        rank = effective(Rank(action.call_type, priority), radio.id, terms.settings)
        index = bisect_left(later, (action.time,))
        if later[index : index + 1] == [(action.time, "withdrawn")]:  # of the press before
            index += 1
        end, outcome = later[index] if index < len(later) else (history.end, "unanswered")
        found.append(Press(action.time, radio.name, rank, outcome, end, False))
    return [_with_entitlement(press, found, history, terms) for press in found]


def _with_entitlement(press: Press, every: list[Press], history: History, terms: Terms) -> Press:
    # A press that was cut short says nothing, unless it had already waited too long.
    if press.outcome not in ("granted", "refused") and press.end - press.time <= terms.access:
        return press
    # A slot is taken when the arbitrator decides, which is before its radio hears of it.
    first, last = (bisect_left(every, (t,)) for t in (press.time - terms.answer, press.end + 1e-9))
    rivals = every[first:last] if press.outcome == "refused" else []
    winners = {p.radio: p.rank for p in rivals if p.outcome == "granted" and p.end >= press.end}
    return press._replace(entitled=_fits(press, press.time, history, terms, winners))


def violations(
    record: Record, history: History, terms: Terms, found: list[Press]
) -> Iterator[Violation]:
    for press in found:
        time, radio, _, outcome, end, entitled = press
        if end - time > terms.answer:
            text = f"{radio} had no answer for {seconds(end - time)}"
            yield Violation("access", time, end, (radio,), text)
        elif (
            entitled
            and outcome == "refused"
            and _fits(press, time - terms.settle, history, terms, {})
        ):
            yield Violation("access", time, end, (radio,), f"{radio} was refused with room or rank")
    loss = max(link.loss for link in record.scenario.links)
    if loss <= PROMISED_LOSS:
        entitled_presses = [press for press in found if press.entitled]
        late = [press for press in entitled_presses if press.access_time > terms.access]
        # One run has too few presses to show 1%, so round up. A sweep holds the total to it.
        spare = round((1 - PROMISED_SHARE) * len(entitled_presses), 6)
        if len(late) > (ceil(spare) if loss else int(spare)):
            for press in late:
                text = f"{press.radio} had room or rank, but no grant in {seconds(terms.access)}"
                yield Violation("access", press.time, press.end, (press.radio,), text)


def _fits(
    press: Press, since: float, history: History, terms: Terms, winners: dict[str, Rank]
) -> bool:
    """Whether the press had room or rank all the time from `since` to its answer."""
    settings = terms.settings
    receives_only = settings.kind is Kind.BROADCAST and press.rank.call_type < CallType.EMERGENCY
    vanished = _vanished(history, since - terms.settle, press.end)
    for moment in history.during(since, press.end):
        near = _island(press.radio, moment.link, history)
        others = winners | vanished | {r: rank for r, rank in moment.on_air.items() if r in near}
        others.pop(press.radio, None)
        no_lower = sum(rank >= press.rank for rank in others.values())
        if no_lower >= settings.max_transmitters or (receives_only and others):
            return False
    return True


def _vanished(history: History, start: float, end: float) -> dict[str, Rank]:
    """The transmitters that died or went out of range. The others need time to notice."""
    found: dict[str, Rank] = {}
    moments = history.during(start, end)
    for before, after in pairwise(moments):
        for radio in before.on_air:
            if after.link.deaf - before.link.deaf or _died(radio, after, history):
                found[radio] = before.on_air[radio]
    return found


def _died(radio: str, moment: Moment, history: History) -> bool:
    lane = history.spans[radio]
    return lane[bisect_left(lane, (moment.start, inf)) - 1].state == DOWN


def _island(radio: str, link: Link, history: History) -> set[str]:
    """The radios that can bear on this one's press: those it hears, and those that they hear."""
    everyone = history.spans.keys()
    if not link.deaf:
        return set(everyone)
    near = {other for other in everyone if link.carries(other, radio)}
    return near | {far for far in everyone for other in near if link.carries(far, other)}
