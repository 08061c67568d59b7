"""The control socket's events, as types. docs/reference/control-socket.md gives their meaning."""

from typing import Literal, NotRequired, TypedDict

from offnet.client import types


class Envelope(TypedDict, total=False):
    """Every event has these by the time that it leaves the daemon."""

    group: str
    time: float
    monotonic: float


class StateChanged(Envelope):
    event: Literal["state"]
    previous: str
    state: str
    cause: str


class Granted(Envelope):
    event: Literal["granted"]
    priority: int
    call_type: str
    anyway: bool


class Queued(Envelope):
    event: Literal["queued"]
    position: int


class PressEnded(Envelope):
    event: Literal["rejected", "revoked", "released"]
    reason: str
    cause: NotRequired[int]  # not of "released"
    resumes: NotRequired[bool]


class TimeWarning(Envelope):
    event: Literal["time_warning"]
    seconds_left: float


class TransmitterStarted(Envelope, types.Ranked):
    event: Literal["transmitter_started"]
    anyway: bool


class TransmitterStopped(Envelope):
    event: Literal["transmitter_stopped"]
    id: str | None
    reason: str


class ArbitratorChanged(Envelope):
    event: Literal["arbitrator"]
    id: str | None


class Plain(Envelope):
    event: Literal["inactive", "selected"]


class Twin(Envelope):
    event: Literal["twin"]
    id: str
    source: str


class Mismatch(Envelope):
    event: Literal["mismatch"]
    id: str | None
    setting: str


class OutputChanged(Envelope, types.OutputPorts):
    event: Literal["output"]
    slot: int
    id: str | None
    active: bool


class LinkChanged(Envelope, types.Link):
    event: Literal["link"]


class NetworkChanged(Envelope, types.Network):
    event: Literal["network"]


class AlertChanged(Envelope):
    event: Literal["alert"]
    state: str


class Confirmed(Envelope):
    event: Literal["alert_received", "call_joined"]
    id: str


class AlarmChanged(Envelope, types.Alarm):
    event: Literal["alarm"]
    state: str


class MessageChanged(Envelope, types.Message):
    event: Literal["message"]
    state: Literal["sent", "received", "confirmed"]


class Moved(Envelope):
    event: Literal["position"]
    id: str
    position: types.Position


class RollCallEnded(Envelope, types.RollCall):
    event: Literal["roll_call"]
    pairs: list[types.Pair]


class CallChanged(Envelope, types.Call):
    event: Literal["call"]


class PrivateCallChanged(Envelope, types.PrivateCall):
    event: Literal["private_call"]


class PushRequested(Envelope, types.PushRequest):
    event: Literal["push_request"]
    state: str


class PushResult(Envelope):
    event: Literal["push_result"]
    id: str
    reason: str | None


class MediaFaultFound(Envelope, types.MediaFault):
    event: Literal["media_fault"]


class Tone(Envelope):
    """This and the next two stay inside the daemon, for its players and its log."""

    event: Literal["tone"]
    tone: str


class Collision(Envelope):
    event: Literal["collision"]
    ssrc: int
    source: str
    redrawn: bool


class HiddenTalkers(Envelope):
    event: Literal["hidden_talkers"]
    ids: list[str | None]
    limit: int


Event = (
    StateChanged
    | Granted
    | Queued
    | PressEnded
    | TimeWarning
    | TransmitterStarted
    | TransmitterStopped
    | ArbitratorChanged
    | Plain
    | Twin
    | Mismatch
    | OutputChanged
    | LinkChanged
    | NetworkChanged
    | AlertChanged
    | Confirmed
    | AlarmChanged
    | MessageChanged
    | Moved
    | RollCallEnded
    | CallChanged
    | PrivateCallChanged
    | PushRequested
    | PushResult
    | MediaFaultFound
    | Tone
    | Collision
    | HiddenTalkers
)
