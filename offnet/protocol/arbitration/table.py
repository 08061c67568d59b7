"""The state machine of 7.2.3 as a table: in which states an input runs which procedure.

An input with no row for the current state is discarded (7.2.3.1). The manual's state diagram is
drawn from these rows, and the tests check each change of state against the row that ran.
"""

from enum import Enum
from typing import NamedTuple

from offnet.protocol.arbitration.machine import Procedure
from offnet.protocol.arbitration.procedures import (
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
from offnet.protocol.arbitration.states import IDLE, LISTENING, ON_AIR, State
from offnet.protocol.arbitration.timers import Timer


class Input(Enum):
    LISTEN = "start"
    START_CALL = "call start"
    JOIN_CALL = "call join"
    END_CALL = "call end"
    PRESS = "press"
    USER_RELEASE = "release"
    RENAME = "SSRC collision"
    MEDIA = "R: media"
    REQUEST = "R: Request"
    RELEASE = "R: Release"
    GRANTED_TO_ME = "R: Granted to me"
    GRANTED_TO_OTHER = "R: Granted to other"
    REJECTED_ME = "R: Rejected"
    REJECTED_OTHER = "R: Rejected other"
    REVOKED_ME = "R: Revoked me"
    REVOKED_OTHER = "R: Revoked other"
    TAKEN = "R: Taken"
    ARBITRATION_RELEASE = "R: Arbitration Release"
    HANDED_TO_ME = "R: hand-over to me"
    DECLARED = "R: Granted to its sender"
    POLL = "R: Queue Position Request"
    MY_POSITION = "R: Queue Position Info"
    OTHERS_POSITION = "R: Queue Position Info for other"
    SERVE_QUEUE = "queue served"  # follows every input while radios wait
    ARBITRATOR_LOST = "arbitrator lost"  # follows any input that ends the stored arbitrator's role

    __hash__ = object.__hash__  # members are singletons, and Enum's own hash runs in Python


class Transition(NamedTuple):
    states: tuple[State, ...]
    input: Input | Timer
    procedure: Procedure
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
# Where a radio would be refused or pre-empted, it has permission instead if it transmits anyway.
REFUSED = RECEIVING + HOLDING
GIVEN_WAY = RECEIVING + PENDING  # with a queue, it may ask for its turn again
PRE_EMPTED = DELEGATING + HOLDING

_I, _T, _and_check = Input, Timer, delegating.and_check_successor
ROWS = (
    # Call control
    Transition(STOPPED, _I.LISTEN, calls.listen, SILENT),
    Transition(IDLE, _I.START_CALL, calls.originate, ARBITRATING),
    Transition(LISTENING, _I.JOIN_CALL, calls.terminate, OFF_AIR),
    Transition(OFF_AIR + PENDING + ON_AIR + DELEGATING + QUEUED, _I.END_CALL, calls.end, STOPPED),
    Transition(SILENT, _T.T230, calls.t230_expired, STOPPED),
    # The user
    Transition(LISTENING, _I.PRESS, requesting.press, PENDING),
    Transition(DELEGATING, _I.PRESS, requesting.press_while_delegating, PENDING),
    Transition(PENDING, _I.PRESS, requesting.press_again),
    Transition(ON_AIR, _I.PRESS, holding.press),
    Transition(ASKING + QUEUED, _I.USER_RELEASE, requesting.withdraw, OFF_AIR),
    Transition(ARBITRATING, _I.USER_RELEASE, delegating.release, OFF_AIR + DELEGATING),
    Transition(ASKING, _I.RENAME, lambda m, _: requesting.ask(m)),
    Transition(ARBITRATING, _I.RENAME, announcing.announce),
    # Who is on the air
    Transition(LISTENING, _I.MEDIA, listening.media, RECEIVING),
    Transition(LISTENING, _I.GRANTED_TO_OTHER, listening.granted_to_other, OFF_AIR),
    Transition(LISTENING, _I.TAKEN, listening.arbitration_taken, RECEIVING),
    Transition(STOPPED + RECEIVING, _I.REQUEST, listening.request),
    Transition(SILENT, _I.REQUEST, delegating.private_request, DELEGATING),
    Transition(OFF_AIR, _I.RELEASE, listening.release, SILENT),
    Transition(OFF_AIR, _I.ARBITRATION_RELEASE, listening.arbitration_release, OFF_AIR),
    Transition(OFF_AIR, _I.REVOKED_OTHER, listening.revoked_other, SILENT),
    Transition(RECEIVING, _T.T203, listening.t203_expired, SILENT),
    Transition(OFF_AIR, _I.GRANTED_TO_ME, listening.release_again),
    Transition(OFF_AIR, _I.HANDED_TO_ME, listening.decline_role, SILENT),
    Transition(OFF_AIR + DELEGATING, _T.REPEAT_RELEASE, lambda m, _: m.repeat_release()),
    Transition(ASKING + QUEUED, _I.MEDIA, listening.media),
    Transition(ASKING + QUEUED, _I.GRANTED_TO_OTHER, listening.granted_to_other),
    Transition(HOLDING + QUEUED, _I.RELEASE, listening.release),
    Transition(PENDING, _I.RELEASE, requesting.rival_gone),
    Transition(ASKING + QUEUED, _I.REVOKED_OTHER, listening.revoked_other),
    Transition(ASKING + ARBITRATING + QUEUED, _T.T203, listening.t203_expired),
    # O: pending request
    Transition(ASKING, _I.REQUEST, requesting.rival_request, HOLDING),
    Transition(ASKING + QUEUED, _I.HANDED_TO_ME, arbitrating.take_over, ARBITRATING),
    Transition(PENDING + QUEUED, _I.GRANTED_TO_ME, requesting.granted, HOLDING),
    Transition(PENDING + QUEUED, _I.REJECTED_ME, requesting.rejected, REFUSED),
    Transition(PENDING, _I.REJECTED_OTHER, requesting.rival_refused),
    Transition(PENDING, _I.TAKEN, requesting.arbitration_taken),
    Transition(PENDING, _I.ARBITRATION_RELEASE, requesting.arbitration_release),
    Transition(PENDING, _T.T201, requesting.t201_expired, ARBITRATING + REFUSED),
    Transition(PENDING, _T.ANSWER, requesting.decide_alone, ARBITRATING + REFUSED),
    # O: has permission
    Transition(ON_AIR, _T.T206, holding.t206_expired),
    Transition(HOLDING, _T.T207, holding.t207_expired, OFF_AIR),
    Transition(HOLDING, _I.REVOKED_ME, holding.revoked, GIVEN_WAY),
    Transition(HOLDING, _I.GRANTED_TO_ME, holding.granted_again),
    Transition(HOLDING, _I.REJECTED_ME, holding.rejected, GIVEN_WAY),
    Transition(HOLDING, _I.TAKEN, holding.arbitration_taken),
    Transition(HOLDING, _I.ARBITRATION_RELEASE, holding.arbitration_release),
    Transition(HOLDING, _I.ARBITRATOR_LOST, holding.arbitrator_lost),
    Transition(HOLDING, _T.CHECK_ARBITRATOR, holding.check_arbitrator),
    Transition(HOLDING, _T.T201, holding.t201_expired, ARBITRATING + GIVEN_WAY),
    Transition(HOLDING, _T.ANSWER, holding.decide_alone, ARBITRATING + GIVEN_WAY),
    # O: transmission arbitration
    Transition(ARBITRATING, _I.REQUEST, arbitrating.request, PRE_EMPTED),
    Transition(ARBITRATING, _I.RELEASE, arbitrating.release),
    Transition(ARBITRATING, _I.MEDIA, arbitrating.media),
    Transition(ARBITRATING, _I.TAKEN, holding.meet_arbitrator, ASKING + RECEIVING),
    Transition(ARBITRATING, _I.GRANTED_TO_OTHER, arbitrating.rival_grants),
    Transition(ARBITRATING, _I.ARBITRATION_RELEASE, arbitrating.rival_releases),
    Transition(ARBITRATING, _I.HANDED_TO_ME, arbitrating.rival_releases),
    Transition(ARBITRATING, _T.T205, arbitrating.t205_expired),
    Transition(ARBITRATING, _T.T207, delegating.t207_expired, OFF_AIR + DELEGATING),
    Transition(ARBITRATING, _T.ANNOUNCE, announcing.announce),
    Transition(ARBITRATING, _T.REVOKE, arbitrating.repeat_revoked),
    Transition(ARBITRATING, _T.OVERLAP, arbitrating.overlap_expired, PRE_EMPTED),
    # O: pending delegated
    Transition(DELEGATING, _I.REQUEST, delegating.request),
    Transition(DELEGATING, _I.MEDIA, delegating.media, RECEIVING),
    Transition(DELEGATING, _I.TAKEN, delegating.arbitration_taken, RECEIVING),
    Transition(DELEGATING, _I.RELEASE, _and_check(listening.release), OFF_AIR),
    Transition(DELEGATING, _I.ARBITRATION_RELEASE, delegating.arbitration_release, OFF_AIR),
    Transition(DELEGATING, _I.GRANTED_TO_OTHER, delegating.granted_to_other, OFF_AIR),
    # The successor missed our hand-over, took the role by itself, and now offers it to us.
    Transition(DELEGATING, _I.HANDED_TO_ME, _and_check(listening.decline_role), OFF_AIR),
    Transition(DELEGATING, _T.T203, _and_check(listening.t203_expired), OFF_AIR),
    Transition(DELEGATING, _T.T205, delegating.t205_expired, OFF_AIR),
    Transition(DELEGATING, _T.T208, delegating.t208_expired, OFF_AIR),
    # The queue
    Transition(PENDING + QUEUED, _I.MY_POSITION, waiting.position_info, QUEUED + HOLDING),
    Transition(HOLDING, _I.MY_POSITION, holding.position_info, GIVEN_WAY),
    Transition(OFF_AIR, _I.MY_POSITION, listening.release_again),
    Transition(RECEIVING + ASKING + QUEUED, _I.OTHERS_POSITION, waiting.overhear),
    Transition(OFF_AIR + HOLDING + QUEUED, _I.POLL, listening.request),
    Transition(PENDING, _I.POLL, requesting.rival_request, HOLDING),
    Transition(ARBITRATING, _I.POLL, arbitrating.request, PRE_EMPTED),
    Transition(ARBITRATING, _I.SERVE_QUEUE, arbitrating.serve_queue, PRE_EMPTED),
    Transition(DELEGATING, _I.POLL, delegating.request),
    Transition(QUEUED, _I.PRESS, waiting.press, ASKING),
    Transition(QUEUED, _I.REQUEST, waiting.request, PENDING),
    Transition(QUEUED, _I.TAKEN, waiting.arbitration_taken),
    Transition(QUEUED, _I.ARBITRATION_RELEASE, listening.arbitration_release),
    Transition(QUEUED, _I.ARBITRATOR_LOST, waiting.watch_arbitrator),
    Transition(QUEUED, _I.RENAME, waiting.poll),
    Transition(QUEUED, _I.REVOKED_ME, waiting.poll),  # it missed its grant, and keeps its place
    Transition(QUEUED, _T.POLL, waiting.poll),
    Transition(QUEUED, _T.CHECK_ARBITRATOR, waiting.check_arbitrator, PENDING),
    Transition(QUEUED, _T.ANSWER, waiting.unanswered, PENDING),
    # Radios on the air without an arbitrator's permission
    Transition(LISTENING + PENDING, _I.DECLARED, listening.declared, RECEIVING),
    Transition(HOLDING + QUEUED, _I.DECLARED, listening.declared),
    Transition(ARBITRATING, _I.DECLARED, arbitrating.declared),
    Transition(DELEGATING, _I.DECLARED, _and_check(listening.declared), OFF_AIR),
)

_self = self_arbitration
SELF_ROWS = (
    Transition(IDLE, _I.START_CALL, _self.originate, HOLDING),
    Transition(SILENT, _I.REQUEST, listening.request),
    Transition(LISTENING + PENDING, _I.TAKEN, listening.declared, RECEIVING),
    Transition(OFF_AIR + ASKING, _I.ARBITRATION_RELEASE, listening.release, SILENT),
    Transition(PENDING, _I.DECLARED, _self.rival_declared),
    Transition(PENDING, _I.GRANTED_TO_ME, _self.granted, HOLDING),
    Transition(PENDING, _I.HANDED_TO_ME, _self.granted, HOLDING),
    # No arbitrator is stored, so a radio that is sent a position asks again at once.
    Transition(PENDING, _I.MY_POSITION, waiting.position_info, QUEUED + ASKING),
    Transition(PENDING, _T.T201, _self.t201_expired, HOLDING + RECEIVING),
    Transition(PENDING, _T.ANSWER, _self.decide_alone, HOLDING + RECEIVING),
    Transition(HOLDING, _I.REQUEST, _self.request, RECEIVING),
    Transition(HOLDING, _I.MEDIA, _self.media),
    Transition(HOLDING, _I.DECLARED, _self.declared, RECEIVING),
    Transition(HOLDING, _I.TAKEN, _self.declared, RECEIVING),
    Transition(HOLDING, _I.REVOKED_ME, _self.revoked, OFF_AIR),
    Transition(HOLDING, _I.HANDED_TO_ME, listening.release),
    Transition(HOLDING, _I.RENAME, announcing.announce),
    Transition(HOLDING, _T.ANNOUNCE, announcing.announce),
    Transition(HOLDING, _T.T201, _self.t201_expired_on_air),
    Transition(HOLDING, _T.ANSWER, lambda m, _: m.stop_asking()),
)
"""What self arbitration does differently."""

ANYWAY_ROWS = (
    Transition(HOLDING, _I.MEDIA, listening.media),
    Transition(HOLDING, _I.DECLARED, listening.declared),
    # Each of these shows that its sender does not know that we transmit anyway.
    *(
        Transition(HOLDING, heard, announcing.announce_soon)
        for heard in (_I.REQUEST, _I.GRANTED_TO_ME, _I.REVOKED_ME, _I.HANDED_TO_ME, _I.MY_POSITION)
    ),
    Transition(HOLDING, _I.RENAME, announcing.announce),
    Transition(HOLDING, _T.ANNOUNCE, announcing.announce),
)
"""What a radio does differently while it transmits anyway. It never asks and never gives way."""


def _index(*rows: Transition) -> dict[tuple[State, Input | Timer], Transition]:
    return {(state, row.input): row for row in rows for state in row.states}


TABLES = {  # by (self arbitration?, transmitting anyway?)
    (False, False): _index(*ROWS),
    (True, False): _index(*ROWS, *SELF_ROWS),
    (False, True): _index(
        *ROWS,
        *ANYWAY_ROWS,
        Transition(HOLDING, _I.TAKEN, listening.arbitration_taken),
        Transition(HOLDING, _I.ARBITRATION_RELEASE, listening.arbitration_release),
    ),
    (True, True): _index(
        *ROWS, *SELF_ROWS, *ANYWAY_ROWS, Transition(HOLDING, _I.TAKEN, listening.declared)
    ),
}
