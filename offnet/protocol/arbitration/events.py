"""What the participant reports to its user. Every value is ready for JSON."""

from typing import NamedTuple


class StateChanged(NamedTuple):
    previous: str
    state: str
    cause: str


class Granted(NamedTuple):
    """This radio is on the air. With `anyway`, that is outside the limit, by its user's choice."""

    priority: int
    call_type: str
    anyway: bool = False


class Queued(NamedTuple):
    """The press waits for room. Sent again when its position changes; the first in line is 1."""

    position: int


class Rejected(NamedTuple):
    """The press was refused. `cause` is a code of 9.2.6.2."""

    reason: str
    cause: int


class Revoked(NamedTuple):
    """This radio was put off the air. `cause` is a code of 9.2.10.2."""

    reason: str
    cause: int


class Released(NamedTuple):
    """This radio ended its transmission, or withdrew its request."""

    reason: str


class TimeWarning(NamedTuple):
    """T206 has expired."""

    seconds_left: float


class TransmitterStarted(NamedTuple):
    """Another radio is on the air. Sent again when its ID or rank becomes known."""

    id: str | None
    priority: int
    call_type: str
    anyway: bool = False


class TransmitterStopped(NamedTuple):
    id: str | None
    reason: str


class ArbitratorChanged(NamedTuple):
    id: str | None


class Inactive(NamedTuple):
    """T230 has expired."""


class DuplicateId(NamedTuple):
    """Another radio is using this radio's ID."""

    id: str
    source: str


class Mismatch(NamedTuple):
    """Another radio has a different value for a setting that the group must agree on."""

    id: str | None
    setting: str


Event = (
    StateChanged
    | Granted
    | Rejected
    | Revoked
    | Released
    | TimeWarning
    | TransmitterStarted
    | TransmitterStopped
    | ArbitratorChanged
    | Inactive
    | DuplicateId
    | Queued
    | Mismatch
)

NAMES: dict[type[Event], str] = {
    StateChanged: "state",
    Granted: "granted",
    Queued: "queued",
    Rejected: "rejected",
    Revoked: "revoked",
    Released: "released",
    TimeWarning: "time_warning",
    TransmitterStarted: "transmitter_started",
    TransmitterStopped: "transmitter_stopped",
    ArbitratorChanged: "arbitrator",
    Inactive: "inactive",
    DuplicateId: "twin",
    Mismatch: "mismatch",
}
"""As the control socket gives them."""
