"""Call control messages: TS 24.281 clause 17, in the carrier and formats of TS 24.379 annex I.

MONP is the standard's name for this protocol. It also carries short data (TS 24.282 15.1.7 and
15.1.8). offnet adds a roll call, position reports, a gateway's messages, and optional elements
that other radios skip.
"""

from collections.abc import Iterator
from enum import Enum, IntEnum
from typing import Any, ClassVar, NamedTuple, Self, dataclass_transform

from offnet.wire.codec import RTCP_APP, MalformedError, frame_data, read_data

PORT, TTL = 8809, 255  # 9.3.1.1.1
MCDATA, MCVIDEO = 0x15, 0x16  # the carrier octets of TS 24.379 15.2.2
APP_NAME = b"OFNM"  # of the RTCP packet that carries a message on the control port
MAX_ID, MAX_SDP, MAX_FAULTS = 255, 2048, 300  # octets

_DECIMAL_FLAGS = {80: 0x80, 81: 0x81}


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


class Disposition(IntEnum):
    """TS 24.282 15.2.5"""

    UNDELIVERED = 1
    DELIVERED = 2
    READ = 3
    DELIVERED_AND_READ = 4


class Element(NamedTuple):
    title: str
    coding: str  # "number", "text", "octets" or "flag"
    size: int  # of a number; or the most octets of a text
    iei: int | None = None  # its identifier, where it is optional
    meanings: dict[int, str] | None = None  # every other value is reserved

    @property
    def blank(self) -> object:
        return min(self.meanings or [0]) if self.coding == "number" else ""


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
    # short data
    "sent_time": Element("Date and time", "number", 5),
    "payloads": Element("Number of payloads", "number", 1),
    "conversation": Element("Conversation ID", "number", 16),
    "message_id": Element("Message ID", "number", 16),
    "disposition": Element("Disposition", "number", 1, meanings=_meanings(Disposition)),
    "in_reply_to": Element("In reply to message ID", "number", 16, 0x21),
    "application": Element("Application ID", "number", 1, 0x22),
    "security": Element("Security parameters", "number", 31, 0x23),
    "wants_delivery": Element("Asks for delivery notification", "flag", 0, 0x81),
    "wants_both": Element("Asks for delivery and read notifications", "flag", 0, 0x83),
    "recipient": _id("Recipient ID", 0x7C),
    "payload": Element("Payload", "octets", 0, 0x78),
    "second_payload": Element("Second payload", "octets", 0, 0x78),
    # offnet's own
    "age": Element("Age, in seconds", "octets", 0, 0x65),
    "round": Element("Round", "number", 1),
    "position": Element("Position", "octets", 0, 0x70),
    "serial": Element("Serial number", "octets", 0, 0x71),
    "loss": Element("Loss, in percent", "octets", 0, 0x72),
    "ends": Element("Change that it ends", "octets", 0, 0x73),
    "challenge": Element("Challenge", "octets", 0, 0x74),
    "cancelled": Element("Latest alert cancelled", "octets", 0, 0x75),
    "date": Element("Date", "octets", 0, 0x76),
    "version": Element("Version", "text", 32, 0x60),
    "battery": Element("Battery, in percent", "octets", 0, 0x61),
    "key_id": Element("Key ID", "octets", 0, 0x62),
    "overheard": Element("Messages heard from each user", "octets", 0, 0x63),
    "revision": Element("Revision of the roster", "octets", 0, 0x64),
    "faults": Element("Faults", "text", MAX_FAULTS, 0x7D),
    "answers": Element("Challenges answered", "octets", 0, 0x7E),
    "heard": Element("Digests of the users heard", "octets", 0, 0x7F),
    "unheard": Element("Digests of the talkers that do not cross", "octets", 0, 0x66),
    "connected": Element("Reaches the server", "flag", 0, 0xF4),
    "standing_by": Element("Stands by", "flag", 0, 0xF5),
    "one_press": Element("Ends with the press", "flag", 0, 0xF0),
    "in_alert": Element("Has raised an alert", "flag", 0, 0xF1),
    "by_press": Element("Raised by an emergency press", "flag", 0, 0xF2),
    "keeps_alive": Element("Sends Call Alive", "flag", 0, 0xF3),
}


