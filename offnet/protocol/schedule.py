"""Named timers, each with what to do when it expires."""

from collections.abc import Callable, Hashable


class Schedule:
    def __init__(self) -> None:
        self.now = 0.0
        self.deadline: float | None = None
        self._due: dict[Hashable, tuple[float, Callable[[], None]]] = {}

    def start(self, timer: Hashable, seconds: float, then: Callable[[], None]) -> None:
        """Start a timer, or restart it."""
        self._due[timer] = self.now + seconds, then
        self.stop()

    def stop(self, *timers: Hashable) -> None:
        for timer in timers:
            self._due.pop(timer, None)
        self.deadline = min((due for due, _ in self._due.values()), default=None)

    def is_running(self, timer: Hashable) -> bool:
        return timer in self._due

    def repeat(
        self,
        timer: Hashable,
        seconds: float,
        times: int,
        action: Callable[[], None],
        then: Callable[[], None] = lambda: None,
    ) -> None:
        """Do `action` now and at each expiry, `times` in all. The last expiry does `then`."""
        if times > 0:
            action()
            self.start(timer, seconds, lambda: self.repeat(timer, seconds, times - 1, action, then))
        else:
            then()

    def expire(self) -> None:
        while self.deadline is not None and self.deadline <= self.now:
            timer, (_, then) = min(self._due.items(), key=lambda item: item[1][0])
            self.stop(timer)
            then()
