"""The daemon's one wait."""

import socket
from collections.abc import Collection
from typing import Any, Self

from offnet.daemon.core._native import ffi, lib
from offnet.daemon.core.channel import Channel
from offnet.daemon.core.events import (
    Collision,
    Control,
    Event,
    KeyFrameNeeded,
    NewEncoder,
    Ready,
    SendFailed,
    StreamHeard,
)
from offnet.daemon.core.values import Sender, checked, nanoseconds
from offnet.wire.medium import Medium

MAX_USERS: int = lib.ON_MAX_USERS


class Loop:
    """An epoll set and one timer on the monotonic clock. Media moves only inside `wait`."""

    def __init__(self) -> None:
        self._pointer = lib.on_loop_new()
        if not self._pointer:
            checked(-ffi.errno)
        self._channels: dict[Any, Channel] = {}

    @property
    def _c(self) -> Any:
        if not self._pointer:
            raise ValueError("the loop is closed")
        return self._pointer

    def watch(self, fd: int, *, read: bool = True, write: bool = False) -> None:
        """Report `Ready` for as long as `fd` is ready. Call again to change the interest."""
        checked(lib.on_loop_watch(self._c, fd, read, write))

    def unwatch(self, fd: int) -> None:
        """Stop watching `fd`, if it is watched. Call this before closing it."""
        lib.on_loop_unwatch(self._c, fd)

    def allow(self, users: Collection[int]) -> None:
        """Let these users' programs use the loopback ports, as root's and our own user's may."""
        if len(users) > MAX_USERS:
            raise ValueError(f"more than {MAX_USERS} users")
        lib.on_loop_allow(self._c, list(users), len(users))

    def wait(self, deadline: float | None = None) -> list[Event]:
        """Move media until there are events, `deadline` has come or a signal interrupts.

        The list may be empty. A deadline in the past still polls once. Handling one event may
        close the descriptor or channel of a later one, so look each up before using it.
        """
        loop = self._c
        count = checked(lib.on_loop_wait(loop, nanoseconds(deadline)))
        events = lib.on_loop_events(loop)
        return [self._event(events[index]) for index in range(count)]

    def _event(self, raw: Any) -> Event:
        kind = raw.kind
        if kind == lib.ON_READY:
            return Ready(raw.fd, raw.readable, raw.writable)
        channel = self._channels[raw.channel]
        if kind == lib.ON_SEND_FAILED:
            return SendFailed(channel, raw.error)
        if kind == lib.ON_ENCODER:
            return NewEncoder(channel, Medium(raw.medium), raw.ssrc)
        if kind == lib.ON_KEY_FRAME_NEEDED:
            return KeyFrameNeeded(channel)
        address = ffi.buffer(raw.source, raw.source_size)[:]
        source = socket.inet_ntop(socket.AF_INET if len(address) == 4 else socket.AF_INET6, address)
        time = raw.time / 1e9
        sender = Sender(raw.sender.key_id, raw.sender.id) if channel.protection else None
        if kind == lib.ON_CONTROL:
            return Control(channel, ffi.buffer(raw.data, raw.size)[:], source, time, sender)
        report = StreamHeard if kind == lib.ON_HEARD else Collision
        return report(channel, Medium(raw.medium), raw.ssrc, source, time, sender)

    def close(self) -> None:
        """Close the loop and its channels. Watched descriptors stay open."""
        for channel in list(self._channels.values()):
            channel.close()
        lib.on_loop_free(self._pointer)
        self._pointer = ffi.NULL

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
