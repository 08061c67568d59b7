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

    T201: float = 0.040
    """The time between repeats of a request."""
    T203: float = 4.0
    """The time without media before a transmitter counts as gone. At least twice `T205`."""
    T205: float = 0.080
    """The time between repeats of a grant, and between keep-alives."""
    T206: float = 27.0
    """The time on the air before the warning."""
    T207: float = 3.0
    """The time from the warning to the end of the transmission."""
    T208: float = 3.0
    """The time between offers to hand arbitration over."""
    T230: float = 600.0
    """The length of silence before the `inactive` event. The group stays usable."""
    C201: int = 3
    """The unanswered requests before a radio takes a silent channel."""
    C205: int = 4
    """How many times a grant or a release is sent."""
    C208: int = 4
    """How many times an offer to hand over is sent."""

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
    """`"group"`, `"broadcast"` or `"private"`."""
    max_transmitters: int = 1
    """The most radios on the air at once, from 1 to 16. The arbitrator counts as one."""
    priority: int = 0
    """What a plain press asks for, from 0 to 255."""
    priority_levels: int = 255
    """The highest priority that any request can have. The standard calls it NumLevelHierarchy."""
    members: Mapping[str, int] | None = None
    """A table of user IDs, each with its highest priority (UserPriority). With this table, a
    user who is not listed gets 0."""
    arbitration: Approach = Approach.SINGLE
    """With `"single"`, one transmitter decides for the group. With `"self"`, each radio decides
    from what it hears."""
    queueing: bool = False  # QueueUsage
    """With `true`, a press that finds no room waits its turn. It needs `arbitration = "single"`."""
    allow_anyway: bool = True
    """Whether a user may choose to transmit over the limit. With `false`, `offnet press
    --anyway` is an ordinary press."""
