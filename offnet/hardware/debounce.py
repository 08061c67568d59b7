"""From a contact's edges to its settled level. No I/O and no clock."""

PATIENCE = 5  # debounce times, after which a contact that never rests is read as it is


class Debouncer:
    def __init__(self, period: float, level: bool) -> None:
        self._period = period
        self._raw = level
        self._first = 0.0  # the first edge that has not settled
        self._last = 0.0
        self.deadline: float | None = None  # when to read the real level and call `settle`

    def edge(self, time: float, level: bool) -> bool | None:
        """Note an edge. If the level before it had lasted long enough, return that level.

        So a whole press that is read late, from the kernel's queue, still counts.
        """
        lasted = self.deadline is not None and time - self._last >= self._period
        settled = self._raw if lasted else None
        if lasted or self.deadline is None:
            self._first = time
        self._raw, self._last = level, time
        self.deadline = min(time + self._period, self._first + PATIENCE * self._period)
        return settled

    def sample(self, time: float, level: bool) -> bool | None:
        """The same, for a contact that is polled."""
        return self.edge(time, level) if level != self._raw else None

    def settle(self, level: bool) -> None:
        self._raw, self.deadline = level, None
