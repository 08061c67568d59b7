"""This radio in one group: its user's presses, its link, its calls and its arbitration."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto
from math import inf
from typing import TYPE_CHECKING, NamedTuple, cast

from offnet import wire
from offnet.protocol.arbitration import CallType, Kind, Medium, Participant, Peer, State, events
from offnet.protocol.calls.context import CallSettled, PushToGroup, Report, Send, YieldToEmergency
from offnet.protocol.calls.control import CallControl
from offnet.protocol.facts import Facts
from offnet.protocol.gateways import Gateways
from offnet.protocol.hidden_talkers import HiddenTalkers
from offnet.protocol.outbox import Outbox
from offnet.protocol.presses import Press, Presses
from offnet.protocol.settings import Group
from offnet.protocol.slots import Slots
from offnet.protocol.snapshot import GroupSnapshot, Talker
from offnet.protocol.ssrcs import Collisions, collides
from offnet.protocol.tones import Tones
from offnet.text import answers_to
from offnet.wire import monp, sdp

if TYPE_CHECKING:
    from offnet.client import types
    from offnet.client.events import Event

PREROLL, PREROLL_IN_QUEUE = 1.0, 0.25
"""Seconds of media from before a grant that are sent with it. Listeners lag by that much, and a
user who has been told to wait is not yet talking to them."""

DRAIN = 0.24
"""Seconds for which a press outlasts its button, so that the last word is sent and repaired."""

RETRY = 0.5
"""Seconds between tries of a held emergency that is refused, or cannot be sent."""

PAUSE, LONGEST_PAUSE = 3.0, 13.0
"""Seconds for which a held emergency leaves the air at its time limit; and at most, while the
team answers."""

MAX_PEERS_SHOWN = 64

_MAX_RELEASE_TIME = 2.0  # seconds that a stopping radio spends on repeats of its release
_MAX_FORMER_SSRCS = 12
TIME_LIMIT = "time limit"  # as arbitration words it
_OTHER_REASON = wire.RejectCause.OTHER_REASON.value
_URGENT = wire.Indicator.EMERGENCY | wire.Indicator.IMMINENT_PERIL
_KINDS = {
    CallType.NORMAL: monp.Kind.BASIC,
    CallType.IMMINENT_PERIL: monp.Kind.IMMINENT_PERIL,
    CallType.EMERGENCY: monp.Kind.EMERGENCY,
}


class Route(Enum):
    """How a datagram travels."""

    ARBITRATION = auto()  # on the group's control port
    CARRIED_CALL = auto()  # call control there too, which has the group's protection
    CALL = auto()  # call control in clear, on the standard's port


class Datagram(NamedTuple):
    group: str
    route: Route
    data: bytes
    to: str | None = None  # one radio's address, on the standard's port for call control


def uses_call_port(group: Group) -> bool:
    """Otherwise all goes on the control port, which has the group's key, or its one peer."""
    return not group.keys and group.settings.kind is not Kind.PRIVATE