class Type(Enum):
    """The codes of 17.2.2, with the messages' titles."""

    PROBE = 0x81, "Group Call Probe"
    ANNOUNCEMENT = 0x82, "Group Call Announcement"
    ACCEPT = 0x83, "Group Call Accept"
    EMERGENCY_END = 0x84, "Group Call Emergency End"
    IMMINENT_PERIL_END = 0x85, "Group Call Imminent Peril End"
    BROADCAST = 0x86, "Group Call Broadcast"
    BROADCAST_END = 0x87, "Group Call Broadcast End"
    SETUP_REQUEST = 0x88, "Private Call Setup Request"
    RINGING = 0x89, "Private Call Ringing"
    PRIVATE_ACCEPT = 0x8A, "Private Call Accept"
    REJECT = 0x8B, "Private Call Reject"
    RELEASE = 0x8C, "Private Call Release"
    RELEASE_ACK = 0x8D, "Private Call Release Ack"
    ACCEPT_ACK = 0x8E, "Private Call Accept Ack"
    ALERT = 0x8F, "Group Emergency Alert"
    ALERT_ACK = 0x90, "Group Emergency Alert Ack"
    ALERT_CANCEL = 0x91, "Group Emergency Alert Cancel"
    ALERT_CANCEL_ACK = 0x92, "Group Emergency Alert Cancel Ack"
    PRIVATE_PUSH_REQUEST = 0x93, "Private Remote Video Push Request"
    GROUP_PUSH_REQUEST = 0x94, "Group Remote Video Push Request"
    PUSH_TRYING = 0x95, "Video Push Trying Response"
    PUSH_NOTIFY = 0x96, "Notify Video Push"
    SDS_MESSAGE = 0x07, "SDS Off-Network Message"
    SDS_NOTIFICATION = 0x08, "SDS Off-Network Notification"
    # offnet's own. They are sent only on the control port.
    ROLL_CALL = 0xF0, "Roll Call"
    ROLL_CALL_ANSWER = 0xF1, "Roll Call Answer"
    QUERY = 0xF2, "Query"
    CALL_ALIVE = 0xF3, "Call Alive"
    POSITION_REPORT = 0xF4, "Position Report"
    GATEWAY_STATE = 0xF5, "Gateway State"
    RELAYED = 0xF6, "Relayed Message"

    def __init__(self, code: int, title: str) -> None:
        self.code, self.title, self.is_standard = code, title, code < 0xF0
        self.carrier = MCDATA if code < 0x80 else MCVIDEO


CLASSES: dict[int, type["Message"]] = {}  # by code


@dataclass_transform(kw_only_default=True)
class Message:
    """Each subclass lists its elements in their order on the wire.

    An element with a default is optional, and is left out while it has that value.
    `Message(Type.PROBE, group="g")` makes the class of that type.
    """

    type: ClassVar[Type]
    elements: ClassVar[tuple[str, ...]]
    optional: ClassVar[tuple[str, ...]]
    _speakers: ClassVar[list[str]]

    def __init_subclass__(cls, of_type: Type, sent_by: str = "") -> None:
        """One of the elements in `sent_by` names the radio that sends the message."""
        names = list(cls.__annotations__)
        cls.type, cls._speakers, CLASSES[of_type.code] = of_type, sent_by.split(), cls
        cls.optional = tuple(name for name in names if name in vars(cls))
        cls.elements = tuple(name for name in names if name not in vars(cls))

    def __new__(cls, of_type: Type | None = None, /, **_: Any) -> Self:
        return object.__new__(CLASSES[of_type.code] if of_type else cls)  # type: ignore[return-value]

    def __init__(self, _: Type | None = None, /, **values: Any) -> None:
        for name in self.elements + self.optional:
            setattr(self, name, values.get(name, getattr(self, name, ELEMENTS[name].blank)))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({dict(self.items())})"

    def replace(self, **changes: Any) -> Self:
        return type(self)(**vars(self) | changes)

    def items(self) -> Iterator[tuple[str, Any]]:
        """The elements that it has."""
        return (item for item in vars(self).items() if item[1] is not None and item[1] is not False)

    @property
    def speakers(self) -> list[str]:
        return [getattr(self, name) for name in self._speakers]


class Probe(Message, of_type=Type.PROBE):
    group: str


class Announcement(Message, of_type=Type.ANNOUNCEMENT):
    call_id: int
    kind: int
    refresh: int  # ms
    start_time: int  # Unix seconds, by the clock of the radio that set it
    change_time: int
    group: str
    sdp: str
    originator: str
    changer: str
    confirm: bool = False
    probe_response: bool = False


