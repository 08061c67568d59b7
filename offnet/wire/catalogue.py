"""All of clause 9 by APP name: what the Scapy layers, the decoder and the dissector draw on."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

from offnet.wire.bearers import (
    BearerField,
    BearerMessageType,
    MbmsField,
    MbsField,
    NotificationField,
)
from offnet.wire.fields import FIELDS, Field, RejectCause, RevokeCause
from offnet.wire.messages import TYPES, MessageType
from offnet.wire.values import SYNTAX_ERRORS

AnyField = Field | BearerField
AnyType = MessageType | BearerMessageType


class Protocol(NamedTuple):
    prefix: str  # of its Wireshark filter names
    types: Mapping[int, AnyType]  # by all five bits of the subtype
    fields: Mapping[int, AnyField]


def _transmission(name: bytes) -> Protocol:
    types = {subtype: kind for (app, subtype), kind in TYPES.items() if app == name}
    return Protocol("mcvideo", types, FIELDS)


def _bearer(name: bytes, prefix: str, fields: type[BearerField]) -> Protocol:
    types = {kind.subtype: kind for kind in BearerMessageType if kind.app_name == name}
    return Protocol(f"mcvideo.{prefix}", types, {field.id: field for field in fields})


PROTOCOLS = {
    **{name: _transmission(name) for name in (b"MCV0", b"MCV1", b"MCV2")},
    b"MCV3": _bearer(b"MCV3", "mbms", MbmsField),
    **dict.fromkeys((b"MCV4", b"MCNC"), _bearer(b"MCV4", "notification", NotificationField)),
    b"MCV5": _bearer(b"MCV5", "mbs", MbsField),
}


def _words(codes: type[IntEnum]) -> dict[int, str]:
    return {code.value: code.name.lower().replace("_", " ") for code in codes}


CAUSES: dict[AnyType | None, dict[int, str]] = {
    MessageType.REJECTED: _words(RejectCause),
    MessageType.REVOKED: _words(RevokeCause),
}
"""One field carries both kinds of cause, so its meaning depends on the message."""

DURATIONS: dict[AnyType | None, str] = {
    MessageType.QUEUE_POSITION_INFO: "seconds until the next poll",
}
"""What Duration means where it is not the time that a radio may transmit. This use is offnet's."""

MEANINGS: dict[AnyField | None, dict[int, str]] = {
    Field.SOURCE: {
        0: "participant",
        1: "participating function",
        2: "controlling function",
        3: "non-controlling function",
    },
    NotificationField.STATUS: {0: "emergency", 1: "in peril"},
    NotificationField.GROUP_CALL_ONGOING: {0: "no", 1: "yes"},
}


def read_value(field: AnyField | None, data: bytes) -> Any:
    """The field's value, or its octets if it is unknown or they are no value of its kind."""
    try:
        return field.coding.read(data) if field else data
    except SYNTAX_ERRORS:
        return data
