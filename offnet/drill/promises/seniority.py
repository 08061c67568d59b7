"""A talker is not cut off by a radio of equal or lower rank that knew of it."""

from collections.abc import Iterator
from typing import NamedTuple

from offnet.drill.history import History
from offnet.drill.promises.access import PROMISED_LOSS
from offnet.drill.promises.bounds import Bounds, Violation
from offnet.drill.record import Record
from offnet.protocol.arbitration import CallType, Rank


class _Intrusion(NamedTuple):
    """A radio started although the talkers that it knew of filled the limit."""

    time: float
    radio: str
    rank: Rank
    talkers: frozenset[str]


def violations(record: Record, history: History, bounds: Bounds) -> Iterator[Violation]:
    intrusions = list(_intrusions(record, history, bounds))
    for time, radio, event in record.events:
        if event["event"] != "revoked" or time + bounds.settle > history.end:
            continue
        for intrusion in intrusions:
            if (
                intrusion.time <= time
                and radio in intrusion.talkers
                and _cut_off(radio, time, intrusion, history, bounds)
            ):
                text = f"{radio} was cut off by {intrusion.radio}, which knew of it and had no rank"
                radios, allowance = (radio, intrusion.radio), _allowance(radio, time, history)
                rank = history.at(time - 1e-9).counted.get(radio)
                if intrusion.radio in history.gateways and intrusion.rank == rank:
                    allowance = "server"
                yield Violation("limit", time, time, radios, text, allowance)


def _allowance(radio: str, time: float, history: History) -> str:
    """An arbitrator cannot keep a slot for a radio that it does not hear."""
    before = history.at(time - 1e-9)
    deciders = (before.arbitrators | history.at(time).arbitrators) - {radio}
    return "" if all(before.link.carries(radio, other) for other in deciders) else "range"


def _intrusions(record: Record, history: History, bounds: Bounds) -> Iterator[_Intrusion]:
    """A radio knows of a talker from reporting it, until it hears it leave or T203 has passed."""
    names = {radio.id: radio.name for radio in record.scenario.radios}
    heard: dict[tuple[str, str], float] = {}  # (listener, talker): when that transmission was told
    for time, radio, event in record.events:
        if event["event"] == "transmitter_started" and event["id"] in names:
            heard[radio, names[event["id"]]] = time
        elif event["event"] == "transmitter_stopped" and event["reason"] in ("revoked", "released"):
            heard.pop((radio, names.get(event["id"], "")), None)
        elif event["event"] == "granted" and not event.get("anyway"):
            rank = Rank(CallType[event["call_type"].upper()], event["priority"])
            talkers = frozenset(
                talker
                for talker, theirs in history.at(time).counted.items()
                if theirs >= rank and (radio, talker) in heard
                if _still_known(radio, talker, heard[radio, talker], time, history, bounds)
            )
            if len(talkers) >= bounds.settings.max_transmitters:
                yield _Intrusion(time, radio, rank, talkers)


def _still_known(
    radio: str, talker: str, told: float, time: float, history: History, bounds: Bounds
) -> bool:
    recent = max(told, time - bounds.settings.timers.T203 + bounds.settle)
    return (
        not history.stopped(radio, told, time)
        and all(talker in moment.counted for moment in history.during(told, time))
        and any(m.link.carries(talker, radio) for m in history.during(recent, time))
    )


def _cut_off(
    radio: str, time: float, intrusion: _Intrusion, history: History, bounds: Bounds
) -> bool:
    """Had the intruder left instead, there would have been room. It stayed, and is no higher."""
    before = history.during(intrusion.time, time - 1e-9)
    after = history.during(time, time + bounds.settle)
    if not all(radio in m.counted and m.link.worst_loss <= PROMISED_LOSS for m in before):
        return False
    rank = before[-1].counted[radio]
    if not all(m.counted.get(intrusion.radio, rank._replace(priority=256)) <= rank for m in after):
        return False
    if not all(intrusion.radio in m.counted for m in before[1:]):
        return False
    rivals = {r for m in (before[-1], *after) for r, theirs in m.counted.items() if theirs >= rank}
    return len(rivals - {intrusion.radio}) <= bounds.settings.max_transmitters
