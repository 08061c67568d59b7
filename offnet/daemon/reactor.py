"""What the daemon waits for: descriptors, signals and deadlines. Each part registers its own."""

import os
import signal
import time
from collections.abc import Callable
from typing import Protocol

from offnet.daemon.core import Loop


def earliest(*times: float | None) -> float | None:
    return min([when for when in times if when is not None], default=None)


class Timed(Protocol):
    """A part with work at a certain time. `tick` must move `deadline`, or the loop spins."""

    @property
    def deadline(self) -> float | None: ...
    def tick(self, now: float) -> None: ...


class Reactor:
    def __init__(self, loop: Loop) -> None:
        self.loop = loop
        self._callbacks: dict[int, Callable[[], None]] = {}
        self._timed: list[Timed] = []

    def schedule(self, part: Timed, *, first: bool = False) -> None:
        """Call `tick` whenever the part's deadline has come, after earlier parts or `first`."""
        self._timed.insert(0 if first else len(self._timed), part)

    def unschedule(self, part: Timed) -> None:
        self._timed.remove(part)

    @property
    def deadline(self) -> float | None:
        return earliest(*[part.deadline for part in self._timed])

    def run_due(self) -> None:
        for part in self._timed.copy():
            now = time.monotonic()
            # An earlier part may have removed this one, as a reload does.
            if (due := part.deadline) is not None and due <= now and part in self._timed:
                part.tick(now)

    def watch(self, fd: int, ready: Callable[[], None], read: bool, write: bool) -> None:
        self.loop.watch(fd, read=read, write=write)
        self._callbacks[fd] = ready

    def unwatch(self, fd: int) -> None:
        if self._callbacks.pop(fd, None):
            self.loop.unwatch(fd)

    def dispatch(self, fd: int) -> None:
        if ready := self._callbacks.get(fd):  # an earlier event of the round may have closed it
            ready()

    def catch(self, actions: dict[signal.Signals, Callable[[], None]]) -> None:
        """Run each action from the loop, and so never in the middle of a step."""
        reader, writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
        for number in actions:
            signal.signal(number, lambda *_: None)

        def act() -> None:
            for number in dict.fromkeys(os.read(reader, 256)):
                actions[signal.Signals(number)]()

        self.watch(reader, act, True, False)
