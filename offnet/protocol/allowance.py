"""A bound on how often something may happen."""


class Allowance:
    """A token bucket: `burst` at once, then `rate` a second."""

    def __init__(self, burst: int, rate: float) -> None:
        self._span = (burst - 1) / rate
        self._interval = 1 / rate
        self.next_at = float("-inf")

    def take(self, now: float) -> bool:
        if now < self.next_at:
            return False
        self.next_at = max(self.next_at, now - self._span) + self._interval
        return True
