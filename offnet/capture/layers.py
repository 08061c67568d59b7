"""Scapy layers for TS 24.581 clause 9, call control and loss repair. They open no socket."""

import struct
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, ClassVar

from scapy.fields import (
    BitEnumField,
    BitField,
    ByteEnumField,
    ByteField,
    PacketListField,
    ShortField,
    StrField,
    StrFixedLenField,
    StrLenField,
    XIntField,
    XStrFixedLenField,
    XStrLenField,
)
from scapy.fields import Field as ScapyField
from scapy.packet import Packet, Raw, bind_bottom_up, bind_top_down

from offnet.capture import repair, words
from offnet.text import printable
from offnet.wire import Field, MalformedError, MessageType, monp
from offnet.wire.bearers import (
    BearerMessageType,
    MbmsField,
    MbsField,
    NotificationField,
    Subchannel,
)
from offnet.wire.catalogue import DURATIONS, PROTOCOLS, AnyField, AnyType, read_value
from offnet.wire.codec import FIRST_LONG_FIELD, RTCP_APP
from offnet.wire.messages import ACK_BIT

__all__ = [
    "MONP",
    "BearerMessageType",
    "CallMessage",
    "CallMessageType",
    "Field",
    "LossRepair",
    "MCVideo",
    "MbmsField",
    "MbsField",
    "MessageType",
    "NotificationField",
    "Subchannel",
    "bind_udp",
    "craft",
]


def _length_width(item: Any) -> int:
    return 2 if item.id >= FIRST_LONG_FIELD else 1


def _padding(item: Any) -> int:
    return -(1 + _length_width(item) + len(item.getfieldval("value"))) % 4


class _Id(ByteField):
    def i2repr(self, pkt: Any, x: Any) -> str:
        field = pkt.table.get(x)
        return f"{x} ({field.title if field else 'unknown'})"


class _Length(ScapyField[Any, Any]):
    """One or two octets, by the ID (9.1.3)."""

    def addfield(self, pkt: Any, s: bytes, val: Any) -> bytes:
        length: int = len(pkt.getfieldval("value")) if val is None else val
        if length >> 8 * _length_width(pkt):
            raise ValueError(f"field {pkt.id} cannot hold {length} octets")
        return s + length.to_bytes(_length_width(pkt))

    def getfield(self, pkt: Any, s: bytes) -> tuple[bytes, int]:
        return s[_length_width(pkt) :], int.from_bytes(s[: _length_width(pkt)])


class _Value(StrLenField):
    """Held as octets, so that nothing is lost, but read and set as a typed value."""

    def any2i(self, pkt: Any, x: Any) -> Any:
        if isinstance(x, bytes):
            return x
        if not (field := pkt.table.get(pkt.id)):
            raise ValueError(f"field {pkt.id} is unknown, so its value must be bytes")
        try:
            return field.coding.write(x)
        except (ValueError, TypeError, AttributeError, OverflowError, struct.error) as error:
            raise ValueError(f"{field.title} cannot hold {x!r}: {error}") from None

    def i2h(self, pkt: Any, x: Any) -> Any:
        return read_value(pkt.table.get(pkt.id), x)

    def i2repr(self, pkt: Any, x: Any) -> str:
        field, value = pkt.table.get(pkt.id), self.i2h(pkt, x)
        kind = pkt.parent.kind if isinstance(pkt.parent, MCVideo) else None
        if field is Field.INDICATOR and isinstance(value, int):
            return f"{value:#06x} ({words.describe(value)})"
        if field is Field.DURATION and isinstance(value, int) and kind in DURATIONS:
            return f"{value} ({DURATIONS[kind]})"
        return repr(value)


class _Pad(XStrLenField):
    def addfield(self, pkt: Any, s: bytes, val: Any) -> bytes:
        return s + (bytes(val) if val and len(val) == _padding(pkt) else bytes(_padding(pkt)))


