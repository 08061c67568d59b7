"""JSON lines between the controller and an agent, and what they must agree on."""

import os
import time
from collections.abc import Callable
from typing import Any

from offnet.drill.live.loop import EventLoop, JsonLines, encode
from offnet.drill.model import Action
from offnet.json_types import Json
from offnet.protocol.arbitration import CallType
from offnet.protocol.keys import Key

VERSION = 2

SILENCE = 15.0
"""Seconds without a message after which each side counts the other as lost."""

_VERBS = ("press", "release", "join", "kill", "restart")


def pack_key(key: Key | None) -> list[Any] | None:
    return [key.gmk.hex(), key.gmk_id, key.rand.hex()] if key else None


def unpack_key(packed: list[Any] | None) -> Key | None:
    if not packed:
        return None
    gmk, gmk_id, rand = packed
    return Key(bytes.fromhex(gmk), int(gmk_id), bytes.fromhex(rand))


def pack_action(action: Action) -> list[Any]:
    rank = action.priority, action.call_type.name
    return [action.time, action.verb, *rank, action.anyway, action.call]


def unpack_action(radio: str, packed: list[Any]) -> Action:
    time, verb, priority, call_type, anyway, call = packed
    if verb not in _VERBS:
        raise ValueError(f"unknown action {verb!r}")
    return Action(float(time), verb, radio, priority, CallType[call_type], anyway=anyway, call=call)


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
        self._lines = JsonLines()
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
