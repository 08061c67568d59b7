"""The message table (9.2.2.1-1 to 9.2.2.1-3)."""

from enum import Enum


class MessageType(Enum):
    REQUEST = "MCV0", 0, "Transmission Request", "9.2.4"
    RELEASE = "MCV0", 2, "Transmission Release", "9.2.7"
    QUEUE_POSITION_REQUEST = "MCV0", 3, "Queue Position Request", "9.2.11"
    RECEIVE_MEDIA_REQUEST = "MCV0", 4, "Receive Media Request", "9.2.14"
    REMOTE_REQUEST = "MCV0", 7, "Remote Transmission Request", "9.2.22"
    REMOTE_CANCEL_REQUEST = "MCV0", 8, "Remote Transmission Cancel Request", "9.2.24"

    GRANTED = "MCV1", 0, "Transmission Granted", "9.2.5"
    REJECTED = "MCV1", 1, "Transmission Rejected", "9.2.6"
    ARBITRATION_TAKEN = "MCV1", 2, "Transmission Arbitration Taken", "9.2.8"
    ARBITRATION_RELEASE = "MCV1", 3, "Transmission Arbitration Release", "9.2.9"
    REVOKED = "MCV1", 4, "Transmission Revoked", "9.2.10"
    QUEUE_POSITION_INFO = "MCV1", 5, "Queue Position Info", "9.2.12"
    TRANSMISSION_NOTIFICATION = "MCV1", 6, "Media Transmission Notification", "9.2.13"
    RECEIVE_MEDIA_RESPONSE = "MCV1", 7, "Receive Media Response", "9.2.15"
    RECEPTION_NOTIFICATION = "MCV1", 8, "Media Reception Notification", "9.2.16"
    CANCEL_REQUEST_NOTIFY = "MCV1", 10, "Transmission Cancel Request Notify", "9.2.19"
    REMOTE_RESPONSE = "MCV1", 11, "Remote Transmission Response", "9.2.23"
    REMOTE_CANCEL_RESPONSE = "MCV1", 12, "Remote Transmission Cancel Response", "9.2.25"
    OVERRIDE_NOTIFICATION = "MCV1", 13, "Media Reception Override Notification", "9.2.28"
    END_NOTIFY = "MCV1", 14, "Transmission End Notify", "9.2.29"
    IDLE = "MCV1", 15, "Transmission Idle", "9.2.30"

    END_REQUEST = "MCV2", 0, "Transmission End Request", "9.2.20"
    END_RESPONSE = "MCV2", 1, "Transmission End Response", "9.2.21"
    RECEPTION_END_REQUEST = "MCV2", 2, "Media Reception End Request", "9.2.26"
    RECEPTION_END_RESPONSE = "MCV2", 3, "Media Reception End Response", "9.2.27"
    ACK = "MCV2", 4, "Transmission Control Ack", "9.2.31"

    def __init__(self, app_name: str, subtype: int, title: str, clause: str) -> None:
        self.app_name = app_name.encode()
        self.subtype = subtype
        self.title = title
        self.clause = clause

    __hash__ = object.__hash__  # members are singletons, and Enum's own hash runs in Python

    def __repr__(self) -> str:
        return f"MessageType.{self.name}"


ACK_BIT = 0x10
"""Set in the subtype when the sender wants an acknowledgement (9.2.2.1)."""

TYPES = {(kind.app_name, kind.subtype): kind for kind in MessageType} | {
    (kind.app_name, kind.subtype | ACK_BIT): kind
    for kind in MessageType
    if kind is not MessageType.ACK  # its first bit is fixed at 0
}