class TransmissionItem(Packet):
    """One field of a message (9.1.3)."""

    name = "Field"
    table: ClassVar[Mapping[int, AnyField]] = PROTOCOLS[b"MCV0"].fields
    fields_desc = [  # noqa: RUF012
        _Id("id", 0),
        _Length("len", None),
        _Value("value", b"", length_from=lambda item: item.len),
        _Pad("pad", b"", length_from=_padding),
    ]

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s


class MbmsItem(TransmissionItem):
    table = PROTOCOLS[b"MCV3"].fields


class NotificationItem(TransmissionItem):
    table = PROTOCOLS[b"MCV4"].fields


class MbsItem(TransmissionItem):
    table = PROTOCOLS[b"MCV5"].fields


_ITEMS = {
    name: layer
    for name, protocol in PROTOCOLS.items()
    for layer in (TransmissionItem, MbmsItem, NotificationItem, MbsItem)
    if layer.table is protocol.fields
}


class _Items(PacketListField):
    """The whole fields of a message. What follows them is left for `trailer`."""

    def getfield(self, pkt: Any, s: bytes) -> tuple[bytes, list[Any]]:
        body = s[: 4 * pkt.length - 8]
        end = len(body) - (body[-1] if pkt.padding and body else 0)
        items, start = [], 0
        while start + 4 <= end:
            value = start + (3 if body[start] >= FIRST_LONG_FIELD else 2)
            stop = value + int.from_bytes(body[start + 1 : value])
            if (stop := stop + -stop % 4) > end:
                break
            items.append(_ITEMS[pkt.app_name](body[start:stop]))
            items[-1].add_parent(pkt)
            start = stop
        return s[start:], items


def _layer_for(data: bytes) -> type[Packet]:
    if len(data) < 4 or data[0] >> 6 != 2 or not 192 <= data[1] <= 223:
        return Raw
    if repair.is_repair(data) and len(data) >= repair.HEADER:
        return LossRepair
    if monp.unwrap(data) is not None:
        return CarriedMONP
    ours = data[1] == RTCP_APP and data[8:12] in PROTOCOLS and int.from_bytes(data[2:4]) >= 2
    return MCVideo if ours else OtherRTCP


