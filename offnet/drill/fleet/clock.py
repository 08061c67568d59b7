"""A device's monotonic clock against ours. Dates play no part, so they may be wrong or jump."""

from typing import NamedTuple


class _Sample(NamedTuple):
    error: float  # half the round trip: the true offset is within this
    theirs: float
    offset: float  # theirs less ours


class ClockOffset:
    """Keeps the quickest exchange before the drill, and the quickest in its last part."""

    def __init__(self) -> None:
        self.exchanges = 0
        self._early = self._late = _Sample(float("inf"), 0.0, 0.0)
        self._start = self._closing = float("inf")

    def add(self, sent: float, theirs: float, received: float) -> None:
        self.exchanges += 1
        sample = _Sample((received - sent) / 2, theirs, theirs - (sent + received) / 2)
        if received < self._start:
            self._early = min(self._early, sample)
        elif sent >= self._closing:
            self._late = min(self._late, sample)

    def begin(self, start: float, duration: float) -> float:
        """Return what their clock will read at our `start`."""
        self._start, self._closing = start, start + 0.75 * duration
        return start + self._early.offset

    @property
    def offset(self) -> float:
        return self._early.offset

    @property
    def error(self) -> float:
        return self._early.error

    def ours(self, theirs: float) -> float:
        """Crystals differ by some 50 ppm, which is 30 ms in ten minutes. Noise is not drift."""
        early, late = self._early, self._late
        drift = late.offset - early.offset
        if abs(drift) <= early.error + late.error or late.theirs <= early.theirs:
            return theirs - early.offset
        share = (theirs - early.theirs) / (late.theirs - early.theirs)
        return theirs - early.offset - drift * share
