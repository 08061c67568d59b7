"""Other users' calls for help, as this radio's user has them: one alarm for each (TS 24.281 11.3).

An alarm sounds until this user acknowledges it, or its sender cancels. It stays when its sender
goes silent, since a radio that has died needs help most.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from math import inf
from typing import TYPE_CHECKING

from offnet.json_types import Json
from offnet.protocol.alert import split
from offnet.protocol.allowance import Allowance
from offnet.protocol.calls.context import Context, YieldToEmergency, is_among, remember
from offnet.protocol.facts import CHALLENGE_TIME, Facts, Fix, describe_fix
from offnet.protocol.roll import MAX_SERIES, Roll, RollEntry, restore_fix
from offnet.protocol.schedule import Schedule
from offnet.wire import monp

if TYPE_CHECKING:
    from offnet.client import types

MAX_ALARMS = 256
ACK_SPREAD = 0.3  # seconds over which radios spread their acknowledgements

_MAX_PENDING = 64  # acknowledgements that wait their turn
_STRAGGLERS = 1.0  # seconds after a cancellation in which its emergency press may still be heard
_QUERY_BURST, _QUERY_RATE = 30, 3.0  # at once, and a second
_CLEAR = b"clear"  # added to a series that came in clear, so that it cannot touch a keyed one


class Alarm:
    def __init__(self, user: str, place: str, now: float) -> None:
        self.user, self.since = user, now
        self.places = [place]  # of the groups in which it was heard
        self.cause = "emergency"  # for an emergency press, or else "alert"
        self.alerts: dict[bytes, int] = {}  # the latest count of each series that is not cancelled
        self.active = True  # that radio is still heard to be in it
        self.lost = False  # it went silent without ending it
        self.acknowledged = False
        self.proven_at = -inf
        self.fix: Fix | None = None


class Alarms:
    """`groups` has the context of each of the radio's groups, by name."""

    def __init__(
        self, facts: Facts, groups: Mapping[str, Context], roll: Roll, schedule: Schedule
    ) -> None:
        self._facts, self._groups, self._roll, self._schedule = facts, groups, roll, schedule
        self.all: dict[str, Alarm] = {}  # by user, the oldest first
        self.sounding: list[Alarm] = []  # those that are not acknowledged
        self.has_changed = False  # since they were last saved
        # By whether the group is keyed, so that a clear one cannot use up a keyed one's.
        self._pending_acks = {keyed: set[str]() for keyed in (False, True)}
        self._queries = {keyed: Allowance(_QUERY_BURST, _QUERY_RATE) for keyed in (False, True)}
        self._cancelled_at: dict[str, float] = {}

    def group_of(self, alarm: Alarm) -> Context:
        """The one under which it is shown."""
        by_place = {group.place: group for group in self._groups.values()}
        heard_in = (by_place[place] for place in alarm.places if place in by_place)
        return max(heard_in, key=lambda group: group.keyed, default=None) or next(
            iter(self._groups.values())
        )

    def status(self, alarm: Alarm, now: float) -> types.Alarm:
        return {
            "id": alarm.user,
            "cause": alarm.cause,
            "active": alarm.active,
            "lost": alarm.lost,
            "acknowledged": alarm.acknowledged,
            "proven": now < alarm.proven_at + 2 * CHALLENGE_TIME or not self.group_of(alarm).keyed,
            "age": now - alarm.since,
            "position": describe_fix(alarm.fix, now),
        }

    def acknowledge(self, alarm: Alarm) -> None:
        if not alarm.acknowledged:
            alarm.acknowledged = True
            self._tell(alarm, "acknowledged")

    # From the air

    def alert_heard(self, group: Context, message: monp.Alert) -> None:
        """11.3.3.3 and 11.3.3.4."""
        user, now = message.originator, group.now
        is_fresh = self._facts.is_answered(now, message.answers)
        record = self._roll.heard(user, group, now, is_fresh=is_fresh)
        is_new = self._take_alert(group, record, message, is_fresh=is_fresh)
        if is_new is None:
            return
        ack = monp.AlertAck(
            group=message.group, originator=user, sender=group.user, serial=message.serial
        )
        if message.heard is None:  # it comes from a radio that asks only once
            if is_new:
                group.send(ack)
            return
        can_answer = group.keyed and split(message.serial)[1] > 0
        is_proven = not can_answer or self._facts.is_answered(now, message.answers, CHALLENGE_TIME)
        pending = self._pending_acks[group.keyed]
        has_room = user not in pending and len(pending) < _MAX_PENDING
        if has_room and not (is_proven and is_among(group.user, message.heard)):
            pending.add(user)
            ack = ack.replace(challenge=self._facts.challenge(now) if can_answer else None)
            send = partial(self._send_ack, group, ack)
            self._schedule.start(
                ("Alert Ack", user, group.keyed), group.random() * ACK_SPREAD, send
            )

    def cancel_heard(self, group: Context, message: monp.AlertCancel) -> None:
        """11.3.3.6"""
        user = message.originator
        record = self._roll.heard(user, group, group.now)
        if self._take_cancellation(group, record, message.serial):
            group.send(monp.AlertCancelAck(group=message.group, originator=user, sender=group.user))

    def state_heard(
        self, group: Context, record: RollEntry, answer: monp.RollCallAnswer, *, is_fresh: bool
    ) -> None:
        """An answer has its sender's whole state, and so makes good whatever was missed."""
        if answer.cancelled:
            self._take_cancellation(group, record, answer.cancelled)
        if answer.serial:
            self._take_alert(group, record, answer, is_fresh=is_fresh)

    def emergency_heard(self, group: Context, user: str, *, is_on_air: bool) -> None:
        """An emergency request or transmission. Another maker's radio sends no alert with it."""
        now, alarm = self._schedule.now, self.all.get(user)
        if now < self._cancelled_at.get(user, -inf) + _STRAGGLERS:
            return
        if not (alarm and alarm.active):
            alarm = self._sound(group, user, None)
        if not alarm.alerts and is_on_air:
            self._schedule.stop(("TFE1", user))
        elif not alarm.alerts:  # a request that may be refused
            self._schedule.start(("TFE1", user), group.timers.TFE2, partial(self._lapse, alarm))

    def emergency_over(self, user: str, *, is_lost: bool) -> None:
        if (alarm := self.all.get(user)) and alarm.active and not alarm.alerts:
            alarm.active, alarm.lost = False, is_lost
            self._tell(alarm, "ended")

    # Over a restart

    def save(self) -> list[Json]:
        self.has_changed = False
        return [
            vars(alarm)
            | {"alerts": {s.hex(): n for s, n in alarm.alerts.items()}, "proven_at": 0}
            | {"places": list(alarm.places)}
            for alarm in self.all.values()
        ]

    def restore(self, saved: list[Json], shift: float) -> None:
        for each in saved[:MAX_ALARMS]:
            user = str(each["user"])
            alarm = self.all[user] = Alarm(user, "", each["since"] + shift)
            alarm.places = list(map(str, each["places"]))
            alarm.fix = restore_fix(each["fix"], shift)
            alarm.cause = "alert" if each["cause"] == "alert" else "emergency"
            alarm.alerts = {bytes.fromhex(s): int(n) for s, n in each["alerts"].items()}
            alarm.active, alarm.lost = bool(each["active"]), bool(each["lost"])
            alarm.acknowledged = bool(each["acknowledged"])
        self._sum_up()

    def resume(self) -> None:
        """After a restart or a reload. A transmission that goes on will be heard afresh."""
        for alarm in self.all.values():
            if alarm.alerts and not self._schedule.is_running(("Query", alarm.user)):
                self._await_repeat(alarm)
            elif alarm.active and not alarm.alerts:
                timer, wait = ("TFE1", alarm.user), self.group_of(alarm).timers.TFE2
                self._schedule.start(timer, wait, partial(self._lapse, alarm))

    def _take_alert(
        self,
        group: Context,
        record: RollEntry,
        said: monp.Alert | monp.RollCallAnswer,
        *,
        is_fresh: bool,
    ) -> bool | None:
        """Whether it is a new call for help. None if it is out of date."""
        (series, count), alarm = _split(group, said.serial), self.all.get(record.user)
        known = alarm.alerts.get(series, -1) if alarm else -1
        if count <= record.cancelled.get(series, -1) or count < known:
            is_late = group.now < self._cancelled_at.get(record.user, -inf) + group.timers.TFE1
            if count <= record.cancelled.get(series, -1) and is_late:
                return None
            if group.keyed and not is_fresh:  # a recording, unless its radio stands by it
                self._query(group, record.user)
                return None
            if count < known and not group.keyed:
                return None
            # It goes on. So what outdated it was forged, or its radio has lost its count.
            record.cancelled.pop(series, None)
            known = -1
        fix = Fix.read(said.position, group.now)
        self._roll.take_position(record, group, fix, is_fresh=is_fresh or not group.keyed)
        record.in_alert = True
        is_new = count > known or not (alarm and alarm.active)
        if is_new or not alarm:
            alarm = self._sound(group, record.user, "emergency" if said.by_press else "alert", said)
        if group.place not in alarm.places:
            alarm.places.append(group.place)
        alarm.fix = record.fix
        if is_fresh and group.keyed:
            alarm.proven_at = group.now
        self._await_repeat(alarm)
        return is_new

    def _take_cancellation(self, group: Context, record: RollEntry, serial: bytes | None) -> bool:
        """Whether it has cleared an alarm."""
        (series, count), alarm = _split(group, serial), self.all.get(record.user)
        covered = [series, series + _CLEAR] if group.keyed else [series]
        for each in covered:
            if serial and count > record.cancelled.get(each, -1):
                _note(record.cancelled, each, count)
                self.has_changed = True
                if group.speaks_for(record.places):
                    remember(self._cancelled_at, record.user, self._schedule.now, _MAX_PENDING)
        if not alarm:
            record.in_alert &= not group.speaks_for(record.places)
        elif not group.keyed and group.place in alarm.places and group.speaks_for(alarm.places):
            covered.append(series.removesuffix(_CLEAR))  # the group may have had a key
        ended = [each for each in covered if alarm and alarm.alerts.get(each, inf) <= count]
        if not (alarm and ended):
            return False
        for each in ended:
            del alarm.alerts[each]
        if not alarm.alerts:
            record.in_alert = False
            self._clear(alarm, "cancelled")
        return not alarm.alerts

    def _sound(
        self,
        group: Context,
        user: str,
        cause: str | None,
        said: monp.Alert | monp.RollCallAnswer | None = None,
    ) -> Alarm:
        if user not in self.all and len(self.all) >= MAX_ALARMS:
            self._clear(min(self.all.values(), key=self._worth), "lost")
        alarm = self.all.setdefault(user, Alarm(user, group.place, self._schedule.now))
        # An emergency press sends a request and an alert. The second may have nothing to add.
        is_told = alarm in self.sounding and alarm.active and not alarm.alerts
        before = alarm.cause, alarm.fix is None
        alarm.cause = cause or alarm.cause
        if said:
            _note(alarm.alerts, *_split(group, said.serial))
        if alarm.acknowledged:
            alarm.since = self._schedule.now
        if record := self._roll.records.get(user):
            alarm.fix = record.fix
        alarm.active, alarm.lost, alarm.acknowledged = True, False, False
        if is_told and before == (alarm.cause, alarm.fix is None):
            self.has_changed = True
        else:
            self._tell(alarm, "raised")
        group.actions.append(YieldToEmergency())
        if alarm.alerts:
            self._await_repeat(alarm)
        return alarm

    def _worth(self, alarm: Alarm) -> tuple[bool, bool, bool, float]:
        """In a full table. False alarms can be made at will, so they must go first."""
        is_keyed = not self._facts.keyed_places.isdisjoint(alarm.places)
        return is_keyed, alarm.proven_at > -inf, not alarm.acknowledged, -alarm.since

    def _send_ack(self, group: Context, ack: monp.AlertAck) -> None:
        group.send(ack)
        done = partial(self._pending_acks[group.keyed].discard, ack.originator)
        # A repeat of the alert may cross it.
        self._schedule.start(("Alert Ack", ack.originator, group.keyed), ACK_SPREAD, done)

    def _await_repeat(self, alarm: Alarm) -> None:
        """11.3.3.7. Before that, ask: the alert may have been cancelled during a fade."""
        timers = self.group_of(alarm).timers
        if alarm.active:
            self._schedule.start(("TFE1", alarm.user), timers.TFE1, partial(self._lapse, alarm))
        self._ask_later(alarm, timers.TFE2 + 1)

    def _ask_later(self, alarm: Alarm, wait: float) -> None:
        def ask() -> None:
            self._query(group := self.group_of(alarm), alarm.user)
            self._ask_later(alarm, group.timers.TFE2 - 1)

        wait = max(wait, 1) + self.group_of(alarm).random()
        self._schedule.start(("Query", alarm.user), wait, ask)

    def _query(self, group: Context, user: str) -> None:
        if self._queries[group.keyed].take(now := self._schedule.now):
            challenge = self._facts.challenge(now)
            group.send(monp.Query(sender=group.user, callee=user, challenge=challenge))

    def _lapse(self, alarm: Alarm) -> None:
        alarm.active, alarm.lost = False, bool(alarm.alerts)
        alarm.acknowledged &= not alarm.lost  # nobody cancelled it, so this is news
        self._tell(alarm, "ended")

    def _clear(self, alarm: Alarm, state: str) -> None:
        alarm.active, alarm.acknowledged = False, True
        self._tell(alarm, state)

    def _tell(self, alarm: Alarm, state: str) -> None:
        if not alarm.active:
            self._schedule.stop(("TFE1", alarm.user))
        if alarm.acknowledged and not alarm.active:
            self._schedule.stop(("Query", alarm.user))
            del self.all[alarm.user]
        self._sum_up()
        self.has_changed = True
        group, shown = self.group_of(alarm), self.status(alarm, self._schedule.now)
        group.report({"event": "alarm", **group.envelope, "state": state, **shown})

    def _sum_up(self) -> None:
        self.sounding = [alarm for alarm in self.all.values() if not alarm.acknowledged]
        self._facts.others_in_emergency = any(alarm.active for alarm in self.all.values())


def _split(group: Context, serial: bytes | None) -> tuple[bytes, int]:
    series, count = split(serial)
    return series if group.keyed else series + _CLEAR, count


def _note(counts: dict[bytes, int], series: bytes, count: int) -> None:
    """Clear series push out only each other, and so do keyed ones."""
    counts.pop(series, None)
    alike = [each for each in counts if each.endswith(_CLEAR) == series.endswith(_CLEAR)]
    if len(alike) >= MAX_SERIES:
        del counts[alike[0]]
    counts[series] = count
