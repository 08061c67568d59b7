"""The other users who are in an emergency, and the alarms that this user has yet to acknowledge."""

from __future__ import annotations

from typing import TYPE_CHECKING

from offnet.protocol.calls.context import Context, Fix, describe_position

if TYPE_CHECKING:
    from offnet.client import types

MAX_ALARMS = 256


class Alarm:
    def __init__(self, user: str, cause: str, now: float, serial: bytes | None = None) -> None:
        self.user = user
        self.cause = cause  # "alert", or "emergency" for an emergency transmission
        self.since = now
        self.active = True  # that radio is still heard to be in it
        self.acknowledged = False
        self.position: Fix | None = None
        self.serial = serial

    def status(self, now: float) -> types.Alarm:
        return {
            "id": self.user,
            "cause": self.cause,
            "active": self.active,
            "acknowledged": self.acknowledged,
            "age": now - self.since,
            "position": describe_position(self.position, now),
        }


class Alarms:
    """An alarm stays after its cause has gone silent: a radio that has died needs help most."""

    def __init__(self, context: Context) -> None:
        self._c = context
        self.all: dict[tuple[str, str], Alarm] = {}  # by user and cause, the oldest first
        self.sounding: list[Alarm] = []  # those that are not acknowledged

    def active(self, user: str, cause: str) -> Alarm | None:
        alarm = self.all.get((user, cause))
        return alarm if alarm and alarm.active else None

    def sound(self, alarm: Alarm) -> None:
        self.all.pop((alarm.user, alarm.cause), None)
        if len(self.all) >= MAX_ALARMS:
            self.clear(min(self.all.values(), key=lambda a: (not a.acknowledged, a.active)), "lost")
        self.all[alarm.user, alarm.cause] = alarm
        self._tell(alarm, "raised")

    def lapse(self, user: str, cause: str) -> None:
        if alarm := self.active(user, cause):
            alarm.active = False
            alarm.acknowledged &= cause != "alert"  # nobody cancelled it, so this is news
            self._tell(alarm, "ended")

    def clear(self, alarm: Alarm, state: str) -> None:
        self._c.stop(("TFE1", alarm.user) if alarm.cause == "alert" else None)
        alarm.active, alarm.acknowledged = False, True
        self._tell(alarm, state)

    def acknowledge(self, user: str | None) -> None:
        """None acknowledges all."""
        for alarm in self.sounding:
            if user in (None, alarm.user):
                alarm.acknowledged = True
                self._tell(alarm, "acknowledged")

    def take_over_from(self, other: Alarms) -> None:
        self.all, self.sounding = other.all, other.sounding
        self._c.others_in_emergency = other._c.others_in_emergency
        for user, _ in list(self.all):  # a transmission that goes on will be heard afresh
            self.lapse(user, "emergency")

    def _tell(self, alarm: Alarm, state: str) -> None:
        if alarm.acknowledged and not alarm.active:
            del self.all[alarm.user, alarm.cause]
        self.sounding = [each for each in self.all.values() if not each.acknowledged]
        self._c.others_in_emergency = any(each.active for each in self.all.values())
        self._c.report(
            {"event": "alarm", **self._c.envelope, "state": state, **alarm.status(self._c.now)}
        )
