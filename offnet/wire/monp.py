"""Call control messages: TS 24.281 clause 17, in the carrier and formats of TS 24.379 annex I.

MONP is the standard's name for this protocol. offnet adds a roll call, and optional elements that
other radios skip.
"""

from collections.abc import Iterator
from enum import Enum, IntEnum
from struct import Struct
from typing import Any, NamedTuple

from offnet.wire.codec import RTCP_APP, MalformedError

PORT, TTL = 8809, 255  # 9.3.1.1.1
CARRIER = 0x16  # TS 24.379 15.2.2
APP_NAME = b"OFNM"  # of the RTCP packet that carries a message on the control port
MAX_ID, MAX_SDP = 255, 2048  # octets

_APP = Struct("!BBHI4sH")  # the last is the carried message's length


class Kind(IntEnum):
    """The Call type element (17.2.11)."""

    BASIC = 1
    BROADCAST = 2
    EMERGENCY = 3
    IMMINENT_PERIL = 4
    PRIVATE = 5
    VIDEO_PUSH = 6


class Reason(IntEnum):
    """17.2.8"""

    REJECTED = 0
    MEDIA_FAILURE = 1
    BUSY = 2
    SECURITY_FAILURE = 3
    FAILED = 4


class Element(NamedTuple):
    title: str
    coding: str  # "number", "text", "octets" or "flag"
    size: int  # of a number; or the most octets of a text
    iei: int | None = None  # its identifier, where it is optional
    meanings: dict[int, str] | None = None  # every other value is reserved


def _meanings(values: type[IntEnum]) -> dict[int, str]:
    return {each.value: each.name.lower() for each in values}


def _id(title: str, iei: int | None = None) -> Element:
    return Element(title, "text", MAX_ID, iei)


ELEMENTS = {
    "call_id": Element("Call identifier", "number", 2),
    "kind": Element("Call type", "number", 1, meanings=_meanings(Kind)),
    "refresh": Element("Refresh interval", "number", 2),
    "start_time": Element("Call start time", "number", 5),
    "change_time": Element("Last call type change time", "number", 5),
    "manual": Element("Commencement mode", "number", 1, meanings={0: "automatic", 1: "manual"}),
    "reason": Element("Reason", "number", 1, 0x20, _meanings(Reason)),
    "failed": Element("Result", "number", 1, meanings={0: "success", 1: "failure"}),
    "group": _id("Group ID"),
    "originator": _id("Originating user ID"),
    "changer": _id("Last user to change call type"),
    "sender": _id("Sending user ID"),
    "caller": _id("Caller ID"),
    "callee": _id("Callee ID"),
    "requester": _id("Remote push requester ID"),
    "organization": _id("Organization name"),
    "sdp": Element("SDP", "text", MAX_SDP),
    "confirm": Element("Confirm mode indication", "flag", 0, 0x80),
    "probe_response": Element("Probe response", "flag", 0, 0x81),
    "location": Element("User location", "octets", 0, 0x78),
    "video_information": Element("Video information", "octets", 0, 0x79),
    "to_user": _id("Recipient user", 0x7A),
    "to_group": _id("Recipient group", 0x7B),
    # offnet's own
    "round": Element("Round", "number", 1),
    "position": Element("Position", "octets", 0, 0x70),
    "serial": Element("Serial number", "octets", 0, 0x71),
    "loss": Element("Loss, in percent", "octets", 0, 0x72),
    "ends": Element("Change that it ends", "octets", 0, 0x73),
    "heard": Element("Digests of the users heard", "octets", 0, 0x7F),
    "one_press": Element("Ends with the press", "flag", 0, 0xF0),
    "in_alert": Element("Has raised an alert", "flag", 0, 0xF1),
}

# Lists of elements that several messages share
_END = "call_id change_time changer group originator"
_PRIVATE = "call_id caller callee"
_ABOUT_ALERT = "group originator sender"
_ROLL = "call_id round sender"


