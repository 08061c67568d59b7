"""Which group calls there are; and, of promise 3, that a private call ends with its peer."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf

from offnet.drill.history import History
from offnet.drill.model import STOPS
from offnet.drill.promises.alerts import Users
from offnet.drill.promises.bounds import Violation
from offnet.drill.record import Record

HANG_UP = 10.0  # seconds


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


def violations(users: Users) -> Iterator[Violation]:
    names = {user: name for name, user in users.ids.items()}
    for radio in users.calls:
        told = [(t, e) for t, r, e in users.events if r == radio and e["event"] == "private_call"]
        for (start, event), (changed, _) in pairwise([*told, (users.history.end, {})]):
            if event["state"] != "connected":
                continue
            peer = names[event["id"]]
            died = min((a.time for a in users.did(peer, STOPS, start, inf)), default=inf)
            if died + HANG_UP < changed and users.stays_up(radio, start, died + HANG_UP):
                text = f"{radio} stayed in a private call after {peer} had gone"
                yield Violation("nothing sticks", died, changed, (radio, peer), text)
