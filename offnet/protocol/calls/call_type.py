"""A group call's type: basic, imminent peril or emergency (9.3.3)."""

from typing import NamedTuple

from offnet.errors import RefusalError
from offnet.protocol.calls.context import LAST_DATE, Context, digests, remember
from offnet.wire.monp import Announcement, EmergencyEnd, ImminentPerilEnd, Kind

URGENCY = {Kind.BASIC: 0, Kind.IMMINENT_PERIL: 1, Kind.EMERGENCY: 2}
End = EmergencyEnd | ImminentPerilEnd

_ENDS: dict[Kind, type[End]] = {Kind.EMERGENCY: EmergencyEnd, Kind.IMMINENT_PERIL: ImminentPerilEnd}
_LAPSE, _REPEAT_END = "TFG13 or TFG14", "TFG11 or TFG12"
_MAX_ENDED = 32


class Change(NamedTuple):
    kind: Kind
    time: int
    user: str

    @classmethod
    def of(cls, announcement: Announcement) -> "Change":
        return cls(Kind(announcement.kind), announcement.change_time, announcement.changer)

    @property
    def order(self) -> tuple[int, int, str]:
        """Of the changes that have not ended, the highest counts, on every radio."""
        return URGENCY[self.kind], self.time, self.user

    @property
    def mark(self) -> bytes:
        return self.time.to_bytes(5) + digests([self.user])


class CallTypeControl:
    def __init__(self, context: Context) -> None:
        self._c, self._call_id, self._originator = context, 0, ""
        self.latest = Change(Kind.BASIC, 0, "")
        self._ended: dict[Change, End] = {}  # urgent types that are over, each with its End

    def begin(self, call: Announcement) -> None:
        """9.3.3.4.3 to 9.3.3.4.6, and 9.3.3.4.9 for a merge."""
        self._call_id, self._originator, self._ended = call.call_id, call.originator, {}
        self._take(Change.of(call))

    def stop(self) -> None:
        """9.3.3.4.10"""
        self._c.stop(_LAPSE, _REPEAT_END, "Late End")

    def upgrade(self, kind: Kind) -> bool:
        """9.3.3.4.7.1. Whether the type rose or was renewed, so that it must be announced."""
        if rises := kind is not Kind.BASIC and URGENCY[kind] >= URGENCY[self.latest.kind]:
            time = self._c.date_after(max(each.time for each in (self.latest, *self._ended)))
            self._take(Change(kind, time, self._c.user))
        return rises

    def downgrade(self) -> None:
        """9.3.3.4.8.1, 9.3.3.4.8.2, 9.3.3.4.8.4 and 9.3.3.4.8.5."""
        c, urgent = self._c, self.latest
        if urgent.kind is Kind.BASIC:
            raise RefusalError("the call is a basic call already")
        if urgent.user != c.user:
            raise RefusalError(f"only {urgent.user}, who raised the call's type, can lower it")
        end = self._end(Change(Kind.BASIC, c.date_after(urgent.time), c.user))
        t = c.timers
        period, times = (t.TFG11, t.CFG11) if urgent.kind is Kind.EMERGENCY else (t.TFG12, t.CFG12)
        c.repeat(_REPEAT_END, period, times, lambda: c.send(end))

    def announced(self, theirs: Change) -> None:
        """9.3.3.4.7.2: an announcement of our call."""
        ours = self.latest
        if end := self._ended.get(theirs):  # that radio has missed every End
            if not self._c.is_running("Late End"):
                self._c.start("Late End", self._c.random(), lambda: self._c.send(end))
        elif theirs.order > ours.order:
            self._take(theirs)
        elif theirs.user == ours.user and theirs.time > ours.time:  # we have missed every End
            self._end(theirs)

    def end_received(self, end: End) -> None:
        """9.3.3.4.8.3 and 9.3.3.4.8.6. A late repeat must not end a newer emergency."""
        ours = self.latest
        is_meant = end.ends == ours.mark if end.ends else end.change_time >= ours.time
        if type(end) is _ENDS.get(ours.kind) and is_meant:
            self._end(Change(Kind.BASIC, end.change_time, end.changer))

    def _lapse(self) -> None:
        """9.3.3.4.8.7 and 9.3.3.4.8.8. Every radio arrives at the same time and user."""
        self._end(Change(Kind.BASIC, min(self.latest.time + 1, LAST_DATE), self._originator))

    def _end(self, lower: Change) -> End:
        urgent = self.latest
        end = _ENDS[urgent.kind](
            group=self._c.group,
            call_id=self._call_id,
            change_time=lower.time,
            changer=lower.user,
            originator=self._originator,
            ends=urgent.mark,
        )
        self._take(lower)
        remember(self._ended, urgent, end, _MAX_ENDED)
        return end

    def _take(self, change: Change) -> None:
        self.stop()
        self.latest, timers = change, self._c.timers
        if change.kind is not Kind.BASIC:
            lasts = timers.TFG13 if change.kind is Kind.EMERGENCY else timers.TFG14
            self._c.start(_LAPSE, lasts, self._lapse)
