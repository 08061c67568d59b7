"""One open line, key or LED, whatever it is used for. Every call may raise OSError."""

import os
from typing import NamedTuple

from offnet.client.types import Line
from offnet.config.board import Button, InputKey, Led, Output, Pin
from offnet.daemon.core import devices
from offnet.daemon.core.devices import Edge
from offnet.daemon.hardware import find
from offnet.text import printable

POLL = 0.01  # seconds between readings of a line that cannot interrupt


class Reading(NamedTuple):
    """A part of the board as it is now. `level` is True for pressed or active."""

    name: str
    role: str
    place: str
    level: bool | None
    fault: str | None

    def as_json(self) -> Line:
        name, role, place, level, fault = self
        return {"name": name, "role": role, "place": place, "level": level, "fault": fault}


def reading(part: Button | Output, level: bool | None, fault: str | None) -> Reading:
    role = part.role if isinstance(part, Button) else "+".join(part.roles)
    return Reading(part.name, role, str(part.place), level, fault)


def explain(error: OSError) -> str:
    return printable(error.strerror or str(error))


class LineInput:
    def __init__(self, pin: Pin, name: str) -> None:
        self.caveat: str | None = None
        self.polled = False
        try:
            self.fd = find.open_line(pin, "edges", name)
        except find.NoEdgesError:
            # An emergency button that is read slowly is better than one that is not read.
            self.fd = find.open_line(pin, "input", name)
            self.polled = True
            self.caveat = (
                f"the line has no edge interrupts, so it is read every {POLL * 1000:g} ms; "
                "move the button to one that has"
            )

    def edges(self) -> list[Edge]:
        return devices.line_edges(self.fd)

    def level(self) -> bool:
        return devices.line_level(self.fd)


class KeyInput:
    caveat = None
    polled = False

    def __init__(self, key: InputKey) -> None:
        self.fd = find.open_key(key)
        self._code = key.code
        self._level: bool | None = None

    def edges(self) -> list[Edge]:
        edges = devices.key_edges(self.fd, self._code)
        if edges:
            self._level = edges[-1].level
        return edges

    def level(self) -> bool:
        # Asked only once: asking drops waiting events, and with them perhaps a release.
        if self._level is None:
            self._level = devices.key_level(self.fd, self._code)
        return self._level


class LineOutput:
    def __init__(self, pin: Pin, name: str) -> None:
        self.fd = find.open_line(pin, "output", name)

    def set(self, level: bool) -> None:
        devices.set_line(self.fd, level)


class LedOutput:
    def __init__(self, led: Led) -> None:
        self.fd, self._full = find.open_led(led)

    def set(self, level: bool) -> None:
        """Writing 0 also takes the LED from its trigger."""
        os.pwrite(self.fd, b"%d\n" % (self._full if level else 0), 0)


def open_input(button: Button) -> LineInput | KeyInput:
    place = button.place
    return LineInput(place, button.name) if isinstance(place, Pin) else KeyInput(place)


def open_output(output: Output) -> LineOutput | LedOutput:
    """Open an output and make it inactive."""
    place = output.place
    device = LineOutput(place, output.name) if isinstance(place, Pin) else LedOutput(place)
    try:
        device.set(False)
    except OSError:
        os.close(device.fd)
        raise
    return device


def held_fault(button: Button) -> str:
    """Linux ignores a bias that a chip lacks, so a line that rests active is the only sign."""
    if isinstance(button.place, InputKey):
        return "pressed from the start; release it"
    pull = "pull-up" if button.place.active_low else "pull-down"
    return (
        "pressed from the start; release it, or check active_low and fit a "
        f"{pull} resistor, since some chips cannot set bias"
    )
