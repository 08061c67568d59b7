"""TS 24.581 clause 9: bytes to typed messages and back."""

from offnet.wire.codec import MAX_DATAGRAM, MalformedError, Message, decode, encode, pack
from offnet.wire.fields import Field, Indicator, RejectCause, RevokeCause
from offnet.wire.messages import MessageType
from offnet.wire.values import Cause, QueueInfo, TrackInfo, Value

__all__ = [
    "MAX_DATAGRAM",
    "Cause",
    "Field",
    "Indicator",
    "MalformedError",
    "Message",
    "MessageType",
    "QueueInfo",
    "RejectCause",
    "RevokeCause",
    "TrackInfo",
    "Value",
    "decode",
    "encode",
    "pack",
]