class _Compound(Packet):
    """An RTCP packet. The next one of its datagram is its payload (9.1.1)."""

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return _layer_for(payload)

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.length is None:
            pkt += bytes(-len(pkt) % 4)
            pkt = pkt[:2] + (len(pkt) // 4 - 1).to_bytes(2) + pkt[4:]
        return pkt + pay


class OtherRTCP(_Compound):
    name = "Other RTCP"
    fields_desc = [  # noqa: RUF012
        ByteField("first", 0x80),
        ByteField("packet_type", 201),
        ShortField("length", None),
        XStrLenField("body", b"", length_from=lambda packet: 4 * packet.length),
    ]


class LossRepair(_Compound):
    """A repair symbol, or a listener's request for some. It is offnet's own, not 3GPP's."""

    name = "offnet loss repair"
    fields_desc = [  # noqa: RUF012
        BitField("version", 2, 2),
        BitField("padding", 0, 1),
        BitEnumField("subtype", 0, 5, {repair.SYMBOL: "symbol", repair.REQUEST: "request"}),
        ByteField("packet_type", RTCP_APP),
        ShortField("length", None),
        XIntField("ssrc", 0),
        StrFixedLenField("app_name", repair.NAME, 4),
        XIntField("stream", 0),
        ShortField("first", 0),
        ByteField("count", 0),
        ByteField("row", 0),
        ByteEnumField("medium", 0, {0: "video", 1: "audio"}),
        ByteField("loss", 0),
        BitField("spare", 0, 7),
        BitField("key_frame", 0, 1),
        ByteField("reserved", 0),
        XStrLenField("symbol", b"", length_from=lambda p: 4 + 4 * p.length - repair.HEADER),
    ]

    def mysummary(self) -> str:
        return str(self.sprintf("Loss repair %subtype% for %medium% %stream%"))


CallMessage, CallMessageType = monp.Message, monp.Type


class _CallMessage(StrField):
    """Held as octets, so that nothing is lost, but read and set as a `CallMessage`."""

    def any2i(self, pkt: Any, x: Any) -> Any:
        return monp.encode(x) if isinstance(x, monp.Message) else x

    def i2h(self, pkt: Any, x: Any) -> Any:
        with suppress(MalformedError):
            return monp.decode(x) or x
        return x

    def i2repr(self, pkt: Any, x: Any) -> str:
        if isinstance(message := self.i2h(pkt, x), bytes):
            return repr(message)
        return f"{message.type.title} {dict(message.items())}"


class MONP(Packet):
    """One message of call control (TS 24.281 clause 17), in its carrier."""

    name = "MCVideo call control"
    fields_desc = [_CallMessage("message", b"")]  # noqa: RUF012

    def mysummary(self) -> str:
        is_known = isinstance(self.message, monp.Message)
        return f"MCVideo {self.message.type.title if is_known else 'call control, unreadable'}"


class CarriedMONP(Packet):
    """The RTCP APP packet in which offnet sends call control on the control port."""

    name = "offnet call control carrier"
    fields_desc = [  # noqa: RUF012
        XStrFixedLenField("header", b"", 12),
        ShortField("size", 0),
    ]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return MONP

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return s[: self.size], s[self.size :]


def _trailer_length(message: Any) -> int:
    return int(4 * message.length - 8 - sum(len(item) for item in message.items))


class MCVideo(_Compound):
    """One message (9.1.2). Stack several with `/` to put them in one datagram."""

    name = "MCVideo"
    fields_desc = [  # noqa: RUF012
        BitField("version", 2, 2),
        BitField("padding", 0, 1),
        BitField("subtype", 0, 5),
        ByteField("packet_type", RTCP_APP),
        ShortField("length", None),
        XIntField("ssrc", 0),
        StrFixedLenField("app_name", b"MCV0", 4),
        _Items("items", [], TransmissionItem),
        XStrLenField("trailer", b"", length_from=_trailer_length),
    ]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes | None = None, *args: Any, **kwargs: Any) -> type[Packet]:
        return _layer_for(_pkt) if _pkt else cls

    @property
    def kind(self) -> AnyType | None:
        """The row of the message table, or None."""
        protocol = PROTOCOLS.get(self.app_name)
        return protocol.types.get(self.subtype) if protocol else None

    def get(self, field: AnyField | int) -> Any:
        """The first value of a field, given as a row of its table or as an ID, or None."""
        found = (item for item in self.items if field in (item.id, item.table.get(item.id)))
        return next((item.value for item in found), None)

    def mysummary(self) -> str:
        unknown = f"{self.app_name.decode('latin-1')} subtype {self.subtype}"
        return f"MCVideo {self.kind.title if self.kind else printable(unknown)}"


def craft(
    kind: AnyType, *fields: tuple[AnyField | int, Any], ssrc: int = 0, ack: bool = False
) -> MCVideo:
    """A message with these (field, value) pairs. Any ID and any bytes go in as they are."""
    layer = _ITEMS[kind.app_name]
    items = []
    for field, value in fields:
        if not isinstance(field, int) and field not in layer.table.values():
            raise ValueError(f"{field.title} is not a field of {kind.app_name.decode()}")
        items.append(layer(id=field if isinstance(field, int) else field.id, value=value))
    subtype = kind.subtype | (ACK_BIT if ack else 0)
    return MCVideo(subtype=subtype, ssrc=ssrc, app_name=kind.app_name, items=items)


def bind_udp(port: int = 20032) -> None:
    """Have Scapy dissect this UDP port as MCVideo, and use it in `UDP() / MCVideo()`.

    It does the same for `MONP` and port 8809.
    """
    from scapy.layers.inet import UDP  # reads the machine's interfaces and routes

    bind_bottom_up(UDP, MCVideo, dport=port)
    bind_bottom_up(UDP, MCVideo, sport=port)
    bind_top_down(UDP, MCVideo, sport=port, dport=port)
    bind_bottom_up(UDP, MONP, dport=monp.PORT)
    bind_top_down(UDP, MONP, sport=monp.PORT, dport=monp.PORT)
