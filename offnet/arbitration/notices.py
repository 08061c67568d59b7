"""What a message of clause 9 means in clause 7, in both directions."""

from enum import IntEnum
from typing import Any, NamedTuple

from offnet.arbitration.peers import Name
from offnet.arbitration.rank import CallType, Rank
from offnet.wire import MAX_DATAGRAM, Cause, Field, Indicator, Message, MessageType, Value, encode

SELF_NAMING = frozenset(
    {
        MessageType.REQUEST,
        MessageType.RELEASE,
        MessageType.ARBITRATION_TAKEN,
        MessageType.ARBITRATION_RELEASE,
    }
)
"""Messages whose subject is their sender. The others show the sender only by its SSRC."""

_BITS = {
    CallType.EMERGENCY: Indicator.EMERGENCY.value,
    CallType.IMMINENT_PERIL: Indicator.IMMINENT_PERIL.value,
}
_NAME_FIELDS = (Field.USER_ID, Field.AUDIO_SSRC, Field.VIDEO_SSRC)


class Notice(NamedTuple):
    type: MessageType
    subject: Name
    rank: Rank | None = None
    cause: Cause | None = None
    next_arbitrator: str | None = None
    transmitters: tuple[Name, ...] = ()  # a hand-over's list
    duration: int | None = None

    def covers(self, rank: Rank) -> bool:
        """False for the answer to an earlier request, which the user has since raised."""
        return self.rank is None or self.rank >= rank


def read(message: Message) -> Notice:
    # The first User ID is the subject; each later one begins an entry of the transmitter list.
    head: dict[Field, Any] = {}
    entries = [head]
    for field, value in message.fields:
        if field is Field.USER_ID and field in head:
            entries.append({})
        (entries[-1] if field in _NAME_FIELDS else head).setdefault(field, value)
    subject, *listed = [Name(*map(entry.get, _NAME_FIELDS)) for entry in entries]

    party = head.get(Field.TRANSMITTING_USER)
    if message.type is MessageType.ARBITRATION_TAKEN:  # 7.2.3.3.6 reads this field, 7.2.3.4.8 not
        subject, party = subject._replace(user=subject.user or party), None
    call_type = _call_type(head.get(Field.INDICATOR, 0))
    stated = call_type or Field.PRIORITY in head
    rank = Rank(call_type, head.get(Field.PRIORITY, 0)) if stated else None
    return Notice(message.type, subject, rank, head.get(Field.REJECT_CAUSE), party, tuple(listed))


def write(notice: Notice, ssrc: int, sequence: int, *, broadcast: bool) -> Message:
    kind, subject, rank, cause, party, listed, duration = notice
    if kind is MessageType.ARBITRATION_TAKEN:
        party = subject.user
    bits = _BITS.get(rank.call_type, 0) if rank else 0
    if broadcast:
        bits |= Indicator.BROADCAST.value
    fields = _present(
        (Field.DURATION, duration),
        (Field.PRIORITY, rank.priority if rank else None),
        (Field.REJECT_CAUSE, cause),
        (Field.TRANSMITTING_USER, party),
        *zip(_NAME_FIELDS, subject, strict=True),
        (Field.SEQUENCE_NUMBER, sequence),
        (Field.INDICATOR, bits or Indicator.NORMAL.value),
    )
    message = Message(kind, ssrc, fields)
    # Whoever does not fit the datagram will name itself to the new arbitrator anyway.
    for name in listed:
        fields += _present(*zip(_NAME_FIELDS, name, strict=True))
        if len(encode(longer := Message(kind, ssrc, fields))) > MAX_DATAGRAM:
            break
        message = longer
    return message


def describe(cause: Cause, codes: type[IntEnum]) -> str:
    known = {code.value: code.name.lower().replace("_", " ") for code in codes}
    meaning = known.get(cause.code, f"cause {cause.code}").replace("pre empted", "pre-empted")
    return f"{meaning}: {cause.phrase}" if cause.phrase else meaning


def _call_type(bits: int) -> CallType:
    for call_type, bit in _BITS.items():
        if bits & bit:
            return call_type
    return CallType.NORMAL


def _present(*fields: tuple[Field, Value | None]) -> tuple[tuple[Field, Value], ...]:
    return tuple([(field, value) for field, value in fields if value is not None])
