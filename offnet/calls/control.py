"""One group's call control: its state machines, and which of them each input is for."""

from functools import lru_cache

from offnet.calls import broadcast, group_call, private_call
from offnet.calls.alarms import Alarm, Alarms
from offnet.calls.alert import Alerts
from offnet.calls.context import CallError, Context, GroupProfile, Station, remember
from offnet.calls.private_call import Mode
from offnet.calls.remote_push import RemotePush
from offnet.calls.roll_call import RollCall
from offnet.json_types import Json
from offnet.wire import MalformedError, monp, sdp
from offnet.wire.monp import Kind, Message, Reason, Type

MAX_ADDRESSES = 512

_ALERTS = (Type.ALERT, Type.ALERT_ACK, Type.ALERT_CANCEL, Type.ALERT_CANCEL_ACK)
_BROADCASTS = (Type.BROADCAST, Type.BROADCAST_END)
_PUSHES = (Type.PRIVATE_PUSH_REQUEST, Type.GROUP_PUSH_REQUEST, Type.PUSH_TRYING, Type.PUSH_NOTIFY)

_ANSWER_TIME = 60.0  # seconds after an emergency press in which any call may be its answer


class CallControl:
    """Set `context.now` before each input. Afterwards, take the context's outbox and events."""

    def __init__(self, profile: GroupProfile, station: Station) -> None:
        self.context = c = Context(profile, station)
        self.is_on = profile.settings.call_control
        self.alarms = Alarms(c, self._make_way)
        self.alerts = Alerts(c, self.alarms, self._make_way)
        self.roll_call = RollCall(c, lambda: self.alerts.serial is not None)
        self.group_call = group_call.GroupCall(c, lambda: c.settings.call_ask and self._is_calm())
        self.broadcast = broadcast.Broadcast(c, self._is_calm)
        self.remote_push = RemotePush(c, self._push)
        self.private_call = private_call.PrivateCall(c, self._dial_result)
        self.addresses = c.addresses
        self.wants_press = False  # a push to the group has been agreed to
        self._pushes_to_group = False
        self._answer_due_until = 0.0

    @property
    def is_declined(self) -> bool:
        """The radio is to play nothing, and take no part in transmission control."""
        return self._present.is_declined

    @property
    def is_ringing(self) -> bool:
        return (
            self.private_call.state is private_call.State.INCOMING
            or self.remote_push.asking is not None
            or self.group_call.state is group_call.State.ASKING
            or self.broadcast.state is broadcast.State.ASKING
        )

    @property
    def has_dealings(self) -> bool:
        """It has, or has just had, an exchange with one other radio."""
        return self.private_call.state is not private_call.State.IDLE or self.remote_push.is_waiting

    @property
    def media(self) -> tuple[sdp.Media, str | None]:
        """The media of the group's present call; and why the configured ones stand in, if so."""
        call, profile = self._present.stored, self.context.profile
        return _followed(call.sdp, profile) if call else (profile.media, None)

    @property
    def _present(self) -> broadcast.Broadcast | group_call.GroupCall:
        """A broadcast takes the place of any group call while it lasts."""
        return self.broadcast if self.broadcast.stored else self.group_call

    def status(self, now: float) -> Json:
        call = self._present.status()
        media, fault = self.media
        codecs = [codec for codec, _ in media.payload_types]
        return {
            "call_control": self.is_on,
            "call": call and call | {"codecs": codecs, "fault": fault},
            "private_call": self.private_call.status(),
            "push_request": self.remote_push.status(),
            "alert": self.alerts.status(now),
            "alarms": [alarm.status(now) for alarm in self.alarms.all.values()],
            "roll_call": self.roll_call.status(now),
        }

    # From the user

    def start(self, kind: Kind) -> None:
        """The user presses, or joins. A user with an alert makes an emergency call (9.3.3.4.2)."""
        self.broadcast.accept()
        if self.alerts.serial or kind is Kind.EMERGENCY:
            kind = Kind.EMERGENCY
            self._answer_due_until = self.context.now + _ANSWER_TIME
            self.broadcast.make_way()
        elif self.broadcast.stored or self._pushes_to_group:
            return
        if not self.context.profile.is_broadcast:
            self.group_call.start(kind)

    def leave(self) -> None:
        self._present.leave()

    def answer(self, *, accept: bool) -> None:
        """Answer whatever rings."""
        if self.private_call.state is private_call.State.INCOMING:
            (self.private_call.accept if accept else self.private_call.release)()
        elif self.remote_push.asking and accept:
            self.remote_push.accept()
        elif self.remote_push.asking:
            self.remote_push.finish(Reason.REJECTED)
        elif not self.is_ringing:
            raise CallError("no call is waiting for an answer")
        elif accept:
            self.start(Kind.BASIC)
        else:
            self.leave()

    def dial(self, user: str, mode: Mode, automatic: bool) -> None:
        self._require()
        self.private_call.dial(user, mode, automatic=automatic)

    def request_push(self, user: str, recipient: str | None) -> None:
        self._require()
        if user in (self.context.user, recipient):
            raise CallError("name another radio, and a third one to see its camera")
        self.remote_push.request(user, recipient)

    def downgrade(self) -> None:
        self._require()
        self.group_call.downgrade()

    def _require(self) -> None:
        if not self.is_on:
            raise CallError("this needs call_control = true in the group, on both radios")

    def _push(self, request: Message) -> None:
        if request.type is Type.PRIVATE_PUSH_REQUEST:
            self.dial(request.callee, Mode.PUSH, automatic=False)
        else:
            self.wants_press = self._pushes_to_group = True

    def _dial_result(self, failure: Reason | None) -> None:
        if not self.remote_push.asking:  # or else the user has dialled somebody else
            self.remote_push.finish(failure)

    def _is_calm(self) -> bool:
        """No alert or emergency lasts, and no answer to this user's own emergency is still due."""
        others = any(alarm.active for alarm in self.alarms.all.values())
        return not (self.alerts.serial or others or self.context.now < self._answer_due_until)

    def _make_way(self) -> None:
        """A user in an emergency must be heard, and must hear the answer."""
        self.broadcast.make_way()
        self.heard_emergency()

    # From transmission control

    def follow(self, *, pressed: bool, transmitting: bool, others: bool) -> None:
        """`others` tells whether another radio is on the air."""
        call, own = self.group_call, self.broadcast
        call.is_busy = pressed or others
        if others:
            call.heard_talker(emergency=False)
        elif transmitting and call.state is group_call.State.PROBING:
            call.create()  # nobody has answered the requests either, and media must not come first
        if transmitting and (self._pushes_to_group or self.context.profile.is_broadcast):
            own.start(one_press=True)
        elif own.is_originator and own.stored and own.stored.one_press:
            own.leave()
        if self._pushes_to_group and not self.wants_press and (transmitting or not pressed):
            self.remote_push.finish(None if transmitting else Reason.BUSY)
            self._pushes_to_group = transmitting

    def heard_emergency(self) -> None:
        self.broadcast.accept()
        self.group_call.heard_talker(emergency=True)

    def emergency_on_air(self, user: str, *, is_on: bool) -> None:
        if not is_on:
            self.alarms.lapse(user, "emergency")
        elif not self.alarms.active(user, "emergency"):
            self.alarms.sound(Alarm(user, "emergency", self.context.now))

    def take_over_from(self, other: "CallControl") -> None:
        """A reload ends calls, but no alert or alarm."""
        self.alarms.take_over_from(other.alarms)
        self.alerts.take_over_from(other.alerts)

    # From the air

    def learn(self, user: str, address: str) -> None:
        remember(self.addresses, user, address, MAX_ADDRESSES)

    def receive(self, message: Message, source: str) -> None:
        kind, speakers = message.type, message.speakers
        if "group" in kind.elements and not self.context.is_our_group(message.group):
            return
        if len(speakers) == 1:
            self.learn(speakers[0], source)
        if kind in _ALERTS:
            self.alerts.receive(message)
        elif not kind.is_standard:
            self.roll_call.receive(message, source)
        elif not self.is_on:
            return
        elif kind in _BROADCASTS:
            self.broadcast.receive(message)
        elif kind in _PUSHES:
            self.remote_push.receive(message, source)
        elif "caller" in kind.elements:
            self.private_call.receive(message, source)
        else:
            self.group_call.receive(message)


@lru_cache(maxsize=64)
def _followed(text: str, profile: GroupProfile) -> tuple[sdp.Media, str | None]:
    """An announcement may choose ports and payload types, but never another address."""
    own = profile.media
    try:
        media = sdp.read(text)
    except MalformedError as error:
        return own, str(error)
    if media.address != own.address:
        return own, f"its SDP has the address {media.address}, which is not the group's"
    if media.control_port is None or (profile.keyed and media.control_port != own.control_port):
        return own, "its SDP lacks a control port that this radio can use"
    if not {monp.PORT, *profile.other_ports}.isdisjoint(media.ports):
        return own, "its SDP has a port with another use"
    if media[:4] == own[:4]:
        return media._replace(repair_port=own.repair_port), None
    return media._replace(repair_port=own.repair_port and media.repair_port), None
