"""The emergency alert (11.3)."""

from collections.abc import Callable
from functools import partial

from offnet.calls.alarms import Alarm, Alarms
from offnet.calls.context import MAX_HEARD, Context, digests, is_among, remember
from offnet.json_types import Json
from offnet.wire.monp import Message, Type

FIRST_GAPS = (0.08, 0.08, 0.12, 0.12, 0.15, 0.15, 0.15, 1.0)
"""Seconds between a new alert's first repeats. At 30% loss, TFE2 alone would take too long."""

ACK_SPREAD = 0.3  # seconds over which radios spread their acknowledgements
_CANCEL_REPEATS, _CANCEL_GAP = 6, 0.15
_MAX_PENDING = 64  # acknowledgements that wait their turn, and cancellations remembered


class Alerts:
    def __init__(self, context: Context, alarms: Alarms, raised: Callable[[], None]) -> None:
        self._c, self._alarms, self._raised = context, alarms, raised
        self.serial: bytes | None = None  # of this user's alert, while it is raised
        self._since = 0.0
        self._received_by: dict[str, None] = {}
        self._cancelled: dict[tuple[str, bytes | None], float] = {}  # each until it is forgotten
        self._pending_acks: set[str] = set()

    def status(self, now: float) -> Json | None:
        if self.serial is None:
            return None
        return {"age": now - self._since, "received_by": list(self._received_by)}

    def raise_(self, serial: bytes | None = None) -> None:
        """11.3.3.1. With `serial`, it is an earlier alert that goes on after a restart."""
        if self.serial is None:
            self.serial, self._since = serial or self._c.station.random(4), self._c.now
            self._received_by = {}
            self._c.emit("alert", state="raised")
            self._raised()
        self.hurry()

    def hurry(self) -> None:
        """Send any alert at once and often, as when the link has returned."""
        if self.serial:
            self._c.stop("Alert Cancel")
            self._send(FIRST_GAPS)

    def cancel(self) -> None:
        """11.3.3.5"""
        if self.serial:
            c = self._c
            message = c.message(Type.ALERT_CANCEL, originator=c.user, serial=self.serial)
            self.serial = None
            c.stop("TFE2")
            c.repeat("Alert Cancel", _CANCEL_GAP, _CANCEL_REPEATS, lambda: c.send(message))
            c.emit("alert", state="cancelled")

    def take_over_from(self, other: "Alerts") -> None:
        """After a reload, with the other's alarms taken over already."""
        self.serial, self._since, self._received_by = other.serial, other._since, other._received_by
        self.hurry()
        for alarm in self._alarms.all.values():
            if alarm.cause == "alert" and alarm.active:
                self._await_repeat(alarm.user)

    def receive(self, message: Message) -> None:
        c = self._c
        if message.type is Type.ALERT:
            self._alerted(message)
        elif message.type is Type.ALERT_CANCEL:
            self._called_off(message)
        elif message.type is Type.ALERT_ACK and message.originator == c.user and self.serial:
            is_new = message.sender not in self._received_by and len(self._received_by) < MAX_HEARD
            if is_new and message.serial in (None, self.serial):
                self._received_by[message.sender] = None
                c.emit("alert_received", id=message.sender)

    def _send(self, gaps: tuple[float, ...]) -> None:
        """11.3.3.2"""
        c = self._c
        alert = c.message(
            Type.ALERT,
            originator=c.user,
            organization=c.settings.organization,
            position=c.write_position(),
            serial=self.serial,
            heard=digests(self._received_by),
        )
        c.send(alert)
        c.start("TFE2", gaps[0] if gaps else c.timers.TFE2, partial(self._send, gaps[1:]))

    def _alerted(self, message: Message) -> None:
        """11.3.3.3 and 11.3.3.4."""
        c, user = self._c, message.originator
        if c.now < self._cancelled.get((user, message.serial), c.now):  # the Cancel overtook it
            return
        ack = message._replace(type=Type.ALERT_ACK, sender=c.user)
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

    def _acknowledge(self, ack: Message) -> None:
        self._c.send(ack)
        user = ack.originator  # its next repeats may have crossed this answer
        self._c.start(("Alert Ack", user), ACK_SPREAD, partial(self._pending_acks.discard, user))

    def _await_repeat(self, user: str) -> None:
        """11.3.3.7"""
        c = self._c
        c.start(("TFE1", user), c.timers.TFE1, partial(self._alarms.lapse, user, "alert"))

    def _called_off(self, message: Message) -> None:
        """11.3.3.6"""
        c, user = self._c, message.originator
        if message.serial:  # an alert that is still repeated after TFE1 was not cancelled
            remember(self._cancelled, (user, message.serial), c.now + c.timers.TFE1, _MAX_PENDING)
        alarm = self._alarms.all.get((user, "alert"))
        if alarm and alarm.serial == message.serial:
            self._alarms.clear(alarm, "cancelled")
            c.send(message._replace(type=Type.ALERT_CANCEL_ACK, sender=c.user))
