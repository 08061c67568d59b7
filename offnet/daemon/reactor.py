"""Callbacks for the descriptors and signals that the native loop waits on."""

import os
import signal
from collections.abc import Callable

from offnet.core import Loop


def earliest(*times: float | None) -> float | None:
    return min([when for when in times if when is not None], default=None)


class Reactor:
    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._callbacks: dict[int, Callable[[], None]] = {}

    def watch(self, fd: int, ready: Callable[[], None], read: bool, write: bool) -> None:
        self._loop.watch(fd, read=read, write=write)
        self._callbacks[fd] = ready

    def unwatch(self, fd: int) -> None:
        if self._callbacks.pop(fd, None):
            self._loop.unwatch(fd)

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
