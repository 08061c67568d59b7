"""What a drill with a link rate reports of its media: channel use, whole pictures and delay."""

from bisect import bisect_left
from collections import Counter
from typing import Any

from offnet.drill.history import History
from offnet.drill.promises import Verdict, percentile
from offnet.drill.record import Record

_USES = {"control": "control", "audio": "speech", "video": "video", "repair": "repair"}


def media_figures(record: Record, verdict: Verdict) -> dict[str, Any] | None:
    scenario, history = record.scenario, verdict.history
    if not scenario.rate:
        return None
    bits: Counter[str] = Counter()
    for crossing in record.crossings:
        began = crossing.time - crossing.bits / scenario.rate
        if history.at(began).on_air and history.at(crossing.time).on_air:
            bits[crossing.kind] += crossing.bits
    capacity = scenario.rate * verdict.air_time
    return {
        "rate": scenario.rate,
        "rate_stated": scenario.rate_stated,
        "counted": "before repair" if record.back_end == "sim" else "at the players",
        "channel_use": {use: capacity and bits[kind] / capacity for kind, use in _USES.items()},
        "pictures": _delivery(record, history, "video"),
        "speech": _delivery(record, history, "audio"),
        "longest_tail": max((tail.end - tail.start for tail in history.tails), default=0.0),
    }


def _delivery(record: Record, history: History, kind: str) -> dict[str, Any]:
    """What is made on the air is due to each radio that is running and in range at the time."""
    due, delays = 0, []
    for moment in history.moments:
        span = moment.start, moment.end
        for talker in moment.on_air:
            first, last = (bisect_left(record.made.get((talker, kind), []), t) for t in span)
            for listener in history.spans.keys() - {talker}:
                if moment.link.carries(talker, listener) and history.is_up(listener, moment.start):
                    due += last - first
                    played = record.played.get((talker, listener, kind), [])
                    start, end = (bisect_left(played, (t,)) for t in span)
                    delays += [each.delay for each in played[start:end]]
    if record.back_end == "sim" and any(link.worst_loss for link in record.scenario.links):
        due, delays = 0, []  # the simulator has no repair, so its figure would be far too low
    delays.sort()
    points = {"p50": 0.5, "p99": 0.99, "max": 1.0}
    return {
        "due": due,
        "whole": len(delays) / due if due else None,
        "delay": {name: percentile(delays, share) for name, share in points.items()},
    }
