"""Framing: RTCP APP packets (9.1.2), their fields (9.1.3) and what to skip (9.1.4)."""

from collections.abc import Callable, Iterable, Iterator
from struct import Struct
from typing import Any, NamedTuple

from offnet.wire.fields import FIELDS, Field
from offnet.wire.messages import ACK_BIT, TYPES, MessageType
from offnet.wire.values import SYNTAX_ERRORS, Value

MAX_DATAGRAM = 1200
"""The most that we send at once: it fits IPv6's smallest MTU, SRTCP's trailer included."""

RTCP_APP = 204
FIRST_LONG_FIELD = 192  # from this ID up, a field's length takes two octets

_HEADER = Struct("!BBHI4s")
_DATA_HEADER = Struct("!BBHI4sH")  # the same, then the size of the data without its padding
_VERSION_2 = 0x80
_PADDING_BIT = 0x20

_NAMES = frozenset({Field.USER_ID, Field.AUDIO_SSRC, Field.VIDEO_SSRC})
_SUBJECT_FIELDS = {
    MessageType.GRANTED: _NAMES,
    MessageType.REJECTED: _NAMES,
    MessageType.REVOKED: _NAMES,
    MessageType.QUEUE_POSITION_INFO: frozenset({Field.QUEUED_USER_ID}),
}
"""The messages that speak of another radio than their sender, and the fields that say which."""


class MalformedError(ValueError):
    """The datagram is not a series of whole RTCP packets with whole fields."""


class Message(NamedTuple):
    """Fields keep their order and may repeat, because a hand-over codes a list that way."""

    type: MessageType
    ssrc: int
    fields: tuple[tuple[Field, Value], ...] = ()
    ack: bool = False

    def get(self, wanted: Field) -> Any:
        """The first value of a field, or None."""
        for field, value in self.fields:
            if field is wanted:
                return value
        return None


class Packet(NamedTuple):
    """One RTCP APP packet, known or not."""

    name: bytes
    subtype: int
    ssrc: int
    body: bytes


def encode(*messages: Message) -> bytes:
    return b"".join([_encode(message) for message in messages])


def pack(messages: Iterable[Message]) -> list[bytes]:
    """Encode messages in order into as few datagrams as MAX_DATAGRAM allows."""
    datagrams: list[bytes] = []
    for data in map(_encode, messages):
        if datagrams and len(datagrams[-1]) + len(data) <= MAX_DATAGRAM:
            datagrams[-1] += data
        else:
            datagrams.append(data)
    return datagrams


def decode(datagram: bytes, report: Callable[[str], None] = lambda _: None) -> list[Message]:
    """The messages that we know. A datagram that is not whole RTCP packets is refused.

    A field that runs past its message hides all later fields. The earlier ones are kept, and
    `report` is told. A message that loses its indicator counts as a normal call. One that loses
    its subject is left out, since a Revoked that names nobody would stop the wrong radio.
    """
    messages = []
    for name, subtype, ssrc, body in split_packets(datagram):
        if not (kind := TYPES.get((name, subtype))):  # 9.1.4, rule 1
            continue
        fields, fault = _decode_fields(body)
        naming = _SUBJECT_FIELDS.get(kind)
        if fault and naming and naming.isdisjoint(field for field, _ in fields):
            report(f"{fault}, so a {kind.title} names nobody and is ignored")
            continue
        if fault:
            report(f"{fault}; the rest of a {kind.title} is used")
        messages.append(Message(kind, ssrc, fields, bool(subtype & ACK_BIT)))
    return messages


def split_packets(datagram: bytes) -> Iterator[Packet]:
    """The APP packets of a datagram (9.1.1), passing over other kinds of RTCP."""
    if not datagram:
        raise MalformedError("empty datagram")
    start = 0
    while start < len(datagram):
        first = datagram[start]
        end = start + 4 + 4 * int.from_bytes(datagram[start + 2 : start + 4])
        if first & 0xC0 != _VERSION_2:
            raise MalformedError(f"RTCP version {first >> 6}, not 2")
        if end > len(datagram):
            raise MalformedError("the packet runs past the datagram")
        if not 192 <= datagram[start + 1] <= 223:  # RFC 5761 section 4
            raise MalformedError(f"packet type {datagram[start + 1]} is not RTCP")
        if datagram[start + 1] == RTCP_APP:
            body_end = end - datagram[end - 1] if first & _PADDING_BIT else end
            if body_end < start + _HEADER.size:
                raise MalformedError("the APP header is cut short")
            _, _, _, ssrc, name = _HEADER.unpack_from(datagram, start)
            yield Packet(name, first & 0x1F, ssrc, datagram[start + _HEADER.size : body_end])
        start = end


def split_fields(body: bytes) -> Iterator[tuple[int, bytes]]:
    """The ID and octets of each field, known or not."""
    start = 0
    while start < len(body):
        number = body[start]
        value = start + (3 if number >= FIRST_LONG_FIELD else 2)
        end = value + int.from_bytes(body[start + 1 : value])
        if end > len(body):
            raise MalformedError(f"field {number} runs past the message")
        yield number, body[value:end]
        start = end + -end % 4


def frame_field(number: int, value: bytes) -> bytes:
    width = 2 if number >= FIRST_LONG_FIELD else 1
    if len(value) >> 8 * width:
        raise ValueError(f"field {number} cannot hold {len(value)} octets")
    data = number.to_bytes() + len(value).to_bytes(width) + value
    return data + bytes(-len(data) % 4)


def frame_data(name: bytes, ssrc: int, data: bytes, subtype: int = 0) -> bytes:
    """One of offnet's own APP packets (RFC 3550 6.7), which hold plain octets and no fields."""
    padded = data + bytes(-(_DATA_HEADER.size + len(data)) % 4)
    words = (_DATA_HEADER.size + len(padded)) // 4 - 1
    return _DATA_HEADER.pack(_VERSION_2 | subtype, RTCP_APP, words, ssrc, name, len(data)) + padded


def read_data(name: bytes, packet: bytes) -> bytes | None:
    """What `frame_data` was given, or None if the packet is too short or has another name."""
    if packet[8:12] != name or len(packet) < _DATA_HEADER.size:
        return None
    return packet[_DATA_HEADER.size :][: _DATA_HEADER.unpack_from(packet)[-1]]


def _encode(message: Message) -> bytes:
    kind, ssrc, fields, ack = message
    body = b"".join([frame_field(field.id, field.coding.write(value)) for field, value in fields])
    first = _VERSION_2 | kind.subtype | (ACK_BIT if ack else 0)
    return _HEADER.pack(first, RTCP_APP, 2 + len(body) // 4, ssrc, kind.app_name) + body


def _decode_fields(body: bytes) -> tuple[tuple[tuple[Field, Value], ...], str | None]:
    """The readable fields (9.1.4, rules 2 and 3), and any fault that may have cost the subject."""
    fields, fault = [], None
    try:
        for number, data in split_fields(body):
            if field := FIELDS.get(number):
                try:
                    fields.append((field, field.coding.read(data)))
                except SYNTAX_ERRORS:
                    if field in _NAMES:
                        fault = f"field {number} is unreadable"
    except MalformedError as error:
        fault = str(error)
    return tuple(fields), fault
