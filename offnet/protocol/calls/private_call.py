"""The private call (10.3), also as a video pull (12.3) or push (13.3)."""

from __future__ import annotations

from enum import Enum, StrEnum
from functools import partial
from ipaddress import ip_address
from math import inf
from typing import TYPE_CHECKING, NamedTuple, TypedDict

from offnet.errors import RefusalError
from offnet.protocol.calls.context import CallSettled, Context
from offnet.wire import MalformedError, monp, sdp
from offnet.wire.monp import Kind, Reason, Type

if TYPE_CHECKING:
    from offnet.client import types

_PORTS = range(21_000, 29_000, 8)  # a call takes a block; the kernel hands out higher ones
_TIMERS = "TFP1", "TFP2", "TFP3", "TFP4", "TFP5", "TFP7", "Silence", Type.SETUP_REQUEST
_SLOW_GAP, _SLOW_REPEATS = 1.0, 30  # after the standard's repeats, which one fade can take
ALIVE_PERIOD, SILENCE = 1.0, 8.0  # seconds: between Call Alives, and until the peer counts as gone
_REASONS = {
    Reason.REJECTED: "the call was declined",
    Reason.MEDIA_FAILURE: "the two radios have no media in common",
    Reason.BUSY: "that radio is in another call",
    Reason.SECURITY_FAILURE: "the call could not be given a key",
    Reason.FAILED: "nobody answered",
}


class State(Enum):
    """10.3.2.3. P5 is split by whether the call has been accepted."""

    IDLE = "P0"
    IGNORING = "P1"
    CALLING = "P2"
    RELEASING = "P3"
    CONNECTED = "P4"
    INCOMING = "P5, ringing"
    ACCEPTING = "P5"


class Mode(StrEnum):
    CALL = "call"
    PUSH = "push"  # the caller's camera
    PULL = "pull"  # the callee's camera


CallMessage = (
    monp.SetupRequest
    | monp.Ringing
    | monp.PrivateAccept
    | monp.Reject
    | monp.Release
    | monp.ReleaseAck
    | monp.AcceptAck
)


class _CallName(TypedDict):
    """The elements by which each message names its call."""

    call_id: int
    caller: str
    callee: str


class CallMedia(NamedTuple):
    """What the two radios have agreed on."""

    peer: str
    ours: sdp.Media
    theirs: sdp.Media
    is_caller: bool
    mode: Mode

    @property
    def sends_camera(self) -> bool:
        """This radio transmits throughout, without a press."""
        return self.mode is (Mode.PUSH if self.is_caller else Mode.PULL)


