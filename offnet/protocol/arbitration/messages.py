"""What a message of clause 9 means in clause 7, in both directions."""

from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

from offnet.protocol.arbitration.claims import Identity, Name
from offnet.protocol.arbitration.rank import CallType, Rank
from offnet.wire import (
    MAX_DATAGRAM,
    Cause,
    Field,
    Indicator,
    Message,
    MessageType,
    QueueInfo,
    Value,
    encode,
)

SELF_NAMING = frozenset(
    {
        MessageType.REQUEST,
        MessageType.RELEASE,
        MessageType.QUEUE_POSITION_REQUEST,
        MessageType.ARBITRATION_TAKEN,
        MessageType.ARBITRATION_RELEASE,
    }
)
"""Messages whose subject is always their sender."""

BROADCAST, QUEUEING = Indicator.BROADCAST.value, Indicator.QUEUEING.value
SELF_ARBITRATION, ANYWAY = Indicator.SELF_ARBITRATION.value, Indicator.ANYWAY.value

_BITS = {
    CallType.EMERGENCY: Indicator.EMERGENCY.value,
    CallType.IMMINENT_PERIL: Indicator.IMMINENT_PERIL.value,
}
_NORMAL, _IMMINENT_PERIL = Indicator.NORMAL.value, Indicator.IMMINENT_PERIL.value
_NAME_FIELDS = (Field.USER_ID, Field.AUDIO_SSRC, Field.VIDEO_SSRC)
_NOT_QUEUED = 254  # 9.2.3.5

Fields = tuple[tuple[Field, Value], ...]


class ControlMessage(NamedTuple):
    type: MessageType
    subject: Name
    rank: Rank | None = None
    cause: Cause | None = None
    next_arbitrator: str | None = None  # field 4; in a Request, its sender if on the air
    transmitters: tuple[Name, ...] = ()  # a hand-over's list
    duration: int | None = None  # seconds; with a position, between the subject's polls
    flags: int = 0  # the Transmission Indicator's bits; in writing, the type of call is added
    position: int | None = None  # the subject's, in the queue
    press: int | None = None  # the subject's; 0 if it is not known. Other makes send none
    ticket: int | None = None
    far_talker: str | None = None  # for whom the subject speaks


def names_its_sender(message: Message) -> bool:
    """Whether the first User ID is the sender's. If not, only the SSRC shows who sent it."""
    return message.type is MessageType.QUEUE_POSITION_INFO or is_about_its_sender(message)


def is_about_its_sender(message: Message) -> bool:
    if message.type is MessageType.GRANTED:  # a radio that has no arbitrator grants itself
        return bool((message.get(Field.INDICATOR) or 0) & (SELF_ARBITRATION | ANYWAY))
    return message.type in SELF_NAMING


@lru_cache(maxsize=16)  # in a simulation, every radio reads the same message
def read(message: Message) -> ControlMessage:
    # The first User ID is the subject; each later one begins an entry of the transmitter list.
    head: dict[Field, Any] = {}
    entries = [head]
    for field, value in message.fields:
        if field is Field.QUEUE_SIZE:  # the queue of 9.2.5 follows, but each radio tells its own
            break
        if field in head and field is Field.USER_ID:
            entries.append({})
        (entries[-1] if field in _NAME_FIELDS else head).setdefault(field, value)
    subject, *listed = [Name(*map(entry.get, _NAME_FIELDS)) for entry in entries]

    party = head.get(Field.TRANSMITTING_USER)
    if message.type is MessageType.ARBITRATION_TAKEN:  # 7.2.3.3.6 reads this field, 7.2.3.4.8 not
        subject, party = subject._replace(user=subject.user or party), None
    elif message.type is MessageType.QUEUE_POSITION_INFO:
        subject = subject._replace(user=head.get(Field.QUEUED_USER_ID))
    bits, info = head.get(Field.INDICATOR, 0), head.get(Field.QUEUE_INFO)
    call_type = _call_type(bits)
    stated = call_type or Field.PRIORITY in head
    return ControlMessage(
        message.type,
        subject,
        Rank(call_type, head.get(Field.PRIORITY, 0)) if stated else None,
        head.get(Field.REJECT_CAUSE),
        party,
        tuple(listed),
        head.get(Field.DURATION),
        bits,
        info.position if info and info.position != _NOT_QUEUED else None,
        head.get(Field.PRESS_NUMBER),
        head.get(Field.TICKET),
        head.get(Field.FAR_TALKER),
    )


def write(control: ControlMessage, me: Identity, sequence: int, flags: int) -> Message:
    """`flags` are the indicator bits that the group sets in every message."""
    kind, subject, rank, position = control.type, control.subject, control.rank, control.position
    party, queued = control.next_arbitrator, None
    if kind is MessageType.ARBITRATION_TAKEN:
        party = subject.user
    elif kind is MessageType.QUEUE_POSITION_INFO:  # 9.2.12: its User ID is the sender's
        subject, queued = subject._replace(user=me.user_id), subject.user
    bits = flags | control.flags | (_BITS.get(rank.call_type, 0) if rank else 0)
    if bits < _IMMINENT_PERIL:  # none of B to E
        bits |= _NORMAL
    fields = _present(
        (Field.DURATION, control.duration),
        (Field.PRIORITY, rank.priority if rank else None),
        (Field.REJECT_CAUSE, control.cause),
        (Field.TRANSMITTING_USER, party),
        (Field.USER_ID, subject.user),
        (Field.AUDIO_SSRC, subject.audio_ssrc),
        (Field.QUEUED_USER_ID, queued),
        (Field.QUEUE_INFO, QueueInfo(position, rank.priority) if position and rank else None),
        (Field.SEQUENCE_NUMBER, sequence),
        (Field.INDICATOR, bits),
    )
    # A reader may lose all that follows a field which it does not know, so those go last.
    fields += _present(
        (Field.VIDEO_SSRC, subject.video_ssrc),
        (Field.PRESS_NUMBER, control.press),
        (Field.TICKET, control.ticket),
        (Field.FAR_TALKER, control.far_talker),
    )
    message = Message(kind, me.ssrc, fields)
    # A radio left out for lack of room will send the new arbitrator a request of its own.
    for name in control.transmitters:
        fields += _present(*zip(_NAME_FIELDS, name, strict=True))
        if len(encode(longer := message._replace(fields=fields))) > MAX_DATAGRAM:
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


def _present(*fields: tuple[Field, Value | None]) -> Fields:
    return tuple([(field, value) for field, value in fields if value is not None])
