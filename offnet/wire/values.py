"""The few ways in which the fields of 9.2.3 code their values."""

from collections.abc import Callable
from struct import Struct, iter_unpack
from struct import error as struct_error
from typing import Any, NamedTuple


class Cause(NamedTuple):
    """9.2.3.4"""

    code: int
    phrase: str = ""


class QueueInfo(NamedTuple):
    """9.2.3.5"""

    position: int
    priority: int


class TrackInfo(NamedTuple):
    """9.2.3.13"""

    queueing: int
    participant_type: str
    references: tuple[int, ...]


Value = int | str | bytes | Cause | QueueInfo | TrackInfo


class Coding(NamedTuple):
    """`read` raises one of SYNTAX_ERRORS if the octets are not a value of this kind."""

    name: str
    read: Callable[[bytes], Any]
    write: Callable[[Any], bytes]


SYNTAX_ERRORS = (ValueError, IndexError, struct_error)


def _number(name: str, layout: str) -> Coding:
    struct = Struct(layout)
    return Coding(name, lambda data: struct.unpack(data)[0], struct.pack)


def _read_uri(data: bytes) -> str:
    # Some senders count the padding in the length.
    if not (uri := data.rstrip(b"\0").decode()):
        raise ValueError("empty URI")
    return uri


def _read_cause(data: bytes) -> Cause:
    # A garbled phrase must not hide the cause.
    return Cause(UINT16.read(data[:2]), data[2:].rstrip(b"\0").decode(errors="replace"))


def _read_track_info(data: bytes) -> TrackInfo:
    length = data[1]
    end = 2 + length + -length % 4
    if end > len(data):
        raise ValueError("participant type runs past the field")
    references = tuple(word for (word,) in iter_unpack("!I", data[end:]))
    return TrackInfo(data[0], data[2 : 2 + length].decode(), references)


def _write_track_info(info: TrackInfo) -> bytes:
    kind = info.participant_type.encode()
    references = b"".join(word.to_bytes(4) for word in info.references)
    return bytes([info.queueing, len(kind)]) + kind + bytes(-len(kind) % 4) + references


_PAIR = Struct("!BB")
_NAME = Struct("!4s2x")

UINT8 = _number("uint8", "!Bx")
UINT16 = _number("uint16", "!H")
SSRC = _number("ssrc", "!I2x")
URI = Coding("uri", _read_uri, str.encode)
NAME = Coding(
    "name",
    lambda data: _NAME.unpack(data)[0].decode("ascii"),
    lambda name: _NAME.pack(name.encode("ascii")),
)
CAUSE = Coding("cause", _read_cause, lambda cause: cause.code.to_bytes(2) + cause.phrase.encode())
QUEUE_INFO = Coding("queue_info", lambda data: QueueInfo(*_PAIR.unpack(data)), bytes)
TRACK_INFO = Coding("track_info", _read_track_info, _write_track_info)