class PrivateCall:
    """One call at a time."""

    def __init__(self, context: Context) -> None:
        self._c = context
        self.state = State.IDLE
        self.media: CallMedia | None = None  # while the media are open
        self._setup = monp.SetupRequest(call_id=0, manual=0, kind=0, caller="", callee="", sdp="")
        self._is_caller, self._mode = False, Mode.CALL
        self._address: str | None = None  # the peer's, if known
        self._rings = False
        self._serial: bytes | None = None  # of the Accept, in a keyed group
        self._peer_keeps_alive = False
        self._released: _CallName | None = None  # the call whose Release is repeated
        self.ended_at = -inf

    @property
    def is_busy(self) -> bool:
        return self.state not in (State.IDLE, State.IGNORING)

    def status(self) -> types.PrivateCall | None:
        return self._describe() if self.is_busy else None

    # From the user

    def dial(self, user: str, mode: Mode, *, automatic: bool) -> None:
        """10.3.2.4.2.1. With no address, the whole group is asked, and only `user` answers."""
        c = self._c
        if self.is_busy or c.facts.in_private_call:
            raise RefusalError("this radio is in a private call already; `offnet call end` ends it")
        if user == c.user:
            raise RefusalError("a radio cannot call itself")
        self._is_caller, self._mode, self._rings = True, mode, False
        self._address = c.addresses.get(user)
        self._setup = monp.SetupRequest(
            call_id=c.new_call_id(),
            manual=int(not automatic),
            kind=Kind.VIDEO_PUSH if mode is Mode.PUSH else Kind.PRIVATE,
            caller=c.user,
            callee=user,
            sdp=sdp.write(self._own_media(), c.address),
            keeps_alive=True,
        )
        self._serial, self._peer_keeps_alive = None, False
        self._enter(State.CALLING)
        send = partial(self._send, self._setup)
        c.repeat("TFP1", c.timers.TFP1, c.timers.CFP1, send, self._unanswered)  # 10.3.2.4.2.2

    def accept(self) -> None:
        """10.3.2.4.3.2 and 10.3.2.4.4.3, with the repeats of 10.3.2.4.3.3 and 10.3.2.4.4.4."""
        c, theirs = self._c, sdp.read(self._setup.sdp)
        ours = self._own_media().answering(theirs)
        self.media = CallMedia(self._peer, ours, theirs, False, self._mode)
        self._enter(State.ACCEPTING)
        self._serial = c.facts.random(4) if c.keyed else None
        answer = sdp.write(ours, c.address)
        accept = monp.PrivateAccept(**self._call, sdp=answer, serial=self._serial, keeps_alive=True)
        send = partial(self._send, accept)
        c.repeat("TFP4", c.timers.TFP4, c.timers.CFP4, send, self._unacknowledged)

    def release(self, why: str = "this radio ended it") -> None:
        """10.3.2.4.2.9, 10.3.2.4.5.1 to 10.3.2.4.5.3, and 10.3.2.4.4.7 for a call that rings."""
        c = self._c
        if self.state is State.INCOMING:
            self._reject(Reason.REJECTED)
        elif self.is_busy and self.state is not State.RELEASING:
            self._settle(Reason.FAILED)
            self.media = None  # at once, so that no camera outlasts its user's wish
            self._enter(State.RELEASING, why)
            send = partial(self._send, monp.Release(**self._call, serial=self._serial))
            c.repeat("TFP3", c.timers.TFP3, c.timers.CFP3, send, self._ignore)
            self._repeat_slowly(monp.Release(**self._call, serial=self._serial))

    def heard_media(self) -> None:
        """10.3.2.4.3.4 and 10.3.2.4.4.5: the caller's media stand in for a lost acknowledgement."""
        if self.state is State.ACCEPTING:
            self._connect()

    def heard_peer(self) -> None:
        """Another maker's radio may be silent for the whole call."""
        if self.state is State.CONNECTED and self._peer_keeps_alive:
            self._c.start(
                "Silence", SILENCE, partial(self.release, "that radio is no longer heard")
            )

    # From the air

    def receive(self, message: CallMessage, source: str) -> None:
        c, state, call = self._c, self.state, _call_of(message)
        if isinstance(message, monp.Release | monp.ReleaseAck) and call == self._released:
            c.stop(Type.RELEASE)
        if state is State.IDLE or call != self._call:
            if isinstance(message, monp.SetupRequest) and message.callee == c.user:
                self._called(message, source)
            return
        match message:
            case monp.SetupRequest() if state is State.INCOMING:  # the first may have been lost
                self._send(monp.Ringing(**call))
            case monp.Ringing() if state is State.CALLING and not self._rings:
                self._ringing(source)
            case monp.Reject() if state is State.CALLING:  # 10.3.2.4.2.7
                self._settle(reason := Reason(message.reason))
                self._end(_REASONS[reason])
            case monp.PrivateAccept() if state is State.CALLING:
                self._accepted(message, source)
            case monp.PrivateAccept() if state is State.CONNECTED and self._is_caller:
                self._send(monp.AcceptAck(**call, serial=message.serial))
            case monp.AcceptAck() if state is State.ACCEPTING and message.serial == self._serial:
                self._connect()
            case monp.Release() if self._may_end(message):  # 10.3.2.4.4.8, 10.3.2.4.5.4
                self._send(monp.ReleaseAck(**call))
                self._end("the other radio ended it")
            case monp.ReleaseAck() if state is State.RELEASING:  # 10.3.2.4.5.5
                self._ignore()

    def _may_end(self, release: monp.Release) -> bool:
        """A recording may have this call's identifier by chance, but not its serial number."""
        if self.state is State.CONNECTED and self._peer_keeps_alive:
            return release.serial == self._serial
        return self.state is not State.CALLING

    def _called(self, setup: monp.SetupRequest, source: str) -> None:
        c = self._c
        is_from_peer = (setup.caller, source) == (self._peer, self._address)
        may_be_recorded = c.keyed and self.state is State.CONNECTED
        if is_from_peer and self.is_busy and not (self.state is State.CALLING or may_be_recorded):
            self._end("the other radio called again")  # so its Release was lost
        elif self.is_busy or c.facts.in_private_call:
            c.send(monp.Reject(**_call_of(setup), reason=Reason.BUSY), source)
            return
        if _call_of(setup) == self._released:  # its caller has not heard the Accept
            c.stop(Type.RELEASE)
        self._setup, self._address, self._is_caller, self._rings = setup, source, False, False
        self._serial, self._peer_keeps_alive = None, setup.keeps_alive
        self._mode = Mode.PUSH if setup.kind == Kind.VIDEO_PUSH else Mode.CALL
        offer = self._usable(setup, source)
        if isinstance(offer, Reason):  # 10.3.2.4.3.1
            self._reject(offer)
            return
        if offer.direction == "recvonly":  # 12.3 has no call type of its own
            self._mode = Mode.PULL
        may_pull = setup.caller in c.settings.camera_access
        # Anybody can call in a clear group, and the next press would then go to them in clear.
        asks = setup.manual or c.settings.call_ask or (c.facts.selected_is_keyed and not c.keyed)
        if may_pull if self._mode is Mode.PULL else not asks:
            self.accept()
        else:  # 10.3.2.4.4.1
            self._send(monp.Ringing(**self._call))
            self._enter(State.INCOMING)
            c.start("TFP2", c.timers.TFP2, partial(self._reject, Reason.FAILED))  # 10.3.2.4.4.2

    def _ringing(self, source: str) -> None:
        """10.3.2.4.2.3"""
        self._rings, self._address = True, source
        self._c.report({"event": "private_call", **self._c.envelope, **self._describe()})
        if self._c.is_running("TFP2"):  # a slow repeat got through, and the callee's TFP2 begins
            self._unanswered()

    def _accepted(self, accept: monp.PrivateAccept, source: str) -> None:
        """10.3.2.4.2.8"""
        self._serial, self._peer_keeps_alive = accept.serial, accept.keeps_alive
        self._address, answer = source, self._usable(accept, source)
        if isinstance(answer, Reason):
            self.release(_REASONS[answer])
            return
        offer = sdp.read(self._setup.sdp)
        self.media = CallMedia(self._peer, offer, answer, True, self._mode)
        self._send(monp.AcceptAck(**self._call, serial=accept.serial))
        self._settle(None)
        self._connect()

    def _usable(
        self, message: monp.SetupRequest | monp.PrivateAccept, source: str
    ) -> sdp.Media | Reason:
        """The other side's media. In clear, nothing shows whose any other address is."""
        try:
            media = sdp.read(message.sdp)
        except MalformedError:
            return Reason.MEDIA_FAILURE
        address, c = ip_address(media.address), self._c
        is_host = not (address.is_multicast or address.is_unspecified)
        is_theirs = media.address == source or (c.keyed and not address.is_loopback)
        same_family = address.version == ip_address(c.media.address).version
        if not (is_host and is_theirs and same_family):
            return Reason.MEDIA_FAILURE
        if bool(media.key) != c.keyed or "a=key-mgmt:" in message.sdp:  # MIKEY-SAKKE
            return Reason.SECURITY_FAILURE
        return media

    def _own_media(self) -> sdp.Media:
        c, is_pull = self._c, self._mode is Mode.PULL
        taken = {port // 8 * 8 for port in c.facts.ports_in_use}
        free = [port for port in _PORTS if port not in taken] or _PORTS
        first = free[c.new_call_id() % len(free)]
        direction = "recvonly" if self._is_caller else "sendonly"
        return sdp.Media(
            c.address,
            audio_port=first,
            video_port=first + 2,
            control_port=None if is_pull else first + 4,
            repair_port=c.media.repair_port and first + 5,
            direction=direction if is_pull else "",
            key=c.facts.random(16) if c.keyed else b"",
        )

    def _unanswered(self) -> None:
        """10.3.2.4.2.4 to 10.3.2.4.2.6. An automatic pull may ring, since it needs consent."""
        c = self._c
        c.start("TFP2", c.timers.TFP2, self._give_up)
        c.stop(Type.SETUP_REQUEST)
        if self._rings:
            return
        c.forget_address(self._peer)
        if self._setup.manual:
            self._repeat_slowly(self._setup)
        else:
            self._give_up()

    def _unacknowledged(self) -> None:
        """10.3.2.4.3.5 and 10.3.2.4.4.6. The caller may have heard Accept, and be connected."""
        self._end("the caller is not heard")
        self._repeat_slowly(monp.Release(**self._call, serial=self._serial))

    def _repeat_slowly(self, message: monp.SetupRequest | monp.Release) -> None:
        """Until the other radio answers. The type names the timer."""
        if isinstance(message, monp.Release):
            self._released = self._call
        c, timer, send = self._c, message.type, partial(self._c.send, message, self._address)
        c.start(timer, _SLOW_GAP, partial(c.repeat, timer, _SLOW_GAP, _SLOW_REPEATS, send))

    def _give_up(self) -> None:
        self._settle(Reason.FAILED)
        self._end("nobody answered" if self._rings else "that radio is not heard")

    def _connect(self) -> None:
        self._enter(State.CONNECTED)
        self.heard_peer()
        self._c.start("TFP5", self._c.timers.TFP5, partial(self._end, "time limit"))  # 10.3.2.4.5.6

    def _reject(self, reason: Reason) -> None:
        c = self._c
        self._end(_REASONS[reason])
        reject = monp.Reject(**self._call, reason=reason)
        c.repeat(Type.REJECT, c.timers.TFP3, c.timers.CFP3, partial(c.send, reject, self._address))

    def _settle(self, failure: Reason | None) -> None:
        if self.state is State.CALLING:
            self._c.actions.append(CallSettled(failure))

    def _end(self, why: str) -> None:
        if self.is_busy and self.state is not State.RELEASING:
            call = self._describe()
            self._c.report(
                {
                    "event": "private_call",
                    **self._c.envelope,
                    **call,
                    "state": "ended",
                    "reason": why,
                }
            )
        self._ignore()

    def _ignore(self) -> None:
        self.media, self.ended_at = None, self._c.now
        self._enter(State.IGNORING)
        self._c.start("TFP7", self._c.timers.TFP7, partial(self._enter, State.IDLE))  # 10.3.2.4.5.7

    def _enter(self, state: State, why: str | None = None) -> None:
        self._c.stop(*_TIMERS)
        self.state = state
        if self.is_busy:
            self._c.report(
                {"event": "private_call", **self._c.envelope, **self._describe(), "reason": why}
            )

    def _send(self, message: CallMessage) -> None:
        self._c.send(message, self._address)

    @property
    def _call(self) -> _CallName:
        return _call_of(self._setup)

    @property
    def _peer(self) -> str:
        return self._setup.callee if self._is_caller else self._setup.caller

    def _describe(self) -> types.PrivateCall:
        names = {State.RELEASING: "ended", State.ACCEPTING: "connecting"}
        rings = self.state is State.CALLING and self._rings
        return {
            "state": "ringing" if rings else names.get(self.state, self.state.name.lower()),
            "id": self._peer,
            "mode": self._mode.value,
            "outgoing": self._is_caller,
            "camera": bool(self.media and self.media.sends_camera),
            "reason": None,
        }


def _call_of(message: CallMessage) -> _CallName:
    return {"call_id": message.call_id, "caller": message.caller, "callee": message.callee}
