"""The state machine of 7.2.3 as a table: in which states an input runs which procedure.

An input with no row for the current state is discarded (7.2.3.1). The manual's state diagram is
drawn from these rows, and the tests hold every change of state to them.
"""

from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple

from offnet.arbitration.machine import Machine
from offnet.arbitration.procedures import (
    announcing,
    arbitrating,
    calls,
    delegating,
    holding,
    listening,
    requesting,
    self_arbitration,
    waiting,
)
from offnet.arbitration.states import IDLE, LISTENING, ON_AIR, State
from offnet.arbitration.timers import Timer


class Input(Enum):
    LISTEN = "start"
    START_CALL = "call start"
    JOIN_CALL = "call join"
    END_CALL = "call end"
    PRESS = "press"
    LET_GO = "release"
    RENAME = "SSRC collision"
    MEDIA = "R: media"
    REQUEST = "R: Request"
    RELEASE = "R: Release"
    GRANTED_TO_ME = "R: Granted to me"
    GRANTED_TO_OTHER = "R: Granted to other"
    REJECTED_ME = "R: Rejected"
    REVOKED_ME = "R: Revoked me"
    REVOKED_OTHER = "R: Revoked other"
    TAKEN = "R: Taken"
    ARBITRATION_RELEASE = "R: Arbitration Release"
    HANDED_TO_ME = "R: hand-over to me"
    DECLARED = "R: Granted to its sender"
    POLL = "R: Queue Position Request"
    MY_POSITION = "R: Queue Position Info"
    OTHERS_POSITION = "R: Queue Position Info for other"

    __hash__ = object.__hash__  # members are singletons, and Enum's own hash runs in Python


class Row(NamedTuple):
    states: tuple[State, ...]
    input: Input | Timer
    procedure: Callable[[Machine, Any], None]
    leads_to: tuple[State, ...] = ()  # where it may go, besides staying


STOPPED = (State.START_STOP,)
SILENT = (State.SILENCE,)
RECEIVING = (State.HAS_NO_PERMISSION,)
PENDING = (State.PENDING_REQUEST,)
HOLDING = (State.HAS_PERMISSION,)
ARBITRATING = (State.TRANSMISSION_ARBITRATION,)
DELEGATING = (State.PENDING_DELEGATED,)
QUEUED = (State.QUEUED,)

OFF_AIR = SILENT + RECEIVING
ASKING = PENDING + HOLDING

