"""Promises 4 and 5: a call for help reaches the team, and lasts until a user deals with it.

These span a radio's groups. They are judged from what users did, and what their radios showed.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import permutations
from math import inf
from typing import NamedTuple

from offnet.drill.history import History
from offnet.drill.model import STOPS, Action, DrillRadio
from offnet.drill.promises.access import allowed_late
from offnet.drill.promises.bounds import Bounds, Violation, names, seconds
from offnet.drill.promises.reach import Reach
from offnet.drill.record import RadioEvent, Record, StatusSample
from offnet.protocol.arbitration import CallType

PROMISED_LOSS = 0.3
CATCH_UP = 10.0  # seconds of clear air in which a radio learns what it has missed

_SLACK = 0.5  # seconds between a user's action and its event, on a real daemon


class Delivery(NamedTuple):
    """One call for help, for one radio that was up and in range for all of the promised time."""

    time: float
    sender: str
    receiver: str
    delay: float  # inf if it never arrived
    is_lossy: bool


class _Call(NamedTuple):
    time: float
    groups: frozenset[str]
    cancelled: float  # inf if it never was


class Users:
    """What each user did in a whole drill, and was told."""

    def __init__(self, record: Record, history: History) -> None:
        self.reach, gateways = Reach(record, history), record.scenario.gateways
        self.history, self.members, self.views = history, record.scenario.members, record.views
        self.ids = {name: DrillRadio(name).id for name in set().union(*self.members.values())}
        self._names = {user: name for name, user in self.ids.items()}
        self.members = {group: radios - gateways for group, radios in self.members.items()}
        done = (a for part in record.parts for a in part.actions if a.radio)
        actions = dict.fromkeys(a for a in done if a.radio not in gateways)
        self._actions: defaultdict[str, list[Action]] = defaultdict(list)
        for action in sorted(actions, key=lambda action: action.time):
            self._actions[action.radio].append(action)
        told = (e for part in record.parts for e in part.events if e.radio not in gateways)
        self.events = sorted(told, key=lambda e: e.time)
        self.alarms: defaultdict[tuple[str, str], list[RadioEvent]] = defaultdict(list)
        for each in self.events:
            if each.event["event"] == "alarm" and each.event["id"] in self._names:
                self.alarms[self._names[each.event["id"]], each.radio].append(each)
        self.calls = {name: list(self._calls_of(name)) for name in sorted(self.ids)}
        self.missing = set(record.missing)

    def did(self, radio: str, verbs: tuple[str, ...], start: float, end: float) -> list[Action]:
        return [a for a in self._actions[radio] if a.verb in verbs and start <= a.time <= end]

    def is_up(self, radio: str, time: float) -> bool:
        faults = self.did(radio, ("kill", "restart", "reboot"), -inf, time)
        return radio not in self.missing and not (faults and faults[-1].verb == "kill")

    def stays_up(self, radio: str, start: float, end: float) -> bool:
        return self.is_up(radio, start) and not self.did(radio, STOPS, start, end)

    def loss(self, sender: str, receiver: str, start: float, end: float) -> float:
        """At worst. Out of range, or with either radio down, it is 1."""
        if not (self.stays_up(sender, start, end) and self.stays_up(receiver, start, end)):
            return 1
        if self.reach.site_of[sender] != self.reach.site_of[receiver]:
            return self.reach.loss(sender, receiver, start, end)
        links = (moment.link for moment in self.history.during(start, end))
        return max(link.worst_loss if link.carries(sender, receiver) else 1 for link in links)

    def receivers(self, call: _Call) -> set[str]:
        return set().union(*(self.members[group] for group in call.groups))

    def open_calls(self, radio: str, time: float) -> list[_Call]:
        return [call for call in self.calls[radio] if call.time <= time < call.cancelled]

    def _calls_of(self, radio: str) -> Iterator[_Call]:
        own = frozenset(group for group, radios in self.members.items() if radio in radios)
        calls: list[_Call] = []
        is_up = True
        for action in self._actions[radio]:
            is_up = action.verb in ("restart", "reboot") or (is_up and action.verb != "kill")
            if is_up and action.verb == "alert" and action.group:
                calls.append(_Call(action.time, frozenset([action.group]), inf))
            elif is_up and (action.verb == "alert" or action.call_type is CallType.EMERGENCY):
                calls.append(_Call(action.time, own, inf))
            elif is_up and action.verb == "alert_cancel" and _covers(calls, action.group):
                yield from (call._replace(cancelled=action.time) for call in calls)
                calls = []
        yield from calls


def _covers(calls: list[_Call], group: str | None) -> bool:
    return not group or any(group in call.groups for call in calls)


def deliveries(users: Users, bounds: Bounds) -> list[Delivery]:
    found = []
    for sender, calls in users.calls.items():
        for call in calls:
            start, end = call.time, call.time + bounds.alert
            if end > users.history.end or call.cancelled <= end:
                continue
            for receiver in users.receivers(call) - {sender}:
                if (loss := users.loss(sender, receiver, start, end)) <= PROMISED_LOSS:
                    told = users.alarms[sender, receiver]
                    times = (t for t, _, e in told if e["state"] == "raised" and t >= start)
                    found.append(
                        Delivery(start, sender, receiver, next(times, inf) - start, loss > 0)
                    )
    return sorted(found)


def violations(users: Users, found: list[Delivery], bounds: Bounds) -> Iterator[Violation]:
    late = [each for each in found if each.delay > bounds.alert]
    if len(late) > allowed_late(len(found), round_up=any(each.is_lossy for each in late)):
        for time, sender in sorted({each[:2] for each in late}):
            radios = [each.receiver for each in late if each[:2] == (time, sender)]
            text = f"the alert of {sender} did not reach {names(radios)} in {seconds(bounds.alert)}"
            yield Violation("alert", time, time + bounds.alert, (sender, *radios), text)
    for view in users.views:
        yield from _wrong_view(users, view)
    yield from _wrong_changes(users)
    yield from _changes_at_stops(users)


def _wrong_view(users: Users, view: StatusSample) -> Iterator[Violation]:
    time, radio = view.time, view.radio
    is_between_steps = not users.did(radio, ("alert", "alert_cancel", "press"), time, time)
    if is_between_steps and view.has_alert != bool(users.open_calls(radio, time)):
        text = f"{radio} {'invented an' if view.has_alert else 'lost its'} alert"
        yield Violation("it lasts", time, time, (radio,), text)
    start = time - CATCH_UP
    for sender, user in users.ids.items():
        if sender == radio or start < 0 or not users.calls[sender]:
            continue
        if users.loss(sender, radio, start, time) or users.loss(radio, sender, start, time):
            continue
        alarm, calls = view.alarms.get(user), users.open_calls(sender, time)
        if any(call.time <= start and radio in users.receivers(call) for call in calls):
            if not (alarm and alarm["active"]):
                yield Violation(
                    "alert", start, time, (sender, radio), f"{radio} has no alarm for {sender}"
                )
            elif not alarm["position"]:
                text = f"the alarm of {radio} has no position for {sender}"
                yield Violation("alert", start, time, (sender, radio), text)
        elif alarm and alarm["active"] and not _called(users, sender, start, time):
            text = f"{radio} still has an alarm for {sender}, which has cancelled it"
            yield Violation("it lasts", start, time, (sender, radio), text)


def _called(users: Users, radio: str, start: float, end: float) -> bool:
    """Whether it had an alert, or held an emergency, at any time between the two."""
    buttons = users.did(radio, ("press", "release"), -inf, start)
    is_held = bool(buttons) and buttons[-1].call_type is CallType.EMERGENCY
    return is_held or any(c.time <= end and c.cancelled >= start for c in users.calls[radio])


def _wrong_changes(users: Users) -> Iterator[Violation]:
    for (sender, radio), told in users.alarms.items():
        raised = -inf
        for time, _, event in told:
            calls, fault = users.calls[sender], ""
            if event["state"] == "raised":
                raised = time
                if not any(call.time <= time for call in calls):
                    fault = f"invented an alarm for {sender}"
            elif event["state"] == "acknowledged":
                if not users.did(radio, ("acknowledge",), time - _SLACK, time):
                    fault = f"acknowledged the alarm for {sender} by itself"
            elif event["state"] == "cancelled":
                is_newer = (c.time + CATCH_UP < raised for c in users.open_calls(sender, time))
                if any(is_newer) or not any(call.cancelled <= time for call in calls):
                    fault = f"cleared the alarm for {sender}, which had not cancelled it"
            if fault:
                yield Violation("it lasts", time, time, (radio, sender), f"{radio} {fault}")


def _changes_at_stops(users: Users) -> Iterator[Violation]:
    """An alarm is there until an event says that it has gone, whatever happens to the radio."""
    for sender, radio in permutations(users.ids, 2):
        told = users.alarms.get((sender, radio), [])
        views = [view for view in users.views if view.radio == radio] if told else []
        for view in views:
            if any(each.time == view.time for each in told):
                continue
            last = next((e for t, _, e in reversed(told) if t < view.time), None)
            wanted = (
                last["acknowledged"]
                if last and (last["active"] or not last["acknowledged"])
                else None
            )
            alarm = view.alarms.get(users.ids[sender])
            if (alarm["acknowledged"] if alarm else None) != wanted:
                text = f"{radio} lost or changed its alarm for {sender}"
                yield Violation("it lasts", view.time, view.time, (radio, sender), text)


def alarmed_at(users: Users, moment: float) -> frozenset[str]:
    """The radios that know of another's call for help. A real daemon restarts with none."""
    found = set()
    for (_, radio), told in users.alarms.items():
        if earlier := [each for each in told if each.time <= moment]:
            time, _, event = earlier[-1]
            is_kept = (
                users.is_up(radio, moment) if users.views else users.stays_up(radio, time, moment)
            )
            if event["active"] and is_kept:
                found.add(radio)
    return frozenset(found)