class Accept(Message, of_type=Type.ACCEPT, sent_by="sender"):
    call_id: int
    kind: int
    group: str
    sender: str


class EmergencyEnd(Message, of_type=Type.EMERGENCY_END):
    call_id: int
    change_time: int
    changer: str
    group: str
    originator: str
    ends: bytes | None = None


class ImminentPerilEnd(Message, of_type=Type.IMMINENT_PERIL_END):
    call_id: int
    change_time: int
    changer: str
    group: str
    originator: str
    ends: bytes | None = None


class Broadcast(Message, of_type=Type.BROADCAST, sent_by="originator"):
    call_id: int
    kind: int
    originator: str
    group: str
    sdp: str
    one_press: bool = False


class BroadcastEnd(Message, of_type=Type.BROADCAST_END, sent_by="originator"):
    call_id: int
    group: str
    originator: str


class SetupRequest(Message, of_type=Type.SETUP_REQUEST, sent_by="caller"):
    call_id: int
    manual: int
    kind: int
    caller: str
    callee: str
    sdp: str
    location: bytes | None = None
    keeps_alive: bool = False


class Ringing(Message, of_type=Type.RINGING, sent_by="callee"):
    call_id: int
    caller: str
    callee: str


class PrivateAccept(Message, of_type=Type.PRIVATE_ACCEPT, sent_by="callee"):
    call_id: int
    caller: str
    callee: str
    sdp: str
    serial: bytes | None = None
    keeps_alive: bool = False


class Reject(Message, of_type=Type.REJECT, sent_by="callee"):
    call_id: int
    reason: int
    caller: str
    callee: str


class Release(Message, of_type=Type.RELEASE, sent_by="caller callee"):
    call_id: int
    caller: str
    callee: str
    serial: bytes | None = None


class ReleaseAck(Message, of_type=Type.RELEASE_ACK, sent_by="caller callee"):
    call_id: int
    caller: str
    callee: str


class AcceptAck(Message, of_type=Type.ACCEPT_ACK, sent_by="caller"):
    call_id: int
    caller: str
    callee: str
    serial: bytes | None = None


class Alert(Message, of_type=Type.ALERT, sent_by="originator"):
    group: str
    originator: str
    organization: str
    location: bytes | None = None
    position: bytes | None = None
    serial: bytes | None = None
    heard: bytes | None = None
    answers: bytes | None = None
    by_press: bool = False


class AlertAck(Message, of_type=Type.ALERT_ACK, sent_by="sender"):
    group: str
    originator: str
    sender: str
    serial: bytes | None = None
    challenge: bytes | None = None


class AlertCancel(Message, of_type=Type.ALERT_CANCEL, sent_by="originator"):
    group: str
    originator: str
    sender: str
    serial: bytes | None = None


class AlertCancelAck(Message, of_type=Type.ALERT_CANCEL_ACK, sent_by="sender"):
    group: str
    originator: str
    sender: str


class PrivatePushRequest(Message, of_type=Type.PRIVATE_PUSH_REQUEST, sent_by="requester"):
    call_id: int
    requester: str
    caller: str
    callee: str
    video_information: bytes | None = None
    answers: bytes | None = None


class GroupPushRequest(Message, of_type=Type.GROUP_PUSH_REQUEST, sent_by="requester"):
    call_id: int
    requester: str
    caller: str
    group: str
    video_information: bytes | None = None
    answers: bytes | None = None


class PushTrying(Message, of_type=Type.PUSH_TRYING):
    call_id: int
    challenge: bytes | None = None


class PushNotify(Message, of_type=Type.PUSH_NOTIFY, sent_by="sender"):
    call_id: int
    failed: int
    sender: str
    requester: str
    to_user: str | None = None
    to_group: str | None = None
    reason: int | None = None


class RollCall(Message, of_type=Type.ROLL_CALL, sent_by="sender"):
    call_id: int
    round: int
    sender: str
    heard: bytes | None = None
    challenge: bytes | None = None
    date: bytes | None = None


