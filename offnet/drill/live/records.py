"""From what was noted as it came to a finished record."""

from operator import attrgetter

from offnet.drill.record import Record

GRACE = 0.1
"""Seconds that a run goes on after the drill's end, so that its last events are collected."""


def finish(record: Record, start: float) -> Record:
    """Count times from `start`, keep what fell within the drill, and put it in order."""
    end, when = record.scenario.duration, attrgetter("time")
    actions = (a._replace(time=max(a.time - start, 0.0)) for a in record.actions)
    events = (e._replace(time=max(e.time - start, 0.0)) for e in record.events)
    datagrams = (d._replace(time=max(d.time - start, 0.0)) for d in record.datagrams)
    record.actions = sorted((a for a in actions if a.time <= end), key=when)
    record.events = sorted((e for e in events if e.time <= end), key=when)
    record.datagrams = sorted((d for d in datagrams if d.time <= end), key=when)
    crossings = (c._replace(time=c.time - start) for c in record.crossings)
    record.crossings = sorted((c for c in crossings if c.time <= end), key=when)
    for played in record.played.values():
        played.sort()
    return record
