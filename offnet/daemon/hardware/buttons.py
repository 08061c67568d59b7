"""Buttons and rotary switches, from their lines and keys to debounced presses."""

import os
from collections.abc import Callable
from typing import Protocol

from offnet.config.board import Button
from offnet.daemon.hardware import parts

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


class Watch(Protocol):
    """Whatever calls back when a descriptor is ready."""

    def watch(self, fd: int, ready: Callable[[], None], read: bool, write: bool) -> None: ...

    def unwatch(self, fd: int) -> None: ...


class LiveButton:
    """Calls `changed` whenever `down` or `fault` may have."""

    def __init__(self, button: Button, watch: Watch, changed: Callable[[], None]) -> None:
        self.button = button
        self.down = False  # asking to transmit: held, or latched by a toggle
        self.fault: str | None = None
        self.device: parts.LineInput | parts.KeyInput | None = None
        self._watch = watch
        self._changed = changed
        self._level = False
        self._debouncer = Debouncer(button.debounce, False)
        self._next_poll = 0.0

    def open(self) -> None:
        try:
            self.device = device = parts.open_input(self.button)
            # Taking the first level as settled is what makes a button held at start do nothing.
            self._level = device.level()
            if not device.polled:
                self._watch.watch(device.fd, self._serve, True, False)
        except OSError as error:
            self._lose(error)
            return
        self._debouncer = Debouncer(self.button.debounce, self._level)
        if self.button.position:  # a switch rests in a position, and that counts from the start
            self.down = self._level
        held = self._level and not self.down
        self.fault = parts.held_fault(self.button) if held else device.caveat

    def close(self) -> None:
        if self.device:
            self._watch.unwatch(self.device.fd)
            os.close(self.device.fd)
        self.device, self.down = None, False

    @property
    def deadline(self) -> float | None:
        if self.device is None:
            return None
        due = self._debouncer.deadline
        if self.device.polled and (due is None or self._next_poll < due):
            return self._next_poll
        return due

    def tick(self, now: float) -> None:
        if (due := self.deadline) is not None and now >= due:
            self._serve(now)

    def reading(self) -> parts.Reading:
        return parts.reading(self.button, self._level if self.device else None, self.fault)

    def _serve(self, now: float | None = None) -> None:
        """Without a time, the device has become ready."""
        try:
            levels = self._read(now)
        except OSError as error:
            self._lose(error)
            self._changed()
            return
        for level in levels:
            if self.device and level is not None and level != self._level:
                self._changed()  # a toggle that was just unlatched reports its release first
                if self.device is None:
                    return
                self._level, self.fault = level, self.device.caveat
                if self.button.mode == "hold":
                    self.down = level
                elif level:
                    self.down = not self.down
                self._changed()

    def _read(self, now: float | None) -> list[bool | None]:
        """The levels that have settled since the last call, in order."""
        device, debouncer = self.device, self._debouncer
        if device is None:
            return []
        if not device.polled:
            levels = [debouncer.edge(*edge) for edge in device.edges()]
        elif now is not None:
            levels = [debouncer.sample(now, device.level())]
            self._next_poll = now + parts.POLL
        else:
            return []
        if now is not None and debouncer.deadline is not None and now >= debouncer.deadline:
            # Edges can be lost or mislabelled, so read the line's real level.
            level = device.level()
            debouncer.settle(level)
            levels.append(level)
        return levels

    def _lose(self, error: OSError) -> None:
        self.close()
        self.fault = parts.explain(error)
