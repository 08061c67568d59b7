"""A whole board, as the daemon uses it."""

import os
import time
from collections.abc import Callable
from typing import NamedTuple

from offnet.config.board import BUTTON_ROLES, TRANSMIT_ENABLE, Board
from offnet.daemon.core import Channel
from offnet.daemon.hardware import record
from offnet.daemon.hardware.buttons import LiveButton, Watch
from offnet.daemon.hardware.outputs import LiveOutput, TransmitEnable
from offnet.daemon.hardware.parts import Reading

RETRY = 1.0  # seconds between looks for a part that is missing
REFUSED_STEP = 0.1  # on, off, on, off, on
REFUSED_STEPS = 5
WARNING_STEP = 0.5
ALARM_STEP = 0.25
FAULT_STEP, FAULT_STEPS = 0.2, 20  # a count of flashes, and then a pause


class Lights(NamedTuple):
    granted: bool = False
    receiving: bool = False
    warning: bool = False
    queued: bool = False
    fault: int = 0  # the number of flashes that stands for it
    alarm: bool = False
    alert: bool = False  # it blinks until somebody has received it
    alert_is_received: bool = False


class Panel:
    """Hardware that is missing or fails never raises: it is listed in `faults`, and retried.

    Call `tick` at `deadline`. The callbacks come only from `tick` and from `watch`, never from
    the constructor or another method. `on_button(role, down)` alternates for each role.
    `on_position` gets each position that a rotary switch reaches, its first too.
    `on_fault` gets all the faults as one text, or None when the last has gone.
    """

    def __init__(
        self,
        watch: Watch,
        board: Board,
        on_button: Callable[[str, bool], None],
        on_fault: Callable[[str | None], None],
        on_position: Callable[[int], None],
    ) -> None:
        self._on_position = on_position
        self._positions: set[int] = set()  # the closed contacts; some switches close two at once
        self._on_button = on_button
        self._on_fault = on_fault
        self._buttons = [LiveButton(button, watch, self._publish) for button in board.buttons]
        self._signals = [LiveOutput(o) for o in board.outputs if TRANSMIT_ENABLE not in o.roles]
        self._enables = [TransmitEnable(o) for o in board.outputs if TRANSMIT_ENABLE in o.roles]
        self._parts: list[LiveButton | LiveOutput] = [*self._buttons, *self._signals]
        self._parts += self._enables
        self._down = dict.fromkeys(BUTTON_ROLES, False)
        self._told: list[str] = []
        self._lights = Lights()
        self._refused_at: float | None = None
        self._warned_at: float | None = None
        self._next_step: float | None = None
        self._retry_at: float | None = None
        self._due = True  # there is news for the next tick
        record.save(board.outputs)
        for part in self._parts:
            part.open()

    @property
    def faults(self) -> list[str]:
        readings = (part.reading() for part in self._parts if part.fault)
        return [f"{each.name} ({each.place}): {each.fault}" for each in readings]

    def readings(self) -> list[Reading]:
        return [part.reading() for part in self._parts]

    def show(self, lights: Lights) -> None:
        """Set the steady outputs. The warning blinks for as long as it is set."""
        if lights != self._lights:
            self._lights = lights
            self._drive(time.monotonic())

    def refused(self, now: float) -> None:
        """Give three short pulses."""
        self._refused_at = now
        self._drive(now)

    def follow(self, channel: Channel | None) -> None:
        """Tie the transmit-enable line to this channel's gate, or hold it inactive."""
        for line in self._enables:
            line.follow(channel)

    def ended(self, role: str) -> None:
        """The transmission or request is over, so a toggle's next press is a start.

        A toggle that was latched reports its release at the next tick. Cheap to repeat.
        """
        for live in self._buttons:
            if live.down and live.button.mode == "toggle" and live.button.role == role:
                live.down, self._due = False, True

    @property
    def deadline(self) -> float | None:
        if self._due or any(line.error for line in self._enables):
            return 0.0
        times = [self._next_step, self._retry_at, *(live.deadline for live in self._buttons)]
        return min((due for due in times if due is not None), default=None)

    def tick(self, now: float) -> None:
        if (due := self.deadline) is None or now < due:
            return
        for line in self._enables:
            if error := line.error:
                line.lose(OSError(error, os.strerror(error)))
        if self._retry_at is not None and now >= self._retry_at:
            self._retry_at = None
            for part in self._parts:
                if part.device is None:
                    part.open()
        self._drive(now)
        self._publish(now)
        for live in self._buttons:
            live.tick(now)

    def close(self) -> None:
        """Leave every output inactive and free every device. No callback follows."""
        for part in reversed(self._parts):
            part.close()
        self._parts, self._buttons, self._signals, self._enables = [], [], [], []
        self._down, self._told = dict.fromkeys(BUTTON_ROLES, False), []
        self._next_step = self._retry_at = None
        self._due = False

    def _drive(self, now: float) -> None:
        pulses = self._pulses(now)
        steady, flash = self._lights._asdict() | {"fault": False}, self._flash(now)
        for live in self._signals:
            roles, was_open = live.output.roles, live.device is not None
            # On a shared output a pattern goes before a steady light, or it could not be seen.
            patterns = [level for role, level in pulses.items() if role in roles]
            level = any(steady.get(role) for role in roles) or (flash and "fault" in roles)
            live.set(patterns[0] if patterns else level)
            self._due |= was_open and live.device is None

    def _flash(self, now: float) -> bool:
        """The level of the fault's pattern, which gives way to every other use of its output."""
        count = self._lights.fault
        if not (count and any("fault" in live.output.roles for live in self._signals)):
            return False
        step = int(now / FAULT_STEP + 1e-6)
        phase = step % FAULT_STEPS
        change = (step + (1 if phase < 2 * count - 1 else FAULT_STEPS - phase)) * FAULT_STEP
        self._next_step = min(change, self._next_step or change)
        return phase < 2 * count and phase % 2 == 0

    def _pulses(self, now: float) -> dict[str, bool]:
        """The level of each pattern that is running, the more urgent first."""
        if not self._lights.warning:
            self._warned_at = None
        elif self._warned_at is None:
            self._warned_at = now
        levels, changes = {}, []
        is_calling = self._lights.alert and not self._lights.alert_is_received
        for role, start, length, steps in (
            ("refused", self._refused_at, REFUSED_STEP, REFUSED_STEPS),
            ("warning", self._warned_at, WARNING_STEP, None),
            ("alarm", 0.0 if self._lights.alarm else None, ALARM_STEP, None),
            ("alert", 0.0 if is_calling else None, REFUSED_STEP, None),
        ):
            if start is None or not any(role in live.output.roles for live in self._signals):
                continue
            step = int(max(now - start, 0) / length + 1e-6)  # a deadline must reach its step
            if steps is None or step < steps:
                levels[role] = step % 2 == 0
                changes.append(start + (step + 1) * length)
        self._next_step = min(changes, default=None)
        return levels

    def _publish(self, now: float | None = None) -> None:
        self._due = False
        if self._retry_at is None and any(part.device is None for part in self._parts):
            self._retry_at = (time.monotonic() if now is None else now) + RETRY
        if (faults := self.faults) != self._told:
            self._told = faults
            self._on_fault("; ".join(faults) or None)
        closed = [live.button for live in self._buttons if live.down]
        before, self._positions = self._positions, {b.position for b in closed if b.position}
        if self._positions != before and len(self._positions) == 1:
            self._on_position(*self._positions)
        for role in BUTTON_ROLES:
            down = any(button.role == role and not button.position for button in closed)
            if down != self._down[role]:
                self._down[role] = down
                self._on_button(role, down)
