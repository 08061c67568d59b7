"""An alert reaches 99% of the radios in range within a second, at up to 30% loss."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import NamedTuple

from offnet.drill.history import History
from offnet.drill.promises.access import allowed_late
from offnet.drill.promises.bounds import Bounds, Violation, names, seconds
from offnet.drill.record import Record

PROMISED_LOSS = 0.3


class Delivery(NamedTuple):
    """One alert, for one radio that was up and in range for all of the promised time."""

    time: float
    sender: str
    receiver: str
    delay: float  # inf if it never arrived
    is_lossy: bool


def deliveries(record: Record, history: History, bounds: Bounds) -> list[Delivery]:
    alarms, changes = defaultdict(list), defaultdict(list)
    for time, radio, event in record.events:
        if (event["event"], event.get("cause"), event.get("state")) == ("alarm", "alert", "raised"):
            alarms[event["id"], radio].append(time)
        elif event["event"] == "alert":
            changes[radio].append((time, event["state"]))
    found = []
    for sender, own in changes.items():
        user = record.scenario.radio(sender).id
        for (start, state), (changed, _) in pairwise([*own, (inf, "")]):
            if state != "raised":
                continue
            end = start + bounds.alert
            loss = max(moment.link.loss for moment in history.during(start, end))
            is_cut_short = end > history.end or changed <= end
            if is_cut_short or loss > PROMISED_LOSS or history.stopped(sender, start, end):
                continue
            for receiver in history.spans.keys() - {sender}:
                is_up = history.is_up(receiver, start) and not history.stopped(receiver, start, end)
                if is_up and _hears(receiver, sender, start, end, history):
                    at = min((t for t in alarms[user, receiver] if t >= start), default=inf)
                    found.append(Delivery(start, sender, receiver, at - start, loss > 0))
    return sorted(found)


def _hears(receiver: str, sender: str, start: float, end: float, history: History) -> bool:
    return all(moment.link.carries(sender, receiver) for moment in history.during(start, end))


def violations(found: list[Delivery], bounds: Bounds) -> Iterator[Violation]:
    late = [each for each in found if each.delay > bounds.alert]
    if len(late) > allowed_late(len(found), round_up=any(each.is_lossy for each in late)):
        for time, sender in sorted({each[:2] for each in late}):
            radios = [each.receiver for each in late if each[:2] == (time, sender)]
            text = f"the alert of {sender} did not reach {names(radios)} in {seconds(bounds.alert)}"
            yield Violation("alert", time, time + bounds.alert, (sender, *radios), text)


def calls_at(record: Record, history: History, moment: float) -> set[object]:
    """The group calls that radios are in."""
    latest = {
        radio: (time, event)
        for time, radio, event in record.events
        if event["event"] == "call" and event["kind"] == "group" and time <= moment
    }
    return {
        (event["originator"], event["call_id"])
        for radio, (time, event) in latest.items()
        if event["state"] == "active" and not history.stopped(radio, time, moment)
    }


def alarmed_at(record: Record, history: History, moment: float) -> frozenset[str]:
    """The radios that know of another's alert."""
    latest = {
        (radio, event["id"]): (time, event["active"])
        for time, radio, event in record.events
        if event["event"] == "alarm" and event["cause"] == "alert" and time <= moment
    }
    return frozenset(
        radio
        for (radio, _), (time, is_active) in latest.items()
        if is_active and not history.stopped(radio, time, moment)
    )
