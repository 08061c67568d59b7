"""This user's call for help: the emergency alert of TS 24.281 11.3, in all of the radio's groups.

Each time that the user calls, the alert gets the next serial number. That is four random octets,
which the radio keeps, and a count. A cancellation covers every count up to its own. So a recording
of one can end only an alert that its user has really ended.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING

from offnet.json_types import Json
from offnet.protocol.calls.context import MAX_HEARD, Context, YieldToEmergency, digests, remember
from offnet.protocol.facts import CHALLENGE, Facts
from offnet.wire import monp

if TYPE_CHECKING:
    from offnet.client import types

FIRST_GAPS = (0.08, 0.08, 0.12, 0.12, 0.15, 0.15, 0.15, 1.0)
"""Seconds between a new alert's first repeats. At 30% loss, TFE2 alone would take too long."""

MAX_ANSWERS = 100  # challenges that one Alert returns
_CANCEL_REPEATS, _CANCEL_GAP = 6, 0.15
_SERIES = 4  # octets at the start of a serial number


def split(serial: bytes | None) -> tuple[bytes, int]:
    """Its series and its count. Another maker's alert is a series by itself."""
    if serial and len(serial) == 2 * _SERIES:
        return serial[:_SERIES], int.from_bytes(serial[_SERIES:])
    return (serial or b"")[: 2 * _SERIES], 0


class OwnAlert:
    """`groups` has the context of each of the radio's groups, by name."""

    def __init__(self, facts: Facts, groups: Mapping[str, Context]) -> None:
        self._facts, self._groups = facts, groups
        self.serial: bytes | None = None  # while it is raised
        self.cancelled: bytes | None = None  # the serial number of the latest that has ended
        self.by_press = False
        self.received_by: dict[str, None] = {}
        self._since = 0.0
        self._places: set[str] = set()  # of its groups, unless it is for all
        self._challenges: dict[str, bytes] = {}  # by who sent them

    def is_in(self, group: Context) -> bool:
        """An alert whose groups have all gone is for the groups that are left."""
        is_for_all = not any(each.place in self._places for each in self._groups.values())
        return self.serial is not None and (is_for_all or group.place in self._places)

    def status(self, now: float, group: Context) -> types.Alert | None:
        if not self.is_in(group):
            return None
        return {"age": now - self._since, "received_by": list(self.received_by)}

    def raise_(self, now: float, home: Context, *, everywhere: bool, by_press: bool) -> None:
        """11.3.3.1. A further call sounds the team's alarms again."""
        series, count = split(self.serial or self.cancelled)
        if everywhere:
            self._places = set()
        elif self._places or not self.serial:
            self._places.add(home.place)
        if not self.serial:
            self._since = now
        self.serial = (series or self._facts.random(_SERIES)) + (count + 1).to_bytes(_SERIES)
        self.by_press, self.received_by, self._facts.in_alert = by_press, {}, True
        home.report({"event": "alert", "state": "raised"})
        for group in self._alerted():
            group.actions.append(YieldToEmergency())
            self.repeat_now(group)

    def repeat_now(self, group: Context) -> None:
        """Send any alert at once and often, as when the link has returned."""
        if self.is_in(group):
            group.stop("Alert Cancel")
            self._send(group, FIRST_GAPS)

    def cancel(self, home: Context) -> None:
        """11.3.3.5"""
        if not self.serial:
            return
        for c in self._alerted():
            ids = {"group": c.group, "originator": c.user, "sender": c.user}
            send = partial(c.send, monp.Message(monp.Type.ALERT_CANCEL, serial=self.serial, **ids))
            c.stop("TFE2")
            c.repeat("Alert Cancel", _CANCEL_GAP, _CANCEL_REPEATS, send)
        self.serial, self.cancelled, self._places = None, self.serial, set()
        self._facts.in_alert = False
        home.report({"event": "alert", "state": "cancelled"})

    def acknowledged(self, group: Context, ack: monp.AlertAck) -> None:
        is_ours = ack.serial == self.serial or (ack.serial is None and not group.keyed)
        if not (self.is_in(group) and is_ours and ack.originator == group.user):
            return
        if group.keyed and ack.challenge and len(ack.challenge) == CHALLENGE:
            remember(self._challenges, ack.sender, ack.challenge, MAX_ANSWERS)
        if ack.sender not in self.received_by and len(self.received_by) < MAX_HEARD:
            if not self.received_by:
                group.report({"event": "tone", "tone": "alert_received"})
            self.received_by[ack.sender] = None
            group.report({"event": "alert_received", "id": ack.sender})

    def save(self) -> Json:
        serial, cancelled = (each and each.hex() for each in (self.serial, self.cancelled))
        kept = {"by_press": self.by_press, "since": self._since, "places": sorted(self._places)}
        return {"serial": serial, "cancelled": cancelled, **kept}

    def restore(self, saved: Json, shift: float) -> None:
        """`shift` turns a saved time into one of the present clock."""
        serials = (bytes.fromhex(saved[key] or "") or None for key in ("serial", "cancelled"))
        self.serial, self.cancelled = serials
        self.by_press, self._since = bool(saved["by_press"]), saved["since"] + shift
        self._places, self._facts.in_alert = set(map(str, saved["places"])), bool(self.serial)

    def _alerted(self) -> Iterable[Context]:
        return filter(self.is_in, self._groups.values())

    def _send(self, c: Context, gaps: tuple[float, ...]) -> None:
        """11.3.3.2"""
        if not self.is_in(c):
            return
        alert = monp.Alert(
            group=c.group,
            originator=c.user,
            organization=c.settings.organization,
            position=self._facts.write_position(c.now),
            serial=self.serial,
            heard=digests(self.received_by),
            answers=b"".join(self._challenges.values()) or None,
            by_press=self.by_press,
        )
        c.send(alert)
        c.start("TFE2", gaps[0] if gaps else c.timers.TFE2, partial(self._send, c, gaps[1:]))
