"""A GStreamer pipeline in this process, through PyGObject."""

import select
import socket
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from offnet.errors import InputError, OffnetError

PACKAGES = "python3-gi and gir1.2-gstreamer-1.0"


@cache
def load_gst() -> Any:
    """The module Gst, or None if PyGObject or GStreamer's bindings are not installed."""
    try:
        import gi

        gi.require_version("Gst", "1.0")
        from gi.repository import Gst
    except (ImportError, ValueError):
        return None
    Gst.init([])
    return Gst


class Pipeline:
    """Built from a command for gst-launch-1.0."""

    def __init__(self, command: list[str]) -> None:
        from gi.repository import GLib

        self.gst = gst = load_gst()
        try:
            self._bin = gst.parse_launchv_full(command[2:], None, gst.ParseFlags.FATAL_ERRORS)
        except GLib.Error as error:
            raise InputError(f"GStreamer cannot build the pipeline: {error.message}") from None
        # A sound card's clock drifts from the monotonic clock, which the daemon uses.
        self._bin.use_clock(gst.SystemClock.obtain())
        self._bus = self._bin.get_bus()
        self.ended = False

    def configure(self, *groups: Mapping[str, object]) -> None:
        """Set each group of properties on every element that has all of them."""
        self._enter(self.gst.State.READY)  # automatic sinks choose their element here
        for element in self._bin.iterate_recurse():
            for properties in groups:
                if all(map(element.find_property, properties)):
                    for name, value in properties.items():
                        element.set_property(name, value)

    def set_latency(self, nanoseconds: int) -> None:
        self._bin.set_latency(nanoseconds)

    def start(self) -> None:
        self._enter(self.gst.State.PLAYING)

    def close(self) -> None:
        self._bin.set_state(self.gst.State.NULL)

    def running_time(self, monotonic: float) -> int:
        return max(0, round(monotonic * 1e9) - int(self._bin.get_base_time()))

    def element(self, name: str) -> Any:
        """None if there is no element of that name."""
        return self._bin.get_by_name(name)

    def wait(self, sockets: Iterable[socket.socket], seconds: float | None) -> list[socket.socket]:
        """Returns the sockets that can be read. Raises if the pipeline has failed."""
        bus = self._bus.get_pollfd().fd
        ready = select.select([bus, *sockets], [], [], seconds)[0]
        if bus in ready:
            ready.remove(bus)
            self._read_bus()
        return ready

    def _enter(self, state: Any) -> None:
        if self._bin.set_state(state) == self.gst.StateChangeReturn.FAILURE:
            self._read_bus()
            raise OffnetError("GStreamer cannot start the pipeline")

    def _read_bus(self) -> None:
        kinds = self.gst.MessageType
        while message := self._bus.pop():
            if message.type == kinds.ERROR:
                error, detail = message.parse_error()
                cause = (detail or "").partition("\n")[2].replace("\n", " ")
                raise OffnetError(
                    f"GStreamer's {message.src.name}: {error.message} {cause}".strip()
                )
            if message.type == kinds.LATENCY:
                self._bin.recalculate_latency()
            self.ended |= message.type == kinds.EOS