class GroupSession:
    """A part of `Radio`, which gives it an input and then calls `settle`."""

    def __init__(
        self,
        group: Group,
        serial: int,
        participant: Participant,
        facts: Facts,
        other_ports: tuple[int, ...] = (),
    ) -> None:
        self.group, self.name, self.participant = group, group.name, participant
        self.calls = CallControl(group, facts, other_ports)
        self.presses = Presses()
        self.gateways = Gateways(self.calls.context)
        self.slots = Slots(group)
        self.link: types.Link | None = None  # until it is first reported
        self.dialled: tuple[sdp.Media, sdp.Media] | None = None  # the peer's media, and ours
        self.releasing_until = 0.0  # a release is being repeated until then
        self.talker_news: list[events.TransmitterStarted | events.TransmitterStopped] = []
        self._serial = serial
        self._hidden = HiddenTalkers(participant)
        self._collisions = Collisions(facts.random)
        self._tones = Tones()
        self._outbox = Outbox(group.settings.timers.T201)
        self._call_datagrams: list[Datagram] = []
        self._answers: list[events.Event] = []  # of arbitration
        self._events: list[Event] = []
        self._snapshot: GroupSnapshot | None = None
        self._former_ssrcs: list[int] = []  # ours before a reload; a slow link may return them
        self._outage: str | None = "the link is not open yet"  # why nothing can be sent
        self._stopped: str | None = None  # why no press will ever be taken again
        self._retry_at: float | None = None
        self._paused_at = -inf
        self._drained_at: float | None = None  # the user has let go, and Release goes then
        self._release_reason = ""
        self._preroll: float | None = None
        self._unsent: str | None = None  # why no datagram has left since the press
        self._held_grant: events.Granted | None = None  # it waits for a datagram to leave
        self._was_declined = False
        self._control_port: int | None = group.control_port

    # From the user

    def press(self, now: float, press: Press, source: object | None = None) -> None:
        self.drained(now)
        self.presses.add(source, press)
        if self.presses.suspended and press.call_type is not CallType.EMERGENCY:
            press = self.presses.resume() or press  # the radio asks for the higher of the two
        self.presses.suspended = False
        self._request(now, press)

    def let_go(self, now: float, source: object, reason: str, *, drain: bool) -> None:
        if self.presses.let_go(source):
            self.release(now, reason, drain=drain)

    def release(self, now: float, reason: str, *, drain: bool = False) -> None:
        self._end_presses(now, reason)
        if not (drain and self.participant.rank and self.participant.state is not State.QUEUED):
            self._drained_at = None
            self.participant.release(now, reason)
        elif self._drained_at is None:
            self._drained_at, self._release_reason = now + DRAIN, reason

    def drained(self, now: float) -> None:
        if self._drained_at is not None:
            self.release(now, self._release_reason)
            self.settle(now)

    def start_call(self, now: float, press: Press, *, broadcast: bool = False) -> None:
        """7.2.3.2.2. With call control, the radio first makes sure that no call is under way."""
        calls = self.calls
        self.drained(now)
        self.presses.add(None, press)
        if self._outage or self._stopped or not calls.is_on:
            self._originate(now, press)
        elif press.call_type is CallType.EMERGENCY or self.participant.rank is not None:
            self._request(now, press)
        elif not (broadcast or calls.is_broadcast_group):
            self.presses.latest, self.presses.awaits_call = press, True
            calls.start(now, _KINDS[press.call_type])
        elif calls.broadcast.stored or self.participant.transmitters:
            self._request(now, press)
        else:
            self._originate(now, press)
            calls.at(now).broadcast.start(one_press=calls.is_broadcast_group)

    def join_call(self, now: float) -> None:
        if self.calls.is_on:
            self.calls.start(now, monp.Kind.BASIC)
            self.participant.listen(now)
        else:
            self.participant.join_call(now)

    def end_call(self, now: float) -> None:
        self._end_presses(now, "call ended")
        self.participant.end_call(now)
        self.calls.leave(now)

    # The link, and the session's own start and end

    def adopt(self, group: Group) -> None:
        """Settings that `Group.continues` lets change during a press."""
        self.group, self.participant.settings = group, group.settings
        self.calls.context.adopt(group)

    def set_link(self, now: float, link: types.Link) -> None:
        if link == self.link:
            return
        if self.link:
            self.report({"event": "link", **self.calls.context.envelope, **link})
        self.link, self.calls.context.address = link, link["address"] or "0.0.0.0"
        if link["reason"]:
            self.suspend(now, link["reason"])
        else:
            self._outage = None
            self._press_again(now)

    def suspend(self, now: float, reason: str) -> None:
        """Leave the air for a lost link or a reload. Only a held emergency is kept."""
        self._outage = reason
        self._stop_awaiting_call(now, events.Rejected(reason, _OTHER_REASON))
        self.presses.suspend()
        self.participant.release(now, reason)

    def stop(self, now: float, reason: str) -> None:
        """Release, and refuse every later press."""
        self._stopped = reason
        self.release(now, reason)

    def close(self, now: float) -> None:
        """After `suspend` or `stop`. The repeats of a release that are still owed go at once."""
        self.settle(now)
        while (due := self.participant.deadline) is not None and due < self.releasing_until:
            self.participant.expire(due)
            self._outbox.add(self.participant.take_messages())  # one datagram each, against loss
        # Word the events now, before a new session takes the presses over.
        self._events = [*map(self._as_published, self._answers), *self._events]
        self._answers = []
        self._events += self.slots.follow([])

    def take_over_from(self, closed: GroupSession) -> None:
        """Carry on the held emergency of the session that a reload has replaced."""
        self.presses, self.slots.pinned = closed.presses, closed.slots.pinned
        _, *ssrcs = closed.participant.identity
        self._former_ssrcs = [*ssrcs, *closed._former_ssrcs][:_MAX_FORMER_SSRCS]

    # From the air and the clock

    def receive(self, now: float, messages: Sequence[wire.Message], source: str) -> None:
        if self.calls.is_on and any((m.get(wire.Field.INDICATOR) or 0) & _URGENT for m in messages):
            self.calls.heard_emergency(now)
            self.settle(now)
        for message in () if self._has_left_call else messages:
            if message.ssrc in self._former_ssrcs:
                continue
            if collides(message, self.participant.identity):
                self.collision(now, message.ssrc, source)
            self.participant.receive(now, message, source)

    def media(self, now: float, medium: Medium, ssrc: int, source: str) -> None:
        if ssrc in self._former_ssrcs or self._has_left_call:
            return
        self.participant.media(now, medium, ssrc, source)
        if self._hidden.media(now, ssrc):
            limit = self.group.settings.max_transmitters
            self.report({"event": "hidden_talkers", "ids": self._hidden.users(now), "limit": limit})

    def collision(self, now: float, ssrc: int, source: str) -> None:
        """Another radio is sending under one of our SSRCs."""
        if fresh := self._collisions.resolve(self.participant.identity, ssrc, source, now):
            self.participant.rename(now, fresh)
        self.report({"event": "collision", "ssrc": ssrc, "source": source, "redrawn": bool(fresh)})

    def sent(self, now: float, fault: str | None) -> bool:
        """`fault` says why none of the latest datagrams left. True if that may change anything."""
        if not self._unsent:
            return False
        self._unsent = fault
        self._answer_held_grant(now)
        return True

    def expire(self, now: float) -> None:
        if self._drained_at is not None and self._drained_at <= now:
            self.drained(now)
        if self._retry_at is not None and self._retry_at <= now:
            if self.participant.transmitters and now < self._paused_at + LONGEST_PAUSE:
                self._retry_at = now + RETRY
            else:
                self._press_again(now)
        self.participant.expire(now)
        if (due := self.calls.context.deadline) is not None and due <= now:
            self.calls.expire(now)

    def settle(self, now: float) -> None:
        """Pass the results of arbitration and of call control to each other until both rest."""
        while self._follow_arbitration(now) or self._carry_out(now) or self._follow_call(now):
            pass
        if self.gateways.follow(now, is_on_air=self._is_on_air, is_expected=self.group.gateway):
            self._carry_out(now)
        if self.slots.count:
            self._events += self.slots.follow(self.participant.transmitters)
        self._snapshot = None

    # Outputs

    @property
    def deadline(self) -> float | None:
        due = self.participant.deadline
        calls = self.calls.context
        for other in (self._retry_at, self._drained_at, self._outbox.deadline, calls.deadline):
            if other is not None and (due is None or other < due):
                due = other
        return due

    @property
    def has_messages(self) -> bool:
        return bool(self._outbox)

    def take_datagrams(self, now: float, *, backlog: bool) -> list[Datagram]:
        datagrams, self._call_datagrams = self._call_datagrams, []
        if self._outbox:
            waiting = self._outbox.take(now, backlog=backlog)
            datagrams += [Datagram(self.name, Route.ARBITRATION, data) for data in waiting]
        return datagrams

    def report(self, event: Event) -> None:
        self._events.append(event)

    def take_events(self) -> list[Event]:
        if not (self._answers or self._events):
            return []
        found: list[Event] = []
        for event in (*map(self._as_published, self._answers), *self._events):
            event["group"] = self.name
            found.append(event)
            if tone := self._tones.of(event):
                found.append({"event": "tone", "tone": tone, "group": self.name})
        self._answers, self._events = [], []
        return found

    def snapshot(self) -> GroupSnapshot:
        if self._snapshot is None:
            participant, pinned = self.participant, self.slots.pinned
            talkers = tuple(map(self._as_talker, participant.transmitters))
            theirs, ours = self.dialled or (self.calls.media[0], None)
            self._snapshot = GroupSnapshot(
                self.group,
                self._serial,
                theirs,
                ours,
                participant.identity,
                participant.state,
                participant.rank,
                self._is_on_air,
                self._drained_at is not None,
                self.presses.suspended,
                participant.anyway,
                participant.time_is_short,
                self._preroll,
                talkers,
                next((t.key for t in talkers if answers_to(t.id, pinned)), None)
                if pinned
                else None,
                participant.media_interval,
                self._outage is None,
            )
        return self._snapshot

    def status(self, now: float, team: types.Team) -> types.Session:
        participant, group = self.participant, self.group
        # A radio that has restarted is known under each of its SSRCs. Show its latest run.
        heard: dict[tuple[str | None, str | None], Peer] = {}
        differs: dict[str | None, frozenset[str]] = {}
        for peer in participant.peers:
            heard.setdefault((peer.user, peer.source and str(peer.source)), peer)
            differs.setdefault(peer.user, peer.differs)
        peers: list[types.HeardRadio] = [
            {"id": user, "source": source, "age": now - peer.last_heard}
            for (user, source), peer in heard.items()
            if user not in self.gateways
        ]
        mismatches: list[types.Mismatch] = [
            {"id": user, "setting": setting, "ours": getattr(group.settings, setting)}
            for user, settings in differs.items()
            for setting in sorted(settings)
        ]
        twins = [source for user, source in heard if user == participant.identity.user_id]
        return {
            "name": group.name,
            "address": group.address,
            "control_port": group.control_port,
            "dialled": self.dialled is not None,
            "link": self.link or {"up": False, "address": None, "reason": self._outage},
            "state": participant.state,
            "transmitting": participant.transmitting,
            "draining": self._drained_at is not None,
            "time_left": participant.time_left(now),
            "arbitrator": participant.arbitrator,
            "max_transmitters": group.settings.max_transmitters,
            "pinned": self.slots.pinned,
            "queue_position": participant.queue_position,
            "queue": [
                {"id": p.talker, "priority": p.rank.priority, "call_type": p.rank.call_type.label}
                for p in participant.queue
            ],
            "mismatches": mismatches[:MAX_PEERS_SHOWN],
            "peers": peers[:MAX_PEERS_SHOWN],
            "twins": twins[:MAX_PEERS_SHOWN],
            "hidden_talkers": self._hidden.users(now),
            "network": self.gateways.status,
            **self.calls.status(),
            **team,
        }

    @property
    def _is_on_air(self) -> bool:
        return self.participant.transmitting and not self._held_grant

    @property
    def _has_left_call(self) -> bool:
        return self._was_declined and self.participant.rank is None

    def _as_talker(self, peer: Peer) -> Talker:
        ssrcs, slot = (peer.video_ssrc, peer.audio_ssrc), self.slots.taken.get(peer)
        claim = peer.talker, peer.rank, peer.anyway
        return Talker(
            id(peer), *claim, peer.source, *ssrcs, slot, bool(peer.far_talker), peer.since
        )

    def _as_published(self, event: events.Event) -> Event:
        values = {"event": events.NAMES[type(event)], **event._asdict()}
        if isinstance(event, events.Rejected | events.Released | events.Revoked):
            values["resumes"] = self.presses.suspended
        return cast("Event", values)

    # From a press to a request

    def _request(self, now: float, press: Press) -> None:
        """Any call is set up beside the request, so that signalling never delays a press."""
        calls = self.calls
        is_urgent = press.call_type is CallType.EMERGENCY or calls.context.facts.in_alert
        if calls.broadcast.forbids_presses and self.participant.rank is None and not is_urgent:
            cause = wire.RejectCause.RECEIVE_ONLY.value
            self._answers.append(events.Rejected("receive only", cause))
        elif self._prepare_to_ask():
            self.presses.latest, self.presses.awaits_call = press, False
            self.participant.press(now, *press)
            if calls.is_on and self.participant.rank is not None:
                calls.start(now, _KINDS[press.call_type])

    def _originate(self, now: float, press: Press) -> None:
        if self._prepare_to_ask():
            self.participant.start_call(now, press.priority, press.call_type)

    def _prepare_to_ask(self) -> bool:
        """False, with a refusal, if nothing can be sent."""
        if reason := self._stopped or self._outage:
            if self._stopped:
                self.presses.clear()
            self.presses.suspend()
            self._answers.append(events.Rejected(reason, _OTHER_REASON))
            return False
        if self.participant.rank is None:  # a press that is waiting may have been heard already
            self._unsent = "nothing was sent"
        if self._preroll is None and not self._is_on_air:
            self._preroll = PREROLL  # 7.2.3.5.2
        return True

    def _press_again(self, now: float) -> None:
        self._retry_at, self._paused_at = None, -inf
        if emergency := self.presses.resume():
            self._request(now, emergency)

    def _end_presses(self, now: float, reason: str) -> None:
        self._stop_awaiting_call(now, events.Released(reason))
        if self.presses.suspended and self.participant.rank is None:
            self._answers.append(events.Released(reason))  # arbitration does not know of it
        self.presses.clear()

    def _stop_awaiting_call(self, now: float, answer: events.Rejected | events.Released) -> None:
        if self.presses.awaits_call:
            self.presses.awaits_call = False
            self._answers.append(answer)
            self.calls.at(now).group_call.leave(by_user=False)

    # The three steps of `settle`. Each is true if it has given an input to another.

    def _follow_arbitration(self, now: float) -> bool:
        self._outbox.add(self.participant.take_messages())
        for event in self.participant.take_events():
            self._note(now, event)
            if isinstance(event, events.Released) and event.reason == TIME_LIMIT:
                self._paused_at = now
        if self._held_grant and not self._outbox:
            self._answer_held_grant(now)
            return True
        if self.participant.rank is None:
            if self.presses.lapse():  # a held emergency has lost the air, and will ask again
                self._retry_at = max(now + RETRY, self._paused_at + PAUSE)
            self._preroll = self._unsent = self._drained_at = None
        elif self._is_on_air:
            self._preroll = None
        return False

    def _carry_out(self, now: float) -> bool:
        """The actions of call control."""
        for action in self.calls.take_actions():
            match action:
                case Send(message, to):
                    self._send(message, to)
                case Report(event):
                    self.report(event)
                case CallSettled(failure):
                    self.calls.at(now).remote_push.call_settled(failure)
                case YieldToEmergency():
                    self.calls.yield_to_emergency(now)
                case PushToGroup():
                    self.press(now, Press())
                    return True
        return False

    def _follow_call(self, now: float) -> bool:
        calls, participant, presses = self.calls, self.participant, self.presses
        if not calls.is_on:
            return False
        if calls.is_declined != self._was_declined:
            self._was_declined = calls.is_declined
            if not calls.is_declined:
                participant.listen(now)
            elif participant.rank is None:
                participant.end_call(now)
        elif (port := calls.media[0].control_port) != self._control_port:
            self._control_port = port
            participant.restart_request(now)  # nobody on that port has heard the requests
        elif presses.awaits_call and not calls.is_probing:
            presses.awaits_call = False
            start = self._originate if calls.group_call.is_originator else self._request
            start(now, presses.latest)
        else:
            pressed, others = participant.rank is not None, bool(participant.transmitters)
            calls.follow(now, pressed=pressed, transmitting=participant.transmitting, others=others)
            return bool(calls.context.actions)
        return True

    def _send(self, message: monp.Message, to: str | None) -> None:
        if not (self.link and self.link["up"]):
            return  # whatever matters is repeated
        if uses_call_port(self.group) and message.type.is_standard:
            self._call_datagrams.append(Datagram(self.name, Route.CALL, monp.encode(message), to))
        else:
            data = monp.wrap(message, self.participant.identity.ssrc)
            self._call_datagrams.append(Datagram(self.name, Route.CARRIED_CALL, data))

    def _note(self, now: float, event: events.Event) -> None:
        match event:
            case events.Granted() if self._unsent:
                self._held_grant = event
                return
            case events.Released():
                timers = self.group.settings.timers
                self.releasing_until = now + min(timers.C205 * timers.T201, _MAX_RELEASE_TIME)
                if self._held_grant:  # its user has had no answer yet
                    self._held_grant, event = None, events.Rejected(event.reason, _OTHER_REASON)
            case events.Queued() if self._preroll:
                self._preroll = PREROLL_IN_QUEUE
            case events.Revoked():
                self._preroll = None
            case events.TransmitterStarted() | events.TransmitterStopped():
                self.talker_news.append(event)
                is_free = isinstance(event, events.TransmitterStopped)
                if is_free and self._retry_at is not None:
                    self._retry_at = max(now, self._paused_at + PAUSE)
            case events.Inactive():  # 7.2.3.3.7
                self.calls.at(now).group_call.leave(by_user=False)
        self._answers.append(event)

    def _answer_held_grant(self, now: float) -> None:
        """A press is granted only once a datagram has left: until then, nobody could object."""
        if self._held_grant and self._unsent:
            self.presses.suspend()
            self._retry_at = now + RETRY if self.presses.suspended else None
            self.participant.release(now, self._unsent)
        elif self._held_grant:
            self._answers.append(self._held_grant)
            self._held_grant = self._preroll = None
