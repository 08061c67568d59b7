"""The running timers of one participant."""

from enum import IntEnum

from offnet.arbitration.peers import Peer


class Timer(IntEnum):
    """Timers that fall due together expire in this order: what frees the air comes first."""

    T207 = 1
    T206 = 2
    T203 = 3  # one for each transmitter
    T205 = 4  # one for each grant
    T208 = 5
    # The rest but T201 and T230 are offnet's; the conformance page gives their reasons.
    REVOKE = 6  # repeat Revoked; one for each revoked transmitter
    OVERLAP = 7  # wait for unknown transmitters to name themselves
    ANNOUNCE = 8  # say again that this radio is on the air
    FAREWELL = 9  # repeat a release
    WATCH = 10  # notice that the arbitrator has gone quiet
    ANSWER = 11  # the longest that a press waits
    POLL = 12  # ask for the position in the queue
    T201 = 13
    T230 = 14


Key = tuple[Timer, Peer | None]


class Schedule:
    def __init__(self) -> None:
        self.due: dict[Key, float] = {}

    def start(self, timer: Timer, due: float, peer: Peer | None = None) -> None:
        self.due[timer, peer] = due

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
