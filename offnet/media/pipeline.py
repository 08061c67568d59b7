"""A GStreamer pipeline in this process, through PyGObject. It is used from asyncio's thread."""

import asyncio
import os
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, Self

from offnet.errors import InputError
from offnet.media import gstreamer
from offnet.media.connection import MediaError

PACKAGES = "python3-gi and gir1.2-gstreamer-1.0"
SOURCE = "appsrc is-live=true format=time max-bytes=32000000 leaky-type=downstream"
SINK = "appsink emit-signals=true sync=false async=false"
PICTURE_TIME = 40_000_000  # ns. Pictures are shown whenever they are pushed, so it is only nominal
_NICE = 10


@cache
def load_gst() -> Any:
    """The module Gst, or None if PyGObject or GStreamer's bindings are not installed."""
    try:
        import gi

        gi.require_version("Gst", "1.0")
        from gi.repository import GLib, Gst
    except (ImportError, ValueError):
        return None
    Gst.init([])
    GLib.ThreadPool.set_max_unused_threads(0)  # so that speech never gets a thread of `run_last`
    return Gst


def has_element(name: str) -> bool:
    return load_gst().ElementFactory.find(name) is not None


def data_of(sample: Any) -> bytes:
    buffer = sample.get_buffer()
    return bytes(buffer.extract_dup(0, buffer.get_size()))


def structure_of(caps: Any, index: int = 0) -> Any:
    """A copy. Debian 13's python3-gst-1.0 makes `get_structure` give an object with no methods."""
    return caps.copy_nth(index).steal_structure(0)


