"""Promise 2: a press is always answered, and granted soon if there is room or it outranks."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterator
from math import ceil, inf
from typing import NamedTuple

from offnet.drill.history import DOWN, History, Moment, rank_of, with_retries
from offnet.drill.model import STOPS
from offnet.drill.promises.bounds import Bounds, Violation, seconds
from offnet.drill.record import Record
from offnet.protocol.arbitration import CallType, Kind, Rank

PROMISED_SHARE = 0.99
PROMISED_LOSS = 0.1

_ANSWERS = {"granted": "granted", "rejected": "refused", "released": "withdrawn"}


class JudgedPress(NamedTuple):
    time: float
    radio: str
    rank: Rank
    outcome: str  # "granted", "refused", "withdrawn", "waiting" or "unanswered"
    end: float  # when that was
    entitled: bool  # it had room or rank from the press to the answer; a race's loser has not
    queued: float = inf  # when it was first told to wait
    anyway: bool = False  # it may go over the limit
    joined: bool = False  # its radio has joined the call, so in a broadcast it only receives
    allowance: str = ""  # what excuses its refusal or delay, though it had room or rank

    @property
    def answered(self) -> float:
        return min(self.queued, self.end)

    @property
    def access_time(self) -> float:
        return self.end - self.time if self.outcome == "granted" else inf


def presses(record: Record, history: History, bounds: Bounds) -> list[JudgedPress]:
    answers, places = defaultdict(list), defaultdict(list)
    for time, name, event in record.events:
        if event["event"] in _ANSWERS:
            answers[name].append((time, _ANSWERS[event["event"]]))
        elif event["event"] == "queued":
            places[name].append(time)
    for name in history.spans:
        ends = (a.time for a in record.actions if a.radio == name and a.verb in STOPS)
        answers[name] += [(time, "withdrawn") for time in ends]
        answers[name].sort(key=lambda answer: answer[0])
    found = []
    joined: set[str] = set()
    for action in with_retries(record):
        if action.call == "join":
            joined.add(action.radio)
        elif action.call or action.verb in STOPS:
            joined.discard(action.radio)
        lane = history.spans.get(action.radio, [])
        if action.verb != "press" or not lane:
            continue
        if lane[max(0, bisect_left(lane, (action.time, inf)) - 1)].state == DOWN:
            continue
        later, told = answers[action.radio], places[action.radio]
        index = bisect_left(later, (action.time,))
        if later[index : index + 1] == [(action.time, "withdrawn")]:  # of the press before
            index += 1
        end, outcome = later[index] if index < len(later) else (history.end, "unanswered")
        index = bisect_left(told, action.time)
        queued = told[index] if index < len(told) and told[index] <= end else inf
        if outcome == "unanswered" and queued < inf:
            outcome = "waiting"
        rank = rank_of(action, record.scenario)
        anyway = action.anyway and bounds.settings.allow_anyway
        found.append(
            JudgedPress(
                action.time,
                action.radio,
                rank,
                outcome,
                end,
                False,
                queued,
                anyway,
                action.radio in joined,
            )
        )
    slots = _slots_given(record)
    return [_with_entitlement(press, found, slots, record, history, bounds) for press in found]


def _slots_given(record: Record) -> defaultdict[str, list[float]]:
    """When each radio was entered as a transmitter. A refusal can overtake or cross its grant."""
    names = {radio.id: radio.name for radio in record.scenario.radios}
    times = defaultdict(list)
    for time, _, event in record.events:
        if event["event"] == "transmitter_started" and event["id"] in names:
            times[names[event["id"]]].append(time)
    return times


def _with_entitlement(
    press: JudgedPress,
    every: list[JudgedPress],
    slots: dict[str, list[float]],
    record: Record,
    history: History,
    bounds: Bounds,
) -> JudgedPress:
    # A press that was cut short says nothing, unless it had already waited too long.
    is_answered = press.outcome == "granted" or _turned_away(press)
    if not is_answered and press.end - press.time <= bounds.access:
        return press
    if not _fits(press, {}, history, bounds):
        return press
    if press.anyway or (press.access_time <= bounds.access and not _turned_away(press)):
        return press._replace(entitled=True)
    unseen: dict[str, Rank] = {}
    near = _near([press.radio], history.during(press.time - bounds.stall, press.answered), history)
    for allowance, radios in (
        ("release", _leaving(press, record, history, bounds)),
        ("race", _rivals(press, every, slots, bounds)),
        ("vanished", _vanished(press, history, bounds)),
    ):
        unseen = dict(
            sorted(each for each in (*unseen.items(), *radios.items()) if each[0] in near)
        )
        if not _fits(press, unseen, history, bounds):
            return press._replace(allowance=allowance)
    return press._replace(entitled=True)


def _leaving(
    press: JudgedPress, record: Record, history: History, bounds: Bounds
) -> dict[str, Rank]:
    """Those that had left a slot or the queue, if a talker could not know of it yet."""
    return {
        radio: rank
        for moment in history.during(press.time - bounds.settle, press.answered)
        for radio, rank in (moment.trailing | moment.counted | moment.waiting).items()
        if moment.end > press.time - bounds.news
        or _went_unheard(radio, moment.end, press.answered - bounds.news / 2, record, history)
    }


def _rivals(
    press: JudgedPress, every: list[JudgedPress], slots: dict[str, list[float]], bounds: Bounds
) -> dict[str, Rank]:
    """A slot is taken when the arbitrator decides, which is before its radio hears of it.

    So a press that got one excuses a refusal. Any other excuses a delay, while it asks.
    """
    since, end = press.time - bounds.news, press.answered
    first, last = (bisect_left(every, (t,)) for t in (since - bounds.answer, end + 1e-9))

    def counts(rival: JudgedPress) -> bool:
        times = slots.get(rival.radio, ())
        got_slot = rival.outcome == "granted" or any(
            rival.time <= time <= end + bounds.news for time in times
        )
        held_it_up = not _turned_away(press) and rival.answered >= end - bounds.access
        return got_slot or rival.queued < inf or held_it_up

    rivals = (p for p in every[first:last] if p.answered >= since and counts(p))
    return dict(sorted((rival.radio, rival.rank) for rival in rivals))


def _vanished(press: JudgedPress, history: History, bounds: Bounds) -> dict[str, Rank]:
    radio, end = press.radio, press.answered
    found = history.vanished(press.time - bounds.settle, end, "counted", radio)
    return found | history.vanished(press.time - bounds.stall, end, "waiting", radio)


def _turned_away(press: JudgedPress) -> str:
    return "queued" if press.queued < inf else "refused" if press.outcome == "refused" else ""


def violations(history: History, bounds: Bounds, found: list[JudgedPress]) -> Iterator[Violation]:
    for press in found:
        time, radio, end, how = press.time, press.radio, press.answered, _turned_away(press)
        if end - time > bounds.answer:
            text = f"{radio} had no answer for {seconds(end - time)}"
            yield Violation("access", time, end, (radio,), text)
        elif press.allowance or (press.entitled and how):
            text = f"{radio} was {how or 'kept waiting'} with room or rank"
            yield Violation("access", time, end, (radio,), text, press.allowance)
    entitled = timed(found, history, bounds)
    late = [press for press in entitled if press.access_time > bounds.access]
    if too_many([(press.time, press.end) for press in late], len(entitled), history, bounds):
        for press in late:
            text = f"{press.radio} had room or rank, but no grant in {seconds(bounds.access)}"
            yield Violation("access", press.time, press.end, (press.radio,), text)


def timed(found: list[JudgedPress], history: History, bounds: Bounds) -> list[JudgedPress]:
    """The presses of which 99% must be granted in time."""
    return [p for p in found if p.entitled and is_timed([p.radio], p.time, p.end, history, bounds)]


def _went_unheard(radio: str, start: float, end: float, record: Record, history: History) -> bool:
    """Whether some transmitter missed all that the radio said in that time."""
    first, last = (bisect_left(record.datagrams, (time,)) for time in (start, end))
    heard = [
        set(heard_by)
        for _, sender, kind, _, heard_by in record.datagrams[first:last]
        if (sender, kind) == (radio, "control") and heard_by is not None
    ]
    return bool(heard and history.at(end).counted.keys() - {radio}.union(*heard))


def is_timed(
    radios: Collection[str], start: float, end: float, history: History, bounds: Bounds
) -> bool:
    """The times are promised only up to a certain loss, and not in the wake of more. The radios
    must also be in two-way range of those on the air, or no answer can come."""
    if any(
        moment.link.worst_loss > PROMISED_LOSS
        for moment in history.during(start - bounds.stall, end)
    ):
        return False
    since = start - bounds.settle
    moments = history.during(since, end)
    talkers = {radio for moment in moments for radio in moment.on_air}
    return history.in_range((talkers & _near(radios, moments, history)).union(radios), since, end)


def _near(radios: Collection[str], moments: list[Moment], history: History) -> set[str]:
    """The radios that could bear on these at any of the moments."""
    links = {moment.link for moment in moments}
    return {other for link in links for radio in radios for other in history.island(radio, link)}


def too_many(late: list[tuple[float, float]], total: int, history: History, bounds: Bounds) -> bool:
    """One run has too few cases to show 1%, so round up for a case that met loss.

    A sweep and a series of random drills hold their total to it.
    """
    unlucky = any(
        moment.link.worst_loss
        for start, end in late
        for moment in history.during(start - bounds.stall, end)
    )
    return len(late) > allowed_late(total, round_up=unlucky)


def allowed_late(total: int, *, round_up: bool) -> int:
    spare = round((1 - PROMISED_SHARE) * total, 6)
    return ceil(spare) if round_up else int(spare)


def _fits(press: JudgedPress, unseen: dict[str, Rank], history: History, bounds: Bounds) -> bool:
    """Whether it had room or rank from the press to the answer, if the `unseen` held slots too."""
    settings = bounds.settings
    receives_only = settings.kind is Kind.BROADCAST and press.rank.call_type < CallType.EMERGENCY
    if receives_only and press.joined:
        return False
    if press.anyway and not receives_only:
        return True
    for moment in history.during(press.time - 1e-9, press.answered):
        near = history.island(press.radio, moment.link)
        ahead = moment.counted | moment.waiting  # a free slot belongs to the queue
        present = ((radio, rank) for radio, rank in ahead.items() if radio in near)
        others = dict(sorted([*unseen.items(), *present]))  # the higher of two ranks counts
        others.pop(press.radio, None)
        no_lower = sum(rank >= press.rank for rank in others.values())
        if no_lower >= settings.max_transmitters or (receives_only and others):
            return False
    return True