class Type(Enum):
    """Each has its code (17.2.2), its title, its elements in order, and its optional ones.

    `speakers` are the elements of which one names the radio that sends it.
    """

    PROBE = 0x81, "Group Call Probe", "group"
    ANNOUNCEMENT = (
        0x82,
        "Group Call Announcement",
        "call_id kind refresh start_time change_time group sdp originator changer",
        "confirm probe_response",
    )
    ACCEPT = 0x83, "Group Call Accept", "call_id kind group sender", "", "sender"
    EMERGENCY_END = 0x84, "Group Call Emergency End", _END, "ends"
    IMMINENT_PERIL_END = 0x85, "Group Call Imminent Peril End", _END, "ends"
    BROADCAST = (
        0x86,
        "Group Call Broadcast",
        "call_id kind originator group sdp",
        "one_press",
        "originator",
    )
    BROADCAST_END = 0x87, "Group Call Broadcast End", "call_id group originator", "", "originator"
    SETUP_REQUEST = (
        0x88,
        "Private Call Setup Request",
        "call_id manual kind caller callee sdp",
        "location",
        "caller",
    )
    RINGING = 0x89, "Private Call Ringing", _PRIVATE, "", "callee"
    PRIVATE_ACCEPT = 0x8A, "Private Call Accept", "call_id caller callee sdp", "serial", "callee"
    REJECT = 0x8B, "Private Call Reject", "call_id reason caller callee", "", "callee"
    RELEASE = 0x8C, "Private Call Release", _PRIVATE, "", "caller callee"
    RELEASE_ACK = 0x8D, "Private Call Release Ack", _PRIVATE, "", "caller callee"
    ACCEPT_ACK = 0x8E, "Private Call Accept Ack", _PRIVATE, "serial", "caller"
    ALERT = (
        0x8F,
        "Group Emergency Alert",
        "group originator organization",
        "location position serial heard",
        "originator",
    )
    ALERT_ACK = 0x90, "Group Emergency Alert Ack", _ABOUT_ALERT, "serial", "sender"
    ALERT_CANCEL = 0x91, "Group Emergency Alert Cancel", _ABOUT_ALERT, "serial", "originator"
    ALERT_CANCEL_ACK = 0x92, "Group Emergency Alert Cancel Ack", _ABOUT_ALERT, "", "sender"
    PRIVATE_PUSH_REQUEST = (
        0x93,
        "Private Remote Video Push Request",
        "call_id requester caller callee",
        "video_information",
        "requester",
    )
    GROUP_PUSH_REQUEST = (
        0x94,
        "Group Remote Video Push Request",
        "call_id requester caller group",
        "video_information",
        "requester",
    )
    PUSH_TRYING = 0x95, "Video Push Trying Response", "call_id"
    PUSH_NOTIFY = (
        0x96,
        "Notify Video Push",
        "call_id failed sender requester",
        "to_user to_group reason",
        "sender",
    )
    # offnet's own. They are sent only on the control port.
    ROLL_CALL = 0xF0, "Roll Call", _ROLL, "heard", "sender"
    ROLL_CALL_ANSWER = 0xF1, "Roll Call Answer", _ROLL, "position loss in_alert", "sender"

    def __init__(
        self, code: int, title: str, elements: str, optional: str = "", speakers: str = ""
    ) -> None:
        self.code, self.title = code, title
        self.elements, self.optional = tuple(elements.split()), tuple(optional.split())
        self.speakers = tuple(speakers.split())
        self.is_standard = code < 0xF0


TYPES = {each.code: each for each in Type}


class Message(NamedTuple):
    """Only the elements of its type count. An optional one is left out while it is None."""

    type: Type
    call_id: int = 0
    kind: int = Kind.BASIC
    refresh: int = 0  # ms
    start_time: int = 0  # Unix seconds, by the clock of the radio that set it
    change_time: int = 0
    manual: int = 0
    reason: int | None = None
    failed: int = 0
    group: str = ""
    originator: str = ""
    changer: str = ""
    sender: str = ""
    caller: str = ""
    callee: str = ""
    requester: str = ""
    organization: str = ""
    sdp: str = ""
    confirm: bool = False
    probe_response: bool = False
    location: bytes | None = None
    video_information: bytes | None = None
    to_user: str | None = None
    to_group: str | None = None
    round: int = 0
    position: bytes | None = None
    serial: bytes | None = None
    loss: bytes | None = None
    ends: bytes | None = None
    heard: bytes | None = None
    one_press: bool = False
    in_alert: bool = False

    def items(self) -> Iterator[tuple[str, Any]]:
        """The elements that it has, in their order on the wire."""
        for name in self.type.elements + self.type.optional:
            if (value := getattr(self, name)) is not None and value is not False:
                yield name, value

    @property
    def speakers(self) -> list[str]:
        return [getattr(self, name) for name in self.type.speakers]


