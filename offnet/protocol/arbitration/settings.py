"""What a group configures: the timers of 11.1.2, the counters of 11.2.2, limits and priorities."""

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

MAX_TRANSMITTERS = 16
"""The highest `max_transmitters` that a group may set."""


class Kind(StrEnum):
    GROUP = "group"
    BROADCAST = "broadcast"
    PRIVATE = "private"


class Approach(StrEnum):
    """7.1"""

    SINGLE = "single"
    SELF = "self"


class Timers(NamedTuple):
    """Seconds and counts, at the standard's defaults.

    offnet's own intervals derive from these, so a slow link is tuned in one place.
    """

    T201: float = 0.040  # Transmission Request
    T203: float = 4.0  # End of RTP media
    T205: float = 0.080  # Transmission Granted
    T206: float = 27.0  # Stop talking warning
    T207: float = 3.0  # Stop talking
    T208: float = 3.0  # Transmission Arbitration Release
    T230: float = 600.0  # Inactivity
    C201: int = 3
    C205: int = 4
    C208: int = 4

    @property
    def request_round(self) -> float:
        """How long C201 requests take."""
        return self.C201 * self.T201

    @property
    def settle(self) -> float:
        """The limit on transmitters is promised to be restored within this time."""
        return 0.5 * self.stretch

    @property
    def stretch(self) -> float:
        """The promised times hold at the standard's timers, and grow by this with slower ones."""
        usual = Timers()
        return max(1, self.request_round / usual.request_round, self.T205 / usual.T205)

    @property
    def keep_alive(self) -> float:
        """A radio with permission is never silent for longer than this."""
        return self.T205

    @property
    def quiet(self) -> float:
        """A transmitter unheard for this long has missed four keep-alives, and may be gone."""
        return 4 * self.keep_alive

    @property
    def busy_announce(self) -> float:
        """How often a radio on the air announces itself while others are on the air too."""
        return max(2 * self.keep_alive, self.T201)

    @property
    def idle_announce(self) -> float:
        """How often it does so when it is alone."""
        return max(1.0, self.busy_announce)

    @property
    def role_timeout(self) -> float:
        """An announcement is overdue after this long. With the two rounds of requests that follow,
        it must fit in `settle`."""
        return 1.5 * self.busy_announce

    @property
    def poll(self) -> float:
        """How often a radio in the queue shows that it is still there."""
        return 6 * self.T205

    def lease(self, interval: int | None) -> float:
        """How long a place in the queue is kept: until the next poll is due, and eight tries."""
        return max(self.poll, interval or 0) + 8 * self.T205


class Settings(NamedTuple):
    timers: Timers = Timers()
    kind: Kind = Kind.GROUP
    max_transmitters: int = 1  # the arbitrator's own transmission counts
    priority: int = 0  # what a plain press asks for
    priority_levels: int = 255  # NumLevelHierarchy
    members: Mapping[str, int] | None = None  # UserPriority; with a table, the unlisted get 0
    arbitration: Approach = Approach.SINGLE
    queueing: bool = False  # QueueUsage; it needs an arbitrator
    allow_anyway: bool = True  # whether a user may choose to go over the limit
