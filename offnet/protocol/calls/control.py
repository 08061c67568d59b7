"""One group's call control: its state machines, and which of them each input is for."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any, get_args

from offnet.errors import RefusalError
from offnet.protocol import arbitration
from offnet.protocol.calls import broadcast, group_call, private_call
from offnet.protocol.calls.context import Action, Context, remember
from offnet.protocol.calls.private_call import Mode
from offnet.protocol.calls.remote_push import RemotePush
from offnet.protocol.facts import Facts
from offnet.protocol.settings import Group
from offnet.wire import MalformedError, monp, sdp
from offnet.wire.monp import Kind, Reason

if TYPE_CHECKING:
    from offnet.client import types

MAX_ADDRESSES = 512

_ANSWER_TIME = 60.0  # seconds after an emergency press in which any call may be its answer


class CallControl:
    """Each input takes the time. What must be done about it then comes from `take_actions`."""

    def __init__(self, group: Group, facts: Facts, other_ports: tuple[int, ...] = ()) -> None:
        """`other_ports` are those of other groups on this address."""
        self.context = c = Context(group, facts)
        self.is_on = group.calls.call_control
        self.is_broadcast_group = group.settings.kind is arbitration.Kind.BROADCAST
        self._other_ports = other_ports
        self.group_call = group_call.GroupCall(c)
        self.broadcast = broadcast.BroadcastCall(c)
        self.private_call = private_call.PrivateCall(c)
        self.remote_push = RemotePush(c, self.private_call)

    def take_actions(self) -> Iterator[Action]:
        """Those that are added meanwhile come too."""
        while self.context.actions:
            yield self.context.actions.popleft()

    @property
    def is_declined(self) -> bool:
        """The radio is to play nothing, and take no part in transmission control."""
        return self._present.is_declined

    @property
    def is_probing(self) -> bool:
        return self.group_call.state is group_call.State.PROBING

    @property
    def is_ringing(self) -> bool:
        return self.is_on and (
            self.private_call.state is private_call.State.INCOMING
            or self.remote_push.asking is not None
            or self.group_call.state is group_call.State.ASKING
            or self.broadcast.state is broadcast.State.ASKING
        )

    @property
    def has_private_exchange(self) -> bool:
        """It has, or has just had, an exchange with one other radio."""
        return self.private_call.state is not private_call.State.IDLE or self.remote_push.is_waiting

    @property
    def media(self) -> tuple[sdp.Media, str | None]:
        """The media of the group's present call; and why the configured ones stand in, if so."""
        call, c = self._present.stored, self.context
        return _followed(call.sdp, c.media, c.keyed, self._other_ports) if call else (c.media, None)

    @property
    def _present(self) -> broadcast.BroadcastCall | group_call.GroupCall:
        """A broadcast takes the place of any group call while it lasts."""
        return self.broadcast if self.broadcast.stored else self.group_call

    def status(self) -> types.Calls:
        call = self._present.status()
        media, fault = self.media
        codecs = [codec for codec, _ in media.payload_types]
        return {
            "call_control": self.is_on,
            "call": {**call, "codecs": codecs, "fault": fault} if call else None,
            "private_call": self.private_call.status(),
            "push_request": self.remote_push.status(),
        }

    def at(self, now: float) -> CallControl:
        """For an input that goes to one machine, as in `calls.at(now).broadcast.leave()`."""
        self.context.now = now
        return self

    def expire(self, now: float) -> None:
        self.at(now).context.expire()
        self.group_call.report_change()

    # From the user

    def start(self, now: float, kind: Kind) -> None:
        """The user presses, or joins. A user with an alert makes an emergency call (9.3.3.4.2)."""
        self.at(now).broadcast.accept()
        if self.context.facts.in_alert or kind is Kind.EMERGENCY:
            kind = Kind.EMERGENCY
            self.context.answer_due_until = now + _ANSWER_TIME
            self.broadcast.yield_to_emergency()
        elif self.broadcast.stored or self.remote_push.is_pushing_to_group:
            return
        if not self.is_broadcast_group:
            self.group_call.start(kind)

    def leave(self, now: float) -> None:
        self.at(now)._present.leave()

    def answer(self, now: float, *, accept: bool) -> None:
        """Answer whatever rings."""
        if self.at(now).private_call.state is private_call.State.INCOMING:
            (self.private_call.accept if accept else self.private_call.release)()
        elif self.remote_push.asking and accept:
            self.remote_push.accept()
        elif self.remote_push.asking:
            self.remote_push.finish(Reason.REJECTED)
        elif not self.is_ringing:
            raise RefusalError("no call is waiting for an answer")
        elif accept:
            self.start(now, Kind.BASIC)
        else:
            self.leave(now)

    def dial(self, now: float, user: str, mode: Mode, *, automatic: bool) -> None:
        self._require()
        self.at(now).private_call.dial(user, mode, automatic=automatic)

    def request_push(self, now: float, user: str, recipient: str | None) -> None:
        self._require()
        if user in (self.context.user, recipient):
            raise RefusalError("name another radio, and a third one to see its camera")
        self.at(now).remote_push.request(user, recipient)

    def downgrade(self, now: float) -> None:
        self._require()
        self.at(now).group_call.downgrade()

    def _require(self) -> None:
        if not self.is_on:
            raise RefusalError("this needs call_control = true in the group, on both radios")

    def yield_to_emergency(self, now: float) -> None:
        """A user in an emergency must be heard, and must hear the answer."""
        self.at(now).broadcast.yield_to_emergency()
        self.heard_emergency(now)

    # From transmission control

    def follow(self, now: float, *, pressed: bool, transmitting: bool, others: bool) -> None:
        """`others` tells whether another radio is on the air."""
        call, own, push = self.at(now).group_call, self.broadcast, self.remote_push
        call.is_busy = pressed or others
        if others:
            call.heard_talker(emergency=False)
        elif transmitting and self.is_probing:
            call.create()  # nobody has answered the requests either, and media must not come first
        if transmitting and (push.is_pushing_to_group or self.is_broadcast_group):
            own.start(one_press=True)
        elif own.is_originator and own.stored and own.stored.one_press:
            own.leave()
        if push.is_pushing_to_group and (transmitting or not pressed):
            push.finish(None if transmitting else Reason.BUSY)
            push.is_pushing_to_group = transmitting

    def heard_emergency(self, now: float) -> None:
        self.at(now).broadcast.accept()
        self.group_call.heard_talker(emergency=True)

    # From the air

    def learn(self, user: str, address: str) -> None:
        remember(self.context.addresses, user, address, MAX_ADDRESSES)

    def receive(self, now: float, message: monp.Message, source: str) -> None:
        if len(speakers := message.speakers) == 1:
            self.learn(speakers[0], source)
        if self.is_on and (handle := _HANDLERS.get(type(message))):
            handle(self.at(now), message, source)


