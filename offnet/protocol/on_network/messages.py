"""What the fields of clause 9 mean in clause 6, at both ends."""

from typing import NamedTuple

from offnet.protocol.arbitration import CallType, Rank
from offnet.wire import Field, Indicator, Message, MessageType, Value

Fields = dict[Field, Value | None]

PARTICIPANT, CONTROLLING_FUNCTION = 0, 2  # Source, 9.2.3.12
AUTOMATIC, MANUAL = 0, 1  # Reception Mode, 9.2.3.22
NOT_QUEUED = 254  # Queue Info, 9.2.3.5

_BITS = {
    CallType.EMERGENCY: Indicator.EMERGENCY.value,
    CallType.IMMINENT_PERIL: Indicator.IMMINENT_PERIL.value,
}


class Transmission(NamedTuple):
    user: str  # the real talker, who may be a radio behind a gateway
    rank: Rank
    audio_ssrc: int
    video_ssrc: int

    @property
    def ssrcs(self) -> tuple[int, int]:
        return self.audio_ssrc, self.video_ssrc


def write(kind: MessageType, ssrc: int, fields: Fields, ack: bool = False) -> Message:
    # A reader may lose all that follows a field which it does not know, so the newest go last.
    ordered = sorted(fields.items(), key=lambda item: item[0].id)
    return Message(kind, ssrc, tuple((f, v) for f, v in ordered if v is not None), ack)


def indicator(call_type: CallType, is_broadcast: bool = False) -> int:
    """9.2.3.11. Bits F to P stay zero on the network."""
    bits = _BITS.get(call_type, 0) | (Indicator.BROADCAST.value if is_broadcast else 0)
    return bits or Indicator.NORMAL.value


def rank_fields(rank: Rank, is_broadcast: bool = False) -> Fields:
    return {Field.PRIORITY: rank.priority, Field.INDICATOR: indicator(rank.call_type, is_broadcast)}


def read_rank(message: Message) -> Rank:
    bits = message.get(Field.INDICATOR) or 0
    call_type = next((kind for kind, bit in _BITS.items() if bits & bit), CallType.NORMAL)
    return Rank(call_type, message.get(Field.PRIORITY) or 0)


def stream_fields(user: str | None, ssrcs: tuple[int, int]) -> Fields:
    return {Field.TRANSMITTING_USER: user, Field.AUDIO_SSRC: ssrcs[0], Field.VIDEO_SSRC: ssrcs[1]}


def read_ssrcs(message: Message) -> tuple[int, int]:
    """0 stands for one that is missing."""
    return message.get(Field.AUDIO_SSRC) or 0, message.get(Field.VIDEO_SSRC) or 0


def echo_stream(message: Message) -> Fields:
    return stream_fields(message.get(Field.TRANSMITTING_USER), read_ssrcs(message))


def is_about(message: Message, user: str | None, ssrcs: tuple[int, int]) -> bool:
    """Whether a message may mean this stream. One that names no stream may mean any."""
    if named := set(read_ssrcs(message)) - {0}:
        return not named.isdisjoint(ssrcs)
    return message.get(Field.TRANSMITTING_USER) in (None, user)


def ack_fields(message: Message, source: int) -> Fields:
    """9.2.31. A subtype means nothing without its name."""
    return {
        Field.SOURCE: source,
        Field.MESSAGE_NAME: message.type.app_name.decode(),
        Field.MESSAGE_TYPE: message.type.subtype,
    }


def acknowledges(ack: Message, kind: MessageType) -> bool:
    is_named = ack.get(Field.MESSAGE_NAME) in (None, kind.app_name.decode())
    return is_named and ack.get(Field.MESSAGE_TYPE) in (kind.subtype, kind.subtype | 0x10)


def following(number: int) -> int:
    return (number + 1) % 0x10000


def is_after(number: int, other: int | None) -> bool:
    """Compare press or sequence numbers, which have 16 bits and wrap."""
    return other is None or 0 < (number - other) % 0x10000 < 0x8000