def encode(message: Message) -> bytes:
    data = bytes([CARRIER, message.type.code])
    for name, value in message.items():
        element = ELEMENTS[name]
        iei = None if name in message.type.elements else element.iei
        data += b"" if iei is None else iei.to_bytes()
        if element.coding == "number":
            data += value.to_bytes(element.size)
        elif element.coding != "flag":
            octets = value.encode() if element.coding == "text" else value
            data += len(octets).to_bytes(2 if iei is None else length_width(iei)) + octets
    return data


def length_width(iei: int) -> int:
    """The octets of an optional element's length, which even an unknown one shows (I.2.2.7)."""
    return 0 if iei >= 0x80 else 2 if iei >= 0x78 else 1


def decode(datagram: bytes) -> Message | None:
    """None for another service's message, or an unknown type. Raises `MalformedError`."""
    if datagram[:1] != CARRIER.to_bytes() or not (kind := TYPES.get(int.from_bytes(datagram[1:2]))):
        return None
    values: dict[str, Any] = {}
    at = 2
    for name in kind.elements:
        start, at = _extent(datagram, at, ELEMENTS[name], 2)
        if at > len(datagram):
            raise MalformedError(f"a {kind.title} ends within its {ELEMENTS[name].title}")
        values[name] = _value(ELEMENTS[name], datagram[start:at])
    optional = {ELEMENTS[name].iei: name for name in kind.optional}
    while at < len(datagram):
        known = optional.pop(iei := datagram[at], None)  # a repeat counts as unknown
        start, at = _extent(datagram, at + 1, ELEMENTS.get(known or ""), length_width(iei))
        # Figure 17.2.17-1 has another layout than the message tables, which can look cut short.
        if known and (at <= len(datagram) or known == "video_information"):
            values[known] = _value(ELEMENTS[known], datagram[start:at])
    return Message(kind, **values)


def _extent(data: bytes, at: int, element: Element | None, width: int) -> tuple[int, int]:
    """Where an element's value begins and ends."""
    if element and element.coding == "number":
        return at, at + element.size
    return at + width, at + width + int.from_bytes(data[at : at + width])


def _value(element: Element, octets: bytes) -> object:
    if element.coding == "number":
        number = int.from_bytes(octets)
        if element.meanings and number not in element.meanings:  # 17.2.1
            raise MalformedError(f"{element.title} has the reserved value {number}")
        return number
    if element.coding != "text":
        return element.coding == "flag" or octets
    if element is ELEMENTS["organization"]:  # no character set is given, and an alert must count
        return octets.decode(errors="replace")
    if not 0 < len(octets) <= element.size:
        raise MalformedError(f"{element.title} has {len(octets)} octets")
    try:
        return octets.decode()
    except UnicodeDecodeError:
        raise MalformedError(f"{element.title} is not UTF-8") from None


def wrap(message: Message, ssrc: int) -> bytes:
    """As an RTCP APP packet, which SRTCP can protect and other radios skip."""
    data = encode(message)
    padded = data + bytes(-(_APP.size + len(data)) % 4)
    words = (_APP.size + len(padded)) // 4 - 1
    return _APP.pack(0x80, RTCP_APP, words, ssrc, APP_NAME, len(data)) + padded


def unwrap(datagram: bytes) -> bytes | None:
    """The message in a datagram of the control port, if it carries one."""
    if datagram[8:12] != APP_NAME or len(datagram) < _APP.size or datagram[1] != RTCP_APP:
        return None
    return datagram[_APP.size :][: _APP.unpack_from(datagram)[-1]]
