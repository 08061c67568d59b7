"""The states of 7.2.3, under the names that the control socket reports."""

from enum import StrEnum


class State(StrEnum):
    START_STOP = "start_stop"  # 7.2.3.2
    SILENCE = "silence"  # 7.2.3.3
    HAS_NO_PERMISSION = "has_no_permission"  # 7.2.3.4
    TRANSMISSION_ARBITRATION = "transmission_arbitration"  # 7.2.3.5
    HAS_PERMISSION = "has_permission"  # 7.2.3.6
    PENDING_REQUEST = "pending_request"  # 7.2.3.7
    PENDING_DELEGATED = "pending_delegated"  # 7.2.3.8
    QUEUED = "queued"  # offnet's own


IDLE = (State.START_STOP, State.SILENCE)
LISTENING = (*IDLE, State.HAS_NO_PERMISSION)
WAITING = (State.PENDING_REQUEST, State.QUEUED)
ON_AIR = (State.TRANSMISSION_ARBITRATION, State.HAS_PERMISSION)
