"""What the participant reports to its user. Every value is ready for JSON."""

from typing import NamedTuple


class StateChanged(NamedTuple):
    previous: str
    state: str
    cause: str

    @property
    def name(self) -> str:
        return "state"


class Granted(NamedTuple):
    """This radio is on the air. With `anyway`, that is outside the limit, by its user's choice."""

    priority: int
    call_type: str
    anyway: bool = False

    @property
    def name(self) -> str:
        return "granted"


class Queued(NamedTuple):
    """The press waits for room. Sent again when its position changes; the first in line is 1."""

    position: int

    @property
    def name(self) -> str:
        return "queued"


class Rejected(NamedTuple):
    """The press was refused. `cause` is a code of 9.2.6.2."""

    reason: str
    cause: int

    @property
    def name(self) -> str:
        return "rejected"


class Revoked(NamedTuple):
    """This radio was put off the air. `cause` is a code of 9.2.10.2."""

    reason: str
    cause: int

    @property
    def name(self) -> str:
        return "revoked"


class Released(NamedTuple):
    """This radio ended its transmission, or withdrew its request."""

    reason: str

    @property
    def name(self) -> str:
        return "released"


class TimeWarning(NamedTuple):
    """T206 has expired."""

    seconds_left: float

    @property
    def name(self) -> str:
        return "time_warning"


class TransmitterStarted(NamedTuple):
    """Another radio is on the air. Sent again when its ID or rank becomes known."""

    id: str | None
    priority: int
    call_type: str
    anyway: bool = False

    @property
    def name(self) -> str:
        return "transmitter_started"


class TransmitterStopped(NamedTuple):
    id: str | None
    reason: str

    @property
    def name(self) -> str:
        return "transmitter_stopped"


class ArbitratorChanged(NamedTuple):
    id: str | None

    @property
    def name(self) -> str:
        return "arbitrator"


class Inactive(NamedTuple):
    """T230 has expired."""

    @property
    def name(self) -> str:
        return "inactive"


class DuplicateId(NamedTuple):
    """Another radio is using this radio's ID."""

    id: str
    source: str

    @property
    def name(self) -> str:
        return "twin"


class Mismatch(NamedTuple):
    """Another radio has a different value for a setting that the group must agree on."""

    id: str | None
    setting: str

    @property
    def name(self) -> str:
        return "mismatch"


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