_HANDLERS: dict[type[monp.Message], Callable[[CallControl, Any, str], None]] = {
    monp.Probe: lambda calls, message, _: calls.group_call.probed(message),
    monp.Announcement: lambda calls, message, _: calls.group_call.announced(message),
    monp.Accept: lambda calls, message, _: calls.group_call.accepted(message),
    monp.EmergencyEnd: lambda calls, message, _: calls.group_call.type_ended(message),
    monp.ImminentPerilEnd: lambda calls, message, _: calls.group_call.type_ended(message),
    monp.Broadcast: lambda calls, message, _: calls.broadcast.announced(message),
    monp.BroadcastEnd: lambda calls, message, _: calls.broadcast.ended(message),
    monp.PushTrying: lambda calls, message, _: calls.remote_push.trying(message),
    monp.PushNotify: lambda calls, message, _: calls.remote_push.notified(message),
    **dict.fromkeys(
        (monp.PrivatePushRequest, monp.GroupPushRequest),
        lambda calls, message, source: calls.remote_push.requested(message, source),
    ),
    **dict.fromkeys(
        get_args(private_call.CallMessage),
        lambda calls, message, source: calls.private_call.receive(message, source),
    ),
}


@lru_cache(maxsize=64)
def _followed(
    text: str, own: sdp.Media, keyed: bool, other_ports: tuple[int, ...]
) -> tuple[sdp.Media, str | None]:
    """An announcement may choose ports and payload types, but never another address."""
    try:
        media = sdp.read(text)
    except MalformedError as error:
        return own, str(error)
    if media.address != own.address:
        return own, f"its SDP has the address {media.address}, which is not the group's"
    if sdp.DISCARD in media.ports:
        return own, "its SDP lacks audio or video"
    if media.control_port is None or (keyed and media.control_port != own.control_port):
        return own, "its SDP lacks a control port that this radio can use"
    if not {monp.PORT, *other_ports}.isdisjoint(media.ports):
        return own, "its SDP has a port with another use"
    if media[:4] == own[:4]:
        return media._replace(repair_port=own.repair_port), None
    return media._replace(repair_port=own.repair_port and media.repair_port), None