_I, _T = Input, Timer
ROWS = (
    # Call control
    Row(STOPPED, _I.LISTEN, calls.listen, SILENT),
    Row(IDLE, _I.START_CALL, calls.originate, ARBITRATING),
    Row(LISTENING, _I.JOIN_CALL, calls.terminate, OFF_AIR),
    Row(OFF_AIR + PENDING + ON_AIR + DELEGATING + QUEUED, _I.END_CALL, calls.end, STOPPED),
    Row(SILENT, _T.T230, calls.t230_expired, STOPPED),
    # The user
    Row(LISTENING, _I.PRESS, requesting.press, PENDING),
    Row(DELEGATING, _I.PRESS, requesting.press_while_delegating, PENDING),
    Row(PENDING, _I.PRESS, requesting.press_again),
    Row(ON_AIR, _I.PRESS, holding.press),
    Row(ASKING + QUEUED, _I.LET_GO, requesting.withdraw, OFF_AIR),
    Row(ARBITRATING, _I.LET_GO, delegating.release, OFF_AIR + DELEGATING),
    Row(ASKING, _I.RENAME, lambda m, _: requesting.ask(m)),
    Row(ARBITRATING, _I.RENAME, announcing.announce),
    # Who is on the air
    Row(LISTENING, _I.MEDIA, listening.media, RECEIVING),
    Row(LISTENING, _I.GRANTED_TO_OTHER, listening.granted_to_other, OFF_AIR),
    Row(LISTENING, _I.TAKEN, listening.arbitration_taken, RECEIVING),
    Row(STOPPED + RECEIVING, _I.REQUEST, listening.request),
    Row(SILENT, _I.REQUEST, delegating.private_request, DELEGATING),
    Row(OFF_AIR, _I.RELEASE, listening.release, SILENT),
    Row(OFF_AIR, _I.ARBITRATION_RELEASE, listening.arbitration_release, OFF_AIR),
    Row(OFF_AIR, _I.REVOKED_OTHER, listening.revoked_other, SILENT),
    Row(RECEIVING, _T.T203, listening.t203_expired, SILENT),
    Row(OFF_AIR, _I.GRANTED_TO_ME, listening.disown),
    Row(OFF_AIR, _I.HANDED_TO_ME, listening.decline_role, SILENT),
    Row(OFF_AIR + DELEGATING, _T.FAREWELL, lambda m, _: m.repeat_farewell()),
    Row(ASKING + QUEUED, _I.MEDIA, listening.media),
    Row(ASKING + QUEUED, _I.GRANTED_TO_OTHER, listening.granted_to_other),
    Row(ASKING + QUEUED, _I.RELEASE, listening.release),
    Row(ASKING + QUEUED, _I.REVOKED_OTHER, listening.revoked_other),
    Row(ASKING + ARBITRATING + QUEUED, _T.T203, listening.t203_expired),
    # O: pending request
    Row(ASKING, _I.REQUEST, requesting.rival_request),
    Row(ASKING + QUEUED, _I.HANDED_TO_ME, arbitrating.take_over, ARBITRATING),
    Row(PENDING + QUEUED, _I.GRANTED_TO_ME, requesting.granted, HOLDING),
    Row(PENDING + QUEUED, _I.REJECTED_ME, requesting.rejected, RECEIVING),
    Row(PENDING, _I.TAKEN, requesting.arbitration_taken),
    Row(PENDING, _I.ARBITRATION_RELEASE, requesting.arbitration_release),
    Row(PENDING, _T.T201, requesting.t201_expired, ARBITRATING + RECEIVING),
    Row(PENDING, _T.ANSWER, requesting.decide_alone, ARBITRATING + RECEIVING),
    # O: has permission
    Row(ON_AIR, _T.T206, holding.t206_expired),
    Row(HOLDING, _T.T207, holding.t207_expired, OFF_AIR),
    Row(HOLDING, _I.REVOKED_ME, holding.revoked, RECEIVING + PENDING),
    Row(HOLDING, _I.GRANTED_TO_ME, holding.granted_again),
    Row(HOLDING, _I.REJECTED_ME, holding.rejected, RECEIVING),
    Row(HOLDING, _I.TAKEN, holding.arbitration_taken),
    Row(HOLDING, _I.ARBITRATION_RELEASE, holding.arbitration_release),
    Row(HOLDING, _T.WATCH, holding.watch_arbitrator),
    Row(HOLDING, _T.T201, holding.t201_expired, ARBITRATING + RECEIVING),
    Row(HOLDING, _T.ANSWER, holding.decide_alone, ARBITRATING + RECEIVING),
    # O: transmission arbitration
    Row(ARBITRATING, _I.REQUEST, arbitrating.request, DELEGATING),
    Row(ARBITRATING, _I.RELEASE, arbitrating.release),
    Row(ARBITRATING, _I.MEDIA, arbitrating.media),
    Row(ARBITRATING, _I.TAKEN, holding.meet_arbitrator, ASKING + RECEIVING),
    Row(ARBITRATING, _I.GRANTED_TO_OTHER, arbitrating.rival_grants),
    Row(ARBITRATING, _I.ARBITRATION_RELEASE, arbitrating.rival_retires),
    Row(ARBITRATING, _I.HANDED_TO_ME, arbitrating.rival_retires),
    Row(ARBITRATING, _T.T205, arbitrating.t205_expired),
    Row(ARBITRATING, _T.T207, delegating.t207_expired, OFF_AIR + DELEGATING),
    Row(ARBITRATING, _T.ANNOUNCE, announcing.announce),
    Row(ARBITRATING, _T.REVOKE, arbitrating.repeat_revoked),
    Row(ARBITRATING, _T.OVERLAP, arbitrating.overlap_expired, DELEGATING),
    # O: pending delegated
    Row(DELEGATING, _I.REQUEST, delegating.request),
    Row(DELEGATING, _I.MEDIA, delegating.media, RECEIVING),
    Row(DELEGATING, _I.TAKEN, delegating.arbitration_taken, RECEIVING),
    Row(DELEGATING, _I.RELEASE, delegating.transmitter_left, OFF_AIR),
    Row(DELEGATING, _I.ARBITRATION_RELEASE, delegating.arbitration_release, OFF_AIR),
    Row(DELEGATING, _I.GRANTED_TO_OTHER, delegating.granted_to_other, OFF_AIR),
    Row(DELEGATING, _I.HANDED_TO_ME, delegating.handed_back, OFF_AIR),
    Row(DELEGATING, _T.T203, delegating.t203_expired, OFF_AIR),
    Row(DELEGATING, _T.T205, delegating.t205_expired, OFF_AIR),
    Row(DELEGATING, _T.T208, delegating.t208_expired, OFF_AIR),
    # The queue
    Row(PENDING + QUEUED, _I.MY_POSITION, waiting.told_position, QUEUED),
    Row(HOLDING, _I.MY_POSITION, holding.rejected, RECEIVING),
    Row(OFF_AIR, _I.MY_POSITION, listening.disown),
    Row(RECEIVING + ASKING + QUEUED, _I.OTHERS_POSITION, waiting.overhear),
    Row(OFF_AIR + ASKING + QUEUED, _I.POLL, listening.request),
    Row(ARBITRATING, _I.POLL, arbitrating.request, DELEGATING),
    Row(DELEGATING, _I.POLL, delegating.request),
    Row(QUEUED, _I.PRESS, waiting.press, PENDING),
    Row(QUEUED, _I.REQUEST, waiting.request, PENDING),
    Row(QUEUED, _I.TAKEN, waiting.arbitration_taken),
    Row(QUEUED, _I.ARBITRATION_RELEASE, waiting.arbitration_release, PENDING),
    Row(QUEUED, _I.RENAME, waiting.poll),
    Row(QUEUED, _T.POLL, waiting.poll),
    Row(QUEUED, _T.WATCH, waiting.watch_arbitrator, PENDING),
    Row(QUEUED, _T.ANSWER, waiting.unanswered, PENDING),
    # Radios on the air without an arbitrator's leave
    Row(LISTENING + PENDING, _I.DECLARED, listening.declared, RECEIVING),
    Row(HOLDING, _I.DECLARED, holding.declared),
    Row(QUEUED, _I.DECLARED, waiting.declared, PENDING),
    Row(ARBITRATING, _I.DECLARED, arbitrating.declared),
    Row(DELEGATING, _I.DECLARED, delegating.declared, OFF_AIR),
)