class Pipeline:
    """Its running time is the monotonic clock's since `origin`.

    `failure` turns GStreamer's account of an error into one for the user.
    """

    def __init__(
        self, description: str, failure: Callable[[str], MediaError], origin: float | None = None
    ) -> None:
        from gi.repository import GLib

        self.gst = gst = load_gst()
        self.origin = time.monotonic() if origin is None else origin
        context = gst.ParseContext.new()
        try:
            self._bin = gst.parse_launch_full(description, context, gst.ParseFlags.FATAL_ERRORS)
        except GLib.Error as error:
            for name in context.get_missing_elements() or ():
                if package := gstreamer.package_of(name):
                    text = f"GStreamer's {name} is not installed"
                    raise MediaError(text, f"install the package {package}") from None
            raise InputError(f"GStreamer cannot build the pipeline: {error.message}") from None
        # A sound card's clock drifts from the monotonic clock, which the daemon uses.
        self._bin.use_clock(gst.SystemClock.obtain())
        self._bin.set_start_time(gst.CLOCK_TIME_NONE)
        self._bin.set_base_time(round(self.origin * 1e9))
        self._failure = failure
        self._loop = asyncio.get_running_loop()
        self._ended = asyncio.Event()
        self._closed = False
        self._handlers: list[tuple[Any, int]] = []
        self.error: MediaError | None = None
        self._bus = self._bin.get_bus()
        self._loop.add_reader(self._bus.get_pollfd().fd, self._read_bus)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        """It stops in another thread, since a device or a network source can take its time."""
        self._detach()
        await self._loop.run_in_executor(None, self._bin.set_state, self.gst.State.NULL)

    def element(self, name: str) -> Any:
        """None if there is no element of that name."""
        return self._bin.get_by_name(name)

    def configure(self, *groups: Mapping[str, object]) -> None:
        """Set each group of properties on every element that has all of them."""
        self._enter(self.gst.State.READY)  # automatic sinks choose their element here
        elements: list[Any] = []
        self._bin.iterate_recurse().foreach(elements.append)
        for element in elements:
            for properties in groups:
                if all(map(element.find_property, properties)):
                    for name, value in properties.items():
                        element.set_property(name, value)

    def set_latency(self, nanoseconds: int) -> None:
        self._bin.set_latency(nanoseconds)

    def start(self) -> Self:
        self._enter(self.gst.State.PLAYING)
        return self

    async def ended(self) -> None:
        """Returns at the end of the stream. Raises if the pipeline fails."""
        await self._ended.wait()
        if self.error:
            raise self.error

    def close(self) -> None:
        """For a pipeline with no device. In GStreamer 1.22, stopping one in a second thread can
        make another fail with "not-linked", and tiles and decoders are replaced all the time."""
        self._detach()
        self._bin.set_state(self.gst.State.NULL)

    def running_time(self, monotonic: float) -> int:
        return max(0, round((monotonic - self.origin) * 1e9))

    def time_of(self, sample: Any) -> float | None:
        """When a sample is due, on the monotonic clock."""
        pts, gst = sample.get_buffer().pts, self.gst
        running = sample.get_segment().to_running_time(gst.Format.TIME, pts)
        return None if running == gst.CLOCK_TIME_NONE else self.origin + running / 1e9

    def push(
        self, name: str, data: bytes, at: float, flag: str | None = None, duration: float = 0
    ) -> None:
        """`flag` names one of GStreamer's buffer flags."""
        buffer = self.gst.Buffer.new_wrapped(data)
        buffer.pts = self.running_time(at)
        if duration:
            buffer.duration = round(duration * 1e9)
        if flag:
            buffer.set_flags(getattr(self.gst.BufferFlags, flag))
        self.element(name).emit("push-buffer", buffer)

    def push_picture(self, name: str, sample: Any, pts: int) -> None:
        """The picture's memory is shared, not copied."""
        gst, original = self.gst, sample.get_buffer()
        parts = gst.BufferCopyFlags.MEMORY | gst.BufferCopyFlags.META
        buffer = original.copy_region(parts, 0, original.get_size())
        buffer.pts, buffer.duration = pts, PICTURE_TIME
        self.element(name).emit(
            "push-sample", gst.Sample.new(buffer, sample.get_caps(), None, None)
        )

    def on_sample(self, name: str, take: Callable[[Any], None]) -> None:
        """`take` is called in asyncio's thread, and never after `close`."""

        def deliver(sample: Any) -> None:
            if not self._closed:
                take(sample)

        def pull(sink: Any) -> Any:
            if sample := sink.emit("pull-sample"):
                with suppress(RuntimeError):  # the loop has closed
                    self._loop.call_soon_threadsafe(deliver, sample)
            return self.gst.FlowReturn.OK

        self.connect(name, "new-sample", pull)

    def connect(self, name: str, signal: str, handler: Callable[..., Any]) -> None:
        element = self.element(name)
        self._handlers.append((element, element.connect(signal, handler)))

    def fail(self, why: str) -> None:
        """Give the cause of the error that is about to come."""
        self.error = self.error or self._failure(why)

    def on_first_buffer(self, name: str, then: Callable[[], None]) -> None:
        def probe(*_: object) -> Any:
            self._loop.call_soon_threadsafe(then)
            return self.gst.PadProbeReturn.REMOVE

        self.element(name).get_static_pad("sink").add_probe(self.gst.PadProbeType.BUFFER, probe)

    def run_last(self, name: str) -> None:
        """On a busy processor, that element's thread gives way to all others."""

        def lower(*_: object) -> Any:
            os.nice(_NICE)  # on Linux, of this thread alone
            return self.gst.PadProbeReturn.REMOVE

        self.element(name).get_static_pad("src").add_probe(self.gst.PadProbeType.BUFFER, lower)

    def backlog(self, name: str) -> int:
        """The buffers that have been pushed there, and still wait."""
        return int(self.element(name).get_property("current-level-buffers"))

    def _detach(self) -> None:
        self._closed = True
        while self._handlers:  # each would keep this pipeline in memory for good
            sink, handler = self._handlers.pop()
            sink.disconnect(handler)
        self._loop.remove_reader(self._bus.get_pollfd().fd)

    def _enter(self, state: Any) -> None:
        if self._bin.set_state(state) == self.gst.StateChangeReturn.FAILURE:
            self._read_bus()
            raise self.error or self._failure("it does not start")

    def _read_bus(self) -> None:
        kinds = self.gst.MessageType
        while message := self._bus.pop():
            if message.type == kinds.ERROR:
                self.error = self.error or self._failure(_explain(message))
            elif message.type == kinds.LATENCY:
                self._bin.recalculate_latency()
            if message.type in (kinds.ERROR, kinds.EOS):
                self._ended.set()


def _explain(message: Any) -> str:
    error, detail = message.parse_error()
    if message.src.get_name().startswith("watchdog"):
        return "nothing comes from it"
    cause = (detail or "").partition("\n")[2].replace("\n", " ")
    # A camera's address may hold its password.
    return re.sub(r"\w+://\S+", "its address", f"{error.message} {cause}").strip(" .")
