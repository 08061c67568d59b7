"""What a radio knows and says about people: the alert, alarms, roll, positions and messages.

These span the radio's groups, and outlast a reload and a reboot.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from offnet.json_types import Json
from offnet.protocol.alarms import Alarms
from offnet.protocol.alert import OwnAlert
from offnet.protocol.calls.context import Context
from offnet.protocol.facts import Facts
from offnet.protocol.messages import Messages
from offnet.protocol.positions import Positions
from offnet.protocol.roll import Roll
from offnet.protocol.roll_call import RollCall
from offnet.protocol.schedule import Schedule
from offnet.wire import monp

if TYPE_CHECKING:
    from offnet.client import types


class Team:
    """It sends and reports through the context of each group."""

    def __init__(self, facts: Facts) -> None:
        self.schedule = Schedule()
        self.groups: dict[str, Context] = {}  # the configured ones, by name
        self.roll = Roll()
        self.alert = OwnAlert(facts, self.groups)
        self.alarms = Alarms(facts, self.groups, self.roll, self.schedule)
        self.positions = Positions(facts, self.groups, self.roll, self.schedule)
        self.messages = Messages(facts, self.groups, self.roll)
        self.roll_calls: dict[Context, RollCall] = {}

    def at(self, now: float) -> Team:
        self.schedule.now = now
        for group in self.groups.values():
            group.now = now
        return self

    def use(self, now: float, groups: Iterable[Context]) -> None:
        self.groups.clear()
        self.groups |= {group.name: group for group in groups}
        self.roll_calls = {
            group: self.roll_calls.get(group) or RollCall(group, self.roll, self.alert)
            for group in self.groups.values()
        }
        self.at(now).alarms.resume()
        self.messages.resume()

    def heard(self, now: float, group: Context, user: str) -> None:
        """By anything that names it."""
        if user != group.user and (roll_call := self.roll_calls.get(group)):
            group.now = now
            roll_call.heard(self.roll.heard(user, group, now))
            self.messages.heard(group, user)

    def receive(self, now: float, group: Context, message: monp.Message, source: str) -> None:
        if not (roll_call := self.at(now).roll_calls.get(group)):
            return
        match message:
            case monp.Alert():
                self.alarms.alert_heard(group, message)
            case monp.AlertAck():
                self.alert.acknowledged(group, message)
            case monp.AlertCancel():
                self.alarms.cancel_heard(group, message)
            case monp.RollCall():
                roll_call.called(message)
            case monp.Query():
                roll_call.queried(message)
            case monp.RollCallAnswer():
                record, is_fresh = roll_call.answered(message, source)
                self.alarms.state_heard(group, record, message, is_fresh=is_fresh)
            case monp.PositionReport():
                self.positions.received(group, message)
            case monp.SdsMessage():
                self.messages.received(group, message, source)
            case monp.SdsNotification():
                self.messages.confirmed(group, message)
        if len(speakers := message.speakers) == 1:
            self.heard(now, group, speakers[0])

    def status(self, now: float, group: Context) -> types.Team:
        if not (roll_call := self.roll_calls.get(group)):
            return {"alert": None, "alarms": [], "roll": [], "roll_call": None}
        alarms = (
            alarm for alarm in self.alarms.all.values() if self.alarms.group_of(alarm) is group
        )
        return {
            "alert": self.alert.status(now, group),
            "alarms": [self.alarms.status(alarm, now) for alarm in alarms],
            "roll": [record.status(now) for record in self.roll.of(group, now)],
            "roll_call": roll_call.status(now),
        }

    def save(self, now: float) -> Json:
        return {
            "alert": self.alert.save(),
            "alarms": self.alarms.save(),
            "roll": self.roll.save(now),
            "messages": self.messages.save(),
        }

    def restore(self, saved: Json, shift: float, *, is_exact: bool) -> None:
        """`shift` turns a saved time into one of the present clock."""
        self.alert.restore(saved["alert"], shift)
        self.alarms.restore(saved["alarms"], shift)
        self.roll.restore(saved["roll"], shift, is_exact=is_exact)
        self.messages.restore(saved["messages"], shift)
