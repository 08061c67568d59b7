"""The control messages of a record, in words."""

from functools import lru_cache
from typing import NamedTuple

from offnet import wire
from offnet.capture.words import monp_words
from offnet.text import printable
from offnet.wire import Field, MessageType, monp

_CAUSES = {MessageType.REJECTED: wire.RejectCause, MessageType.REVOKED: wire.RevokeCause}
_HIDDEN_FIELDS = (Field.AUDIO_SSRC, Field.VIDEO_SSRC, Field.SEQUENCE_NUMBER)  # noise at a debrief


class Wording(NamedTuple):
    label: str
    details: tuple[str, ...]
    subject: str | None  # the user ID that it names first


@lru_cache(maxsize=1024)  # most messages are repeats
def describe(datagram: bytes) -> tuple[Wording, ...]:
    try:
        if call := monp.decode(monp.unwrap(datagram) or datagram):
            details = (printable(f"{title}: {text}") for _, title, text in monp_words(call))
            return (
                Wording(call.type.title, tuple(details), getattr(call, "originator", "") or None),
            )
        messages = wire.decode(datagram)
    except wire.MalformedError as error:
        return (Wording("Unreadable", (str(error),), None),)
    return tuple(map(_wording, messages)) or (Wording("Unknown message", (), None),)


def _wording(message: wire.Message) -> Wording:
    details = (
        printable(f"{field.title}: {_value(message.type, field, value)}")
        for field, value in message.fields
        if field not in _HIDDEN_FIELDS
    )
    label = message.type.title.removeprefix("Transmission ")
    return Wording(label, tuple(details), message.get(Field.USER_ID))


def _value(kind: MessageType, field: Field, value: wire.Value) -> str:
    if isinstance(value, wire.Cause):
        known = {cause.value: _words(cause.name) for cause in _CAUSES.get(kind, ())}
        return ", ".join(filter(None, (str(value.code), known.get(value.code), value.phrase)))
    if field is Field.INDICATOR and isinstance(value, int):
        return ", ".join(_words(bit.name) for bit in wire.Indicator if bit & value) or "normal"
    return str(value)


def _words(name: str | None) -> str:
    return (name or "").lower().replace("_", " ")
