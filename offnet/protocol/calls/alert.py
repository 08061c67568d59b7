"""The emergency alert (11.3)."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from offnet.protocol.calls.alarms import Alarm, Alarms
from offnet.protocol.calls.context import MAX_HEARD, Context, digests, is_among, remember
from offnet.wire.monp import Alert, AlertAck, AlertCancel, AlertCancelAck

if TYPE_CHECKING:
    from offnet.client import types

FIRST_GAPS = (0.08, 0.08, 0.12, 0.12, 0.15, 0.15, 0.15, 1.0)
"""Seconds between a new alert's first repeats. At 30% loss, TFE2 alone would take too long."""

ACK_SPREAD = 0.3  # seconds over which radios spread their acknowledgements
_CANCEL_REPEATS, _CANCEL_GAP = 6, 0.15
_MAX_PENDING = 64  # acknowledgements that wait their turn, and cancellations remembered


class Alerts:
    def __init__(self, context: Context, alarms: Alarms) -> None:
        self._c, self._alarms = context, alarms
        self.serial: bytes | None = None  # of this user's alert, while it is raised
        self._since = 0.0
        self._received_by: dict[str, None] = {}
        self._cancelled: dict[tuple[str, bytes | None], float] = {}  # each until it is forgotten
        self._pending_acks: set[str] = set()

    def status(self, now: float) -> types.Alert | None:
        if self.serial is None:
            return None
        return {"age": now - self._since, "received_by": list(self._received_by)}

    def raise_(self, serial: bytes | None = None) -> None:
        """11.3.3.1. With `serial`, it is an earlier alert that goes on after a restart."""
        if self.serial is None:
            self.serial, self._since = serial or self._c.facts.random(4), self._c.now
            self._received_by = {}
            self._c.in_alert = True
            self._c.report({"event": "alert", "state": "raised"})

    def repeat_now(self) -> None:
        """Send any alert at once and often, as when the link has returned."""
        if self.serial:
            self._c.stop("Alert Cancel")
            self._send(FIRST_GAPS)

    def cancel(self) -> None:
        """11.3.3.5"""
        if self.serial:
            c = self._c
            message = AlertCancel(
                group=c.group, originator=c.user, sender=c.user, serial=self.serial
            )
            self.serial, c.in_alert = None, False
            c.stop("TFE2")
            c.repeat("Alert Cancel", _CANCEL_GAP, _CANCEL_REPEATS, lambda: c.send(message))
            c.report({"event": "alert", "state": "cancelled"})

    def take_over_from(self, other: Alerts) -> None:
        """After a reload, with the other's alarms taken over already."""
        self.serial, self._since, self._received_by = other.serial, other._since, other._received_by
        self._c.in_alert = bool(self.serial)
        for alarm in self._alarms.all.values():
            if alarm.cause == "alert" and alarm.active:
                self._await_repeat(alarm.user)

    def acknowledged(self, ack: AlertAck) -> None:
        is_new = ack.sender not in self._received_by and len(self._received_by) < MAX_HEARD
        is_ours = ack.originator == self._c.user and ack.serial in (None, self.serial)
        if self.serial and is_ours and is_new:
            self._received_by[ack.sender] = None
            self._c.report({"event": "alert_received", "id": ack.sender})

    def _send(self, gaps: tuple[float, ...]) -> None:
        """11.3.3.2"""
        c = self._c
        alert = Alert(
            group=c.group,
            originator=c.user,
            organization=c.settings.organization,
            position=c.write_position(),
            serial=self.serial,
            heard=digests(self._received_by),
        )
        c.send(alert)
        c.start("TFE2", gaps[0] if gaps else c.timers.TFE2, partial(self._send, gaps[1:]))

    def alerted(self, message: Alert) -> None:
        """11.3.3.3 and 11.3.3.4."""
        c, user = self._c, message.originator
        if c.now < self._cancelled.get((user, message.serial), c.now):  # the Cancel overtook it
            return
        ack = AlertAck(group=message.group, originator=user, sender=c.user, serial=message.serial)
        alarm, position = self._alarms.active(user, "alert"), c.read_position(message.position)
        if alarm and alarm.serial == message.serial:
            alarm.position = position or alarm.position
        else:
            alarm = Alarm(user, "alert", c.now, message.serial)
            alarm.position = position
            self._alarms.sound(alarm)
            if message.heard is None:  # it comes from a radio that asks only once
                c.send(ack)
        self._await_repeat(user)
        has_room = user not in self._pending_acks and len(self._pending_acks) < _MAX_PENDING
        if has_room and message.heard is not None and not is_among(c.user, message.heard):
            self._pending_acks.add(user)
            c.start(("Alert Ack", user), c.random() * ACK_SPREAD, partial(self._acknowledge, ack))

    def _acknowledge(self, ack: AlertAck) -> None:
        self._c.send(ack)
        user = ack.originator  # its next repeats may have crossed this answer
        self._c.start(("Alert Ack", user), ACK_SPREAD, partial(self._pending_acks.discard, user))

    def _await_repeat(self, user: str) -> None:
        """11.3.3.7"""
        c = self._c
        c.start(("TFE1", user), c.timers.TFE1, partial(self._alarms.lapse, user, "alert"))

    def cancelled(self, message: AlertCancel) -> None:
        """11.3.3.6"""
        c, user = self._c, message.originator
        if message.serial:  # an alert that is still repeated after TFE1 was not cancelled
            remember(self._cancelled, (user, message.serial), c.now + c.timers.TFE1, _MAX_PENDING)
        alarm = self._alarms.all.get((user, "alert"))
        if alarm and alarm.serial == message.serial:
            self._alarms.clear(alarm, "cancelled")
            c.send(AlertCancelAck(group=message.group, originator=user, sender=c.user))
