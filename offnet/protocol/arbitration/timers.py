"""The timers of one participant.

To add a timer:

1. Name it in `Timer` below. Its number decides the order among timers that are due together.
2. List it in `TIMERS_OF` below, under each state in which it may run.
3. Give its duration in `settings.Timers`. Derive it from a timer of the standard if you can.
   If users may set it, `offnet.config.timers` must read it too.
4. Start it in a procedure with `m.start(Timer.NAME, seconds)`. Pass a peer as well if each radio
   needs its own. `m.schedule.stop` stops it, and so does entering a state that does not list it.
5. Write the procedure for its expiry, and add a row to `table.ROWS` for each of those states.

The daemon and the simulator need no change: both follow `Participant.deadline`.
"""

from enum import IntEnum

from offnet.protocol.arbitration.peers import Peer
from offnet.protocol.arbitration.states import State


class Timer(IntEnum):
    """Timers that fall due together expire in this order: what frees the air comes first."""

    T207 = 1
    T206 = 2
    T203 = 3  # one for each transmitter
    T205 = 4  # one for each grant
    T208 = 5
    # Timers without a T number are offnet's own. The conformance page gives their reasons.
    REVOKE = 6  # repeat Revoked; one for each revoked transmitter
    OVERLAP = 7  # wait for unknown transmitters to name themselves
    ANNOUNCE = 8  # say again that this radio is on the air
    REPEAT_RELEASE = 9  # repeat a release
    CHECK_ARBITRATOR = 10  # check whether the arbitrator has gone quiet
    ANSWER = 11  # the longest that a press waits
    POLL = 12  # ask for the position in the queue
    T201 = 13
    T230 = 14


_T = Timer
TIMERS_OF = {
    State.START_STOP: frozenset[Timer](),
    State.SILENCE: frozenset({_T.T230, _T.REPEAT_RELEASE}),
    State.HAS_NO_PERMISSION: frozenset({_T.T203, _T.REPEAT_RELEASE}),
    State.PENDING_REQUEST: frozenset({_T.T203, _T.T201, _T.ANSWER}),
    State.HAS_PERMISSION: frozenset(
        {_T.T203, _T.T206, _T.T207, _T.T201, _T.ANSWER, _T.CHECK_ARBITRATOR, _T.ANNOUNCE}
    ),
    State.QUEUED: frozenset({_T.T203, _T.POLL, _T.ANSWER, _T.CHECK_ARBITRATOR}),
    State.TRANSMISSION_ARBITRATION: frozenset(
        {_T.T203, _T.T205, _T.T206, _T.T207, _T.ANNOUNCE, _T.OVERLAP, _T.REVOKE}
    ),
    State.PENDING_DELEGATED: frozenset({_T.T203, _T.T205, _T.T208, _T.REPEAT_RELEASE}),
}
"""The timers that may run in each state. Entering a state stops all others."""


Key = tuple[Timer, Peer | None]


class Schedule:
    def __init__(self) -> None:
        self.due: dict[Key, float] = {}

    def start(self, timer: Timer, due: float, peer: Peer | None = None) -> None:
        self.due[timer, peer] = due

    def start_by(self, timer: Timer, due: float) -> None:
        """Start a timer, unless it will expire sooner already."""
        self.start(timer, min(due, self.due.get((timer, None), due)))

    def stop(self, timer: Timer, peer: Peer | None = None) -> None:
        self.due.pop((timer, peer), None)

    def running(self, timer: Timer, peer: Peer | None = None) -> bool:
        return (timer, peer) in self.due

    def keep_only(self, timers: frozenset[Timer]) -> None:
        self.due = {key: due for key, due in self.due.items() if key[0] in timers}

    @property
    def deadline(self) -> float | None:
        return min(self.due.values(), default=None)

    @property
    def first(self) -> Key | None:
        """The timer that will expire next."""
        return min(self.due, key=lambda key: (self.due[key], key[0]), default=None)

    def pop_due(self, now: float) -> Key | None:
        deadline = self.deadline
        if deadline is None or deadline > now or (key := self.first) is None:
            return None
        del self.due[key]
        return key
