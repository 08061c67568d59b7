"""The timers of one participant. Their lengths are in `settings.Timers`."""

from enum import IntEnum

from offnet.protocol.arbitration.states import State


class Timer(IntEnum):
    """Timers that fall due together expire in this order: what frees the air comes first."""

    T207 = 1
    T206 = 2
    T203 = 3  # for the transmitter that will be the first to lapse
    T205 = 4  # for the first answer to be repeated, or claim to expire
    T208 = 5
    # Timers without a T number are offnet's own. docs/reference/clause-7.md gives their reasons.
    ANNOUNCE = 6  # say again that this radio is on the air
    REPEAT_RELEASE = 7
    CHECK = 8  # the arbitrator, or a successor, may have gone quiet
    ANSWER = 9  # the longest that a press waits for one
    POLL = 10  # ask for the position in the queue
    T201 = 11
    T230 = 12


_T = Timer
TIMERS_OF: dict[State, tuple[Timer, ...]] = {
    State.START_STOP: (),
    State.SILENCE: (_T.T230, _T.REPEAT_RELEASE),
    State.HAS_NO_PERMISSION: (_T.T203, _T.REPEAT_RELEASE, _T.CHECK),
    State.PENDING_REQUEST: (_T.T203, _T.T201, _T.ANSWER),
    State.QUEUED: (_T.T203, _T.POLL, _T.ANSWER, _T.CHECK),
    State.HAS_PERMISSION: (_T.T203, _T.T206, _T.T207, _T.T201, _T.CHECK, _T.ANNOUNCE),
    State.TRANSMISSION_ARBITRATION: (_T.T203, _T.T205, _T.T206, _T.T207, _T.ANNOUNCE),
    State.PENDING_DELEGATED: (_T.T203, _T.T208, _T.REPEAT_RELEASE, _T.CHECK),
}
"""The timers that may run in each state. Entering a state stops all others."""
