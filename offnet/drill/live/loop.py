"""One thread's timers and descriptors, on the monotonic clock that the daemon stamps events by."""

import heapq
import json
import selectors
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count

from offnet.json_types import Json

READ_BATCH = 64  # packets read from one socket in a row, so that a flood cannot delay the timers
_MAX_LINE = 16 << 20  # octets: a day's plan for one radio fits many times over


class EventLoop:
    def __init__(self) -> None:
        self._selector = selectors.PollSelector()
        self._pending: list[tuple[float, int, Callable[..., object], tuple[object, ...]]] = []
        self._order = count()

    def at(self, when: float, step: Callable[..., object], *arguments: object) -> None:
        heapq.heappush(self._pending, (when, next(self._order), step, arguments))

    def after(self, delay: float, step: Callable[..., object], *arguments: object) -> None:
        self.at(time.monotonic() + delay, step, *arguments)

    def watch(self, fd: int, ready: Callable[[], object], *, writing: bool = False) -> None:
        self._selector.register(
            fd, selectors.EVENT_WRITE if writing else selectors.EVENT_READ, ready
        )

    def forget(self, fd: int) -> None:
        with suppress(KeyError):
            self._selector.unregister(fd)

    def run(self, done: Callable[[], object] = bool, until: float = float("inf")) -> None:
        """Run until `done()` is true, or the time `until` has come."""
        while (now := time.monotonic()) < until and not done():
            due = min(until, now + 0.1, self._pending[0][0] if self._pending else until)
            for key, _ in self._selector.select(max(0.0, due - now)):
                if self._selector.get_map().get(key.fd) is key:  # not forgotten in this round
                    key.data()
            now = time.monotonic()
            while self._pending and self._pending[0][0] <= now:
                _, _, step, arguments = heapq.heappop(self._pending)
                step(*arguments)


class JsonLines:
    """JSON objects out of a stream. Other lines, such as a login script's, are skipped."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[Json]:
        *lines, self._rest = (self._rest + data).split(b"\n")
        if len(self._rest) > _MAX_LINE:
            self._rest = b""
        for line in lines:
            try:
                message = json.loads(line)
            except (ValueError, RecursionError):
                continue
            if isinstance(message, dict):
                yield message


def encode(message: Json) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"
