"""The field table (9.2.3.1-1) and the code points that fields carry."""

from enum import Enum, IntEnum, IntFlag

from offnet.wire import values


class Field(Enum):
    PRIORITY = 0, "Transmission Priority", "9.2.3.2", values.UINT8
    DURATION = 1, "Duration", "9.2.3.3", values.UINT16
    REJECT_CAUSE = 2, "Reject Cause", "9.2.3.4", values.CAUSE
    QUEUE_INFO = 3, "Queue Info", "9.2.3.5", values.QUEUE_INFO
    # Also the "Granted Party's Identity" of table 9.2.9-1, and so clause 7's Next Arbitrator.
    TRANSMITTING_USER = 4, "User Id of the Transmitting User", "9.2.3.6", values.URI
    PERMISSION_TO_REQUEST = 5, "Permission to Request the Transmission", "9.2.3.7", values.UINT16
    USER_ID = 6, "User ID", "9.2.3.8", values.URI
    QUEUE_SIZE = 7, "Queue Size", "9.2.3.15", values.UINT16
    SEQUENCE_NUMBER = 8, "Message Sequence Number", "9.2.3.9", values.UINT16
    QUEUED_USER_ID = 9, "Queued User ID", "9.2.3.14", values.URI
    SOURCE = 10, "Source", "9.2.3.12", values.UINT16
    TRACK_INFO = 11, "Track Info", "9.2.3.13", values.TRACK_INFO
    MESSAGE_TYPE = 12, "Message Type", "9.2.3.10", values.UINT8
    INDICATOR = 13, "Transmission Indicator", "9.2.3.11", values.UINT16
    AUDIO_SSRC = 14, "Audio SSRC of the Transmitting User", "9.2.3.16", values.SSRC
    RESULT = 15, "Result", "9.2.3.17", values.UINT16
    MESSAGE_NAME = 16, "Message Name", "9.2.3.18", values.NAME
    OVERRIDING_ID = 17, "Overriding ID", "9.2.3.8", values.URI
    OVERRIDDEN_ID = 18, "Overridden ID", "9.2.3.8", values.URI
    RECEPTION_PRIORITY = 19, "Reception Priority", "9.2.3.19", values.UINT8
    GROUP_ID = 20, "MCVideo Group Identity", "9.2.3.20", values.URI
    FUNCTIONAL_ALIAS = 21, "Functional Alias", "9.2.3.21", values.URI
    RECEPTION_MODE = 22, "Reception Mode", "9.2.3.22", values.UINT16
    VIDEO_SSRC = 23, "Video SSRC of the Transmitting User", "9.2.3.23", values.SSRC
    # offnet's own. 9.1.4 has a receiver ignore a field that it does not know.
    PRESS_NUMBER = 128, "Press Number", "offnet", values.UINT16
    TICKET = 129, "Ticket", "offnet", values.UINT16
    FAR_TALKER = 130, "Far Talker", "offnet", values.URI

    def __init__(self, number: int, title: str, clause: str, coding: values.Coding) -> None:
        self.id = number
        self.title = title
        self.clause = clause
        self.coding = coding

    __hash__ = object.__hash__  # members are singletons, and Enum's own hash runs in Python

    def __reduce_ex__(self, protocol: object) -> tuple[object, ...]:
        return getattr, (Field, self.name)  # Python versions differ, and the value holds functions

    def __repr__(self) -> str:
        return f"Field.{self.name}"


# The table gives Video SSRC as 24 in decimal and 23 in binary. We send 23 and accept both.
FIELDS = {field.id: field for field in Field} | {24: Field.VIDEO_SSRC}


class Indicator(IntFlag):
    """The Transmission Indicator (9.2.3.11): bits A to E, and offnet's own use of F to H."""

    NORMAL = 0x8000
    BROADCAST = 0x4000
    SYSTEM = 0x2000
    EMERGENCY = 0x1000
    IMMINENT_PERIL = 0x0800
    QUEUEING = 0x0400
    SELF_ARBITRATION = 0x0200
    ANYWAY = 0x0100


class RejectCause(IntEnum):
    """9.2.6.2"""

    LIMIT_REACHED = 1
    INTERNAL_ERROR = 2
    ONLY_ONE_PARTICIPANT = 3
    RETRY_AFTER_NOT_EXPIRED = 4
    RECEIVE_ONLY = 5
    NO_RESOURCES = 6
    OTHER_REASON = 255


class RevokeCause(IntEnum):
    """9.2.10.2"""

    ONLY_ONE_CLIENT = 1
    BURST_TOO_LONG = 2
    NO_PERMISSION = 3
    PRE_EMPTED = 4
    STREAM_TERMINATED = 5
    NO_RESOURCES = 6
    QUEUED = 7
    NO_RECEIVER = 8
    OTHER_REASON = 255