class RollCallAnswer(Message, of_type=Type.ROLL_CALL_ANSWER, sent_by="sender"):
    call_id: int
    round: int
    sender: str
    position: bytes | None = None
    loss: bytes | None = None
    in_alert: bool = False
    serial: bytes | None = None
    by_press: bool = False
    cancelled: bytes | None = None
    answers: bytes | None = None
    date: bytes | None = None
    version: str | None = None
    battery: bytes | None = None
    key_id: bytes | None = None
    faults: str | None = None  # one to a line
    overheard: bytes | None = None
    revision: bytes | None = None


class Query(Message, of_type=Type.QUERY, sent_by="sender"):
    """Asks one radio for a Roll Call Answer."""

    sender: str
    callee: str
    challenge: bytes | None = None


class CallAlive(Message, of_type=Type.CALL_ALIVE):
    """On a private call's own control port."""


class PositionReport(Message, of_type=Type.POSITION_REPORT, sent_by="sender"):
    sender: str
    position: bytes | None = None
    date: bytes | None = None


class GatewayState(Message, of_type=Type.GATEWAY_STATE, sent_by="sender"):
    sender: str
    connected: bool = False
    standing_by: bool = False
    faults: str | None = None  # why it is not connected
    unheard: bytes | None = None


class Relayed(Message, of_type=Type.RELAYED, sent_by="sender"):
    """A gateway repeats a message of the team from another site."""

    sender: str
    payload: bytes | None = None


class SdsMessage(Message, of_type=Type.SDS_MESSAGE, sent_by="sender"):
    sent_time: int
    payloads: int
    conversation: int
    message_id: int
    sender: str
    in_reply_to: int | None = None
    application: int | None = None
    wants_delivery: bool = False
    wants_both: bool = False
    security: int | None = None
    to_group: str | None = None
    recipient: str | None = None
    payload: bytes | None = None
    second_payload: bytes | None = None
    age: bytes | None = None
    date: bytes | None = None
    heard: bytes | None = None


class SdsNotification(Message, of_type=Type.SDS_NOTIFICATION, sent_by="sender"):
    disposition: int
    sent_time: int
    conversation: int
    message_id: int
    sender: str
    application: int | None = None


OfTheTeam = (
    Alert
    | AlertAck
    | AlertCancel
    | AlertCancelAck
    | RollCall
    | RollCallAnswer
    | Query
    | PositionReport
    | SdsMessage
    | SdsNotification
)
"""Those that are about people and not calls. They cross between sites."""


def under_a_retired_key(message: Message) -> Alert | None:
    """A radio that lags can still call for help. It may be a lost one, so it proves nothing."""
    return message.replace(answers=None) if isinstance(message, Alert) else None


def team_message(data: bytes | None) -> OfTheTeam | None:
    try:
        message = decode(data or b"")
    except MalformedError:
        return None
    return message if isinstance(message, OfTheTeam) else None


def encode(message: Message) -> bytes:
    data = bytes([message.type.carrier, message.type.code])
    for name, value in message.items():
        element = ELEMENTS[name]
        iei = None if name in message.elements else element.iei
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
    kind = CLASSES.get(int.from_bytes(datagram[1:2]))
    if not kind or datagram[0] != kind.type.carrier:
        return None
    values: dict[str, Any] = {}
    at = 2
    for name in kind.elements:
        start, at = _extent(datagram, at, ELEMENTS[name], 2)
        if at > len(datagram):
            raise MalformedError(f"a {kind.type.title} ends within its {ELEMENTS[name].title}")
        values[name] = _value(ELEMENTS[name], datagram[start:at])
    while at < len(datagram):
        iei = datagram[at]
        if kind is Announcement:  # some makers read the identifiers of its flags as decimal
            iei = _DECIMAL_FLAGS.get(iei, iei)
        unread = (name for name in kind.optional if name not in values)
        known = next((name for name in unread if ELEMENTS[name].iei == iei), None)
        start, at = _extent(datagram, at + 1, ELEMENTS.get(known or ""), length_width(iei))
        # Figure 17.2.17-1 has another layout than the message tables, which can look cut short.
        if known and (at <= len(datagram) or known == "video_information"):
            values[known] = _value(ELEMENTS[known], datagram[start:at])
    return kind(**values)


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
    return frame_data(APP_NAME, ssrc, encode(message))


def unwrap(datagram: bytes) -> bytes | None:
    """The message in a datagram of the control port, if it carries one."""
    data = read_data(APP_NAME, datagram)
    return data if data is not None and datagram[1] == RTCP_APP else None
