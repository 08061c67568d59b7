"""The state machine of 7.2.3 as a table: in which states an input runs which procedure.

What an input tells of other radios is noted in every state, and has no row. Otherwise an input with
no row is discarded (7.2.3.1). The manual's state diagram is drawn from these rows, and the tests
check each change of state against the row that ran.
"""

from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple

from offnet.protocol.arbitration.machine import Machine
from offnet.protocol.arbitration.procedures import (
    announcing,
    arbitrating,
    calls,
    holding,
    leaving,
    listening,
    requesting,
)
from offnet.protocol.arbitration.states import IDLE, LISTENING, ON_AIR, WAITING, State
from offnet.protocol.arbitration.timers import Timer


class Input(Enum):
    LISTEN = "start"
    START_CALL = "call start"
    JOIN_CALL = "call join"
    END_CALL = "call end"
    PRESS = "press"
    USER_RELEASE = "release"
    RENAME = "SSRC collision"
    REQUEST = "R: Request"
    TAKEN = "R: Taken"
    ARBITRATION_RELEASE = "R: Arbitration Release"
    # These four answer this radio's present claim.
    GRANTED = "R: Granted"
    REJECTED = "R: Rejected"
    REVOKED = "R: Revoked"
    POSITION = "R: Queue Position Info"
    STALE_ANSWER = "R: an answer to an earlier claim"
    DECIDE = "decision"  # follows every input

    __hash__ = object.__hash__  # members are singletons, and Enum's own hash runs in Python


class Transition(NamedTuple):
    states: tuple[State, ...]
    input: Input | Timer
    procedure: Callable[[Machine, Any], None]
    leads_to: tuple[State, ...] = ()  # where it may go, besides staying


def _arbitrate(m: Machine, cause: str) -> None:
    if revocation := arbitrating.decide_for_all(m, cause):
        requesting.give_way(m, f"outranked, on {cause}", revocation)


STOPPED = (State.START_STOP,)
SILENT = (State.SILENCE,)
RECEIVING = (State.HAS_NO_PERMISSION,)
PENDING = (State.PENDING_REQUEST,)
HOLDING = (State.HAS_PERMISSION,)
ARBITRATING = (State.TRANSMISSION_ARBITRATION,)
DELEGATING = (State.PENDING_DELEGATED,)
QUEUED = (State.QUEUED,)

OFF_AIR = SILENT + RECEIVING
# A radio that loses may ask again for its turn, or have permission to transmit anyway.
LOST = OFF_AIR + PENDING + HOLDING

_I, _T = Input, Timer
ROWS = (
    # Call control
    Transition(STOPPED, _I.LISTEN, calls.listen, SILENT),
    Transition(IDLE, _I.START_CALL, calls.originate, ON_AIR),
    Transition(LISTENING, _I.JOIN_CALL, calls.terminate, OFF_AIR),
    Transition(OFF_AIR + WAITING + ON_AIR + DELEGATING, _I.END_CALL, calls.end, STOPPED),
    Transition(SILENT, _T.T230, calls.t230_expired, STOPPED),
    # The user
    Transition(LISTENING + DELEGATING, _I.PRESS, requesting.press, PENDING),
    Transition(WAITING + ON_AIR, _I.PRESS, requesting.press_again, PENDING + HOLDING),
    Transition(WAITING + ON_AIR, _I.USER_RELEASE, leaving.release, OFF_AIR + DELEGATING),
    Transition(ON_AIR, _T.T206, leaving.t206_expired),
    Transition(ON_AIR, _T.T207, leaving.t207_expired, OFF_AIR + DELEGATING),
    # O: silence, and O: has no permission
    Transition(LISTENING, _I.DECIDE, listening.follow_list, OFF_AIR),
    Transition(SILENT, _I.REQUEST, leaving.private_request, DELEGATING),
    Transition(OFF_AIR + DELEGATING, _I.STALE_ANSWER, listening.not_pressed),
    Transition(OFF_AIR + DELEGATING, _T.REPEAT_RELEASE, Machine.repeat_farewell),
    # O: pending request
    Transition(PENDING, _I.REQUEST, requesting.rival_request),
    Transition(PENDING, _I.TAKEN, requesting.arbitration_taken),
    Transition(WAITING, _I.GRANTED, requesting.granted, ON_AIR),
    Transition(WAITING, _I.REJECTED, requesting.rejected, LOST),
    Transition(PENDING, _I.RENAME, requesting.ask),
    Transition(PENDING + HOLDING, _T.T201, requesting.t201_expired, ARBITRATING + LOST),
    Transition(PENDING, _T.ANSWER, requesting.decide_alone, ARBITRATING + LOST),
    # O: queued, which is offnet's own
    Transition(WAITING, _I.POSITION, requesting.position_info, QUEUED + HOLDING),
    Transition(QUEUED, _I.DECIDE, requesting.decide_in_queue, PENDING),
    Transition(QUEUED, _I.REVOKED, requesting.poll),  # it missed its grant, and keeps its ticket
    Transition(QUEUED, _I.REQUEST, requesting.request_in_queue),
    Transition(QUEUED, _I.RENAME, requesting.poll),
    Transition(QUEUED, _T.POLL, requesting.poll),
    Transition(QUEUED, _T.ANSWER, requesting.unanswered_in_queue, PENDING),
    # O: has permission
    Transition(HOLDING, _I.DECIDE, holding.decide_on_air, LOST),
    Transition(HOLDING, _I.GRANTED, holding.granted, ARBITRATING),
    Transition(HOLDING, _I.ARBITRATION_RELEASE, holding.handed_over, ARBITRATING),
    Transition(HOLDING, _I.REVOKED, holding.revoked, LOST),
    Transition(HOLDING, _I.REJECTED, holding.turned_away, LOST),
    Transition(HOLDING, _I.POSITION, holding.turned_away, LOST),
    Transition(HOLDING, _I.STALE_ANSWER, holding.restate),
    Transition(HOLDING, _I.RENAME, holding.restate),
    Transition(HOLDING, _I.REQUEST, holding.request, LOST),
    # O: transmission arbitration
    Transition(ARBITRATING, _I.DECIDE, _arbitrate, LOST + DELEGATING),
    Transition(ARBITRATING, _I.TAKEN, holding.meet_arbitrator, HOLDING),
    Transition(ARBITRATING, _I.RENAME, announcing.announce),
    # O: pending delegated
    Transition(DELEGATING, _I.DECIDE, leaving.decide_in_hand_over, OFF_AIR),
    Transition(DELEGATING, _I.REQUEST, leaving.repeat_hand_over),
    Transition(DELEGATING, _T.T208, leaving.t208_expired, OFF_AIR),
)

TABLE = {(state, row.input): row for row in ROWS for state in row.states}
