"""Position reports. This is offnet's own procedure: a radio says where it is when it has moved."""

from __future__ import annotations

from collections.abc import Mapping
from math import cos, hypot, inf, radians

from offnet.protocol.calls.context import Context
from offnet.protocol.facts import Facts, Fix, describe_fix
from offnet.protocol.roll import Roll
from offnet.protocol.schedule import Schedule
from offnet.wire import monp

SHARE = 0.02  # of the channel, for all radios' reports together
MOVED = 15.0  # metres; a fix wanders by less
SHORTEST_GAP, AT_REST = 5.0, 120.0  # seconds between reports

USUAL_RATE = 1_000_000  # bits a second, where the file names no link rate
_BITS = 2000  # that one report costs, with its headers and the time to reach the channel
_ABOUT = 5 * AT_REST  # seconds since it was heard, within which a radio is taken to report too
_METRES_A_DEGREE = 111_200


class Positions:
    """`groups` has the context of each of the radio's groups, by name."""

    def __init__(
        self, facts: Facts, groups: Mapping[str, Context], roll: Roll, schedule: Schedule
    ) -> None:
        self._facts, self._groups, self._roll, self._schedule = facts, groups, roll, schedule
        self.link_rate = USUAL_RATE
        self._reported: list[Fix] = []  # the last two, so that the last of a walk goes twice
        self._reported_at = -inf

    def fix_changed(self, fix: Fix) -> None:
        now, since = self._schedule.now, self._schedule.now - self._reported_at
        has_moved = any(_distance(fix, before) >= MOVED for before in self._reported)
        is_due = since >= (SHORTEST_GAP if has_moved or len(self._reported) < 2 else AT_REST)
        if is_due and not self._schedule.is_running("Position") and since >= self._gap(now):
            jitter = int.from_bytes(self._facts.random(1)) / 256  # every fix comes on the second
            self._schedule.start("Position", jitter, self._report)

    def received(self, group: Context, report: monp.PositionReport) -> None:
        """In a keyed group the date shows up a recording, which must not move a radio back."""
        now, date = group.now, int.from_bytes((report.date or b"")[:5])
        fix = Fix.read(report.position, now - self._facts.lag(now, report.date))
        if not fix or report.sender == group.user:
            return
        record = self._roll.heard(report.sender, group, now)
        is_newer = date > record.date or date == record.date == 0
        if is_newer if group.keyed else group.speaks_for(record.places):
            self._roll.take_position(record, group, fix, is_fresh=True)
            record.date = date if group.keyed else 0
            _tell(group, report.sender, fix)

    def _gap(self, now: float) -> float:
        others = sum(now < record.heard_at + _ABOUT for record in self._roll.records.values())
        return (1 + others) * len(self._reporting_in()) * _BITS / (SHARE * self.link_rate)

    def _reporting_in(self) -> list[Context]:
        return [group for group in self._groups.values() if group.may_hear_position]

    def _report(self) -> None:
        now, facts, groups = self._schedule.now, self._facts, self._reporting_in()
        if not (facts.fix and groups):
            return
        self._reported, self._reported_at = [*self._reported[-1:], facts.fix], now
        position, date = facts.write_position(now), facts.write_date(now)
        for group in groups:
            group.send(monp.PositionReport(sender=group.user, position=position, date=date))
        _tell(groups[0], facts.user, facts.fix)


def _tell(group: Context, user: str, fix: Fix) -> None:
    if position := describe_fix(fix, group.now):
        group.report({"event": "position", "id": user, "position": position})


def _distance(a: Fix, b: Fix) -> float:
    """In metres, and good enough over the few that matter here."""
    east = (a.longitude - b.longitude + 180) % 360 - 180
    return _METRES_A_DEGREE * hypot(a.latitude - b.latitude, east * cos(radians(a.latitude)))