_self = self_arbitration
SELF_ROWS = (
    Row(IDLE, _I.START_CALL, _self.originate, HOLDING),
    Row(SILENT, _I.REQUEST, listening.request),
    Row(LISTENING + PENDING, _I.TAKEN, listening.declared, RECEIVING),
    Row(OFF_AIR + ASKING, _I.ARBITRATION_RELEASE, listening.release, SILENT),
    Row(PENDING, _I.DECLARED, _self.rival_declared),
    Row(PENDING, _I.GRANTED_TO_ME, _self.granted, HOLDING),
    Row(PENDING, _I.HANDED_TO_ME, _self.granted, HOLDING),
    Row(PENDING, _T.T201, _self.t201_expired, HOLDING + RECEIVING),
    Row(PENDING, _T.ANSWER, _self.decide_alone, HOLDING + RECEIVING),
    Row(HOLDING, _I.REQUEST, _self.request, RECEIVING),
    Row(HOLDING, _I.MEDIA, _self.media),
    Row(HOLDING, _I.DECLARED, _self.declared, RECEIVING),
    Row(HOLDING, _I.TAKEN, _self.declared, RECEIVING),
    Row(HOLDING, _I.REVOKED_ME, _self.revoked, OFF_AIR),
    Row(HOLDING, _I.HANDED_TO_ME, listening.release),
    Row(HOLDING, _I.RENAME, announcing.announce),
    Row(HOLDING, _T.ANNOUNCE, announcing.announce),
    Row(HOLDING, _T.T201, _self.ask_on),
    Row(HOLDING, _T.ANSWER, lambda m, _: m.stop_asking()),
)
"""What self arbitration does differently."""

ANYWAY_ROWS = (
    Row(HOLDING, _I.MEDIA, listening.media),
    Row(HOLDING, _I.DECLARED, listening.declared),
    *(
        Row(HOLDING, heard, announcing.challenge)  # each shows that its sender does not know
        for heard in (_I.REQUEST, _I.GRANTED_TO_ME, _I.REVOKED_ME, _I.HANDED_TO_ME, _I.MY_POSITION)
    ),
    Row(HOLDING, _I.RENAME, announcing.announce),
    Row(HOLDING, _T.ANNOUNCE, announcing.announce),
)
"""What a radio does differently while it transmits anyway. It never asks and never gives way."""


def _index(*rows: Row) -> dict[tuple[State, Input | Timer], Row]:
    return {(state, row.input): row for row in rows for state in row.states}


TABLES = {  # by (self arbitration?, transmitting anyway?)
    (False, False): _index(*ROWS),
    (True, False): _index(*ROWS, *SELF_ROWS),
    (False, True): _index(
        *ROWS,
        *ANYWAY_ROWS,
        Row(HOLDING, _I.TAKEN, listening.arbitration_taken),
        Row(HOLDING, _I.ARBITRATION_RELEASE, listening.arbitration_release),
    ),
    (True, True): _index(
        *ROWS, *SELF_ROWS, *ANYWAY_ROWS, Row(HOLDING, _I.TAKEN, listening.declared)
    ),
}
