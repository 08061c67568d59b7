"""JSON lines over a pair of pipes. A peer that stalls never holds up the loop."""

import os
import time
from collections.abc import Callable

from offnet.drill.live.loop import EventLoop, Lines, encode
from offnet.json_types import Json

_MAX_BACKLOG = 32 << 20  # octets


class AgentConnection:
    def __init__(
        self,
        loop: EventLoop,
        pipes: tuple[int, int],
        receive: Callable[[Json], None],
        ended: Callable[[], None],
    ) -> None:
        self.heard_at = time.monotonic()
        self.backlog = bytearray()
        self._loop, self._receive, self._ended = loop, receive, ended
        self._input, self._output = pipes
        self._lines = Lines()
        self._open = True
        os.set_blocking(self._output, False)
        loop.watch(self._input, self._read)

    def say(self, word: str, **values: object) -> None:
        if not self._open:
            return
        idle = not self.backlog
        self.backlog += encode({"say": word, **values})
        if len(self.backlog) > _MAX_BACKLOG:
            self._end()
        elif idle:
            self._write()

    def close(self) -> None:
        if self._open:
            self._open = False
            self._loop.forget(self._input)
            self._loop.forget(self._output)

    def _end(self) -> None:
        self.close()
        self._ended()

    def _write(self) -> None:
        self._loop.forget(self._output)
        try:
            del self.backlog[: os.write(self._output, self.backlog)]
        except BlockingIOError:
            pass
        except OSError:  # the peer has gone; what it last wrote is still to be read
            self.backlog.clear()
        if self.backlog:
            self._loop.watch(self._output, self._write, writing=True)

    def _read(self) -> None:
        try:
            data = os.read(self._input, 65536)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._end()
        for message in self._lines.feed(data):
            if self._open and "say" in message:
                self.heard_at = time.monotonic()
                self._receive(message)
