"""One output: opening it, setting it, and handling its loss."""

import os
from contextlib import suppress

from offnet.config.board import Output
from offnet.daemon.core import Channel
from offnet.daemon.hardware import parts


class LiveOutput:
    def __init__(self, output: Output) -> None:
        self.output = output
        self.fault: str | None = None
        self.device: parts.LineOutput | parts.LedOutput | None = None
        self._level = False

    def open(self) -> None:
        try:
            self.device, self.fault = parts.open_output(self.output), None
        except OSError as error:
            self.fault = parts.explain(error)

    def set(self, level: bool) -> None:
        if self.device and level != self._level:
            try:
                self.device.set(level)
                self._level = level
            except OSError as error:
                self.lose(error)

    def lose(self, error: OSError) -> None:
        self.close()
        self.fault = parts.explain(error)

    def close(self) -> None:
        if self.device:
            with suppress(OSError):  # it has gone, and nothing more can be done
                self.device.set(False)
            os.close(self.device.fd)
        self.device, self._level = None, False

    def reading(self) -> parts.Reading:
        return parts.reading(self.output, self._level if self.device else None, self.fault)


class TransmitEnable(LiveOutput):
    """A line that a channel's gate drives directly, from C."""

    channel: Channel | None = None

    def open(self) -> None:
        super().open()
        self._attach_to_gate()

    def follow(self, channel: Channel | None) -> None:
        if channel is not self.channel:
            self._detach_from_gate()
            self.channel = channel
            self._attach_to_gate()

    @property
    def error(self) -> int:
        """The errno with which the gate last failed to drive the line, or 0."""
        return self.channel.line_error if self.channel and self.device else 0

    def close(self) -> None:
        self._detach_from_gate()
        super().close()

    def reading(self) -> parts.Reading:
        channel = self.channel
        active = channel is not None and not channel.closed and channel.gate_open
        return parts.reading(self.output, active if self.device else None, self.fault)

    def _attach_to_gate(self) -> None:
        if self.device and self.channel and not self.channel.closed:
            self.channel.drive_line(self.device.fd)

    def _detach_from_gate(self) -> None:
        if self.device and self.channel and not self.channel.closed:
            self.channel.drive_line(None)
