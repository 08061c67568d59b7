"""Makes an encoder's pipeline do what the daemon asks."""

from typing import Any, NamedTuple

from offnet.media.pipeline import Pipeline
from offnet.media.streams import LOOPBACK

_KEY_FRAME = "GstForceKeyUnit, running-time=(guint64)-1, all-headers=false, count=(uint)0"


class Demand(NamedTuple):
    """What is wanted of one medium."""

    ports: tuple[int, ...] = ()  # none while nobody presses
    bitrate: int = 0  # kbit/s of video, at most
    key_frames: int = 0  # one is wanted whenever this changes
    mute: bool = False


class RtpStream(NamedTuple):
    """What stays the same however often a medium's pipeline is built."""

    ssrc: int
    clock: int  # Hz
    origin: float  # when its timestamps are 0. Both media share it, so that they stay in step


class Encoder:
    """It controls whichever of the elements that `gstreamer` names its pipeline has."""

    def __init__(self, pipeline: Pipeline, stream: RtpStream) -> None:
        self._gst = pipeline.gst
        self._element = pipeline.element
        self._demand = Demand()
        self._due = 0  # the running time at which the next picture is due, in ns
        if rate := pipeline.element("picture_rate"):
            period = self._gst.SECOND // rate.get_property("max-rate")
            valve = pipeline.element("valve").get_static_pad("src")
            valve.add_probe(self._gst.PadProbeType.BUFFER, self._keep_rate, period)
        if pipeline.element("pictures"):
            pipeline.run_last("pictures")
        if sink := pipeline.element("sink"):
            sink.set_property("socket", _own_socket())
        if payloader := pipeline.element("payloader"):
            ticks = round((pipeline.origin - stream.origin) * stream.clock)
            payloader.set_property("timestamp-offset", ticks % (2**32 - 1))  # all ones is "random"
            payloader.set_property("ssrc", stream.ssrc)

    def follow(self, demand: Demand) -> None:
        before, self._demand = self._demand, demand
        starts = bool(demand.ports and not before.ports)
        # Before the valve opens, so that the very first picture is the key frame.
        if (x264 := self._element("x264")) and demand.ports:
            x264.set_property("bitrate", max(1, demand.bitrate))
            if starts or demand.key_frames != before.key_frames:
                request = self._gst.Structure.new_from_string(_KEY_FRAME)
                event = self._gst.Event.new_custom(self._gst.EventType.CUSTOM_UPSTREAM, request)
                x264.get_static_pad("src").send_event(event)
        if volume := self._element("volume"):
            volume.set_property("mute", demand.mute)
        if (sink := self._element("sink")) and demand.ports != before.ports:
            sink.set_property("clients", ",".join(f"{LOOPBACK}:{port}" for port in demand.ports))
        if valve := self._element("valve"):
            valve.set_property("drop", not demand.ports)

    def _keep_rate(self, _: object, probe: Any, period: int) -> Any:
        """videorate makes up for a pause by passing every picture, and x264 then overspends."""
        at = probe.get_buffer().pts
        early = self._due - at
        if period < early <= 2 * period:  # less is jitter, and more is a jump in the timestamps
            return self._gst.PadProbeReturn.DROP
        self._due = (self._due if abs(early) <= period else at) + period
        return self._gst.PadProbeReturn.OK


def _own_socket() -> Any:
    """The daemon knows a sender by its port, and GStreamer would let any user share that."""
    from gi.repository import Gio

    family = Gio.SocketFamily.IPV4
    sock = Gio.Socket.new(family, Gio.SocketType.DATAGRAM, Gio.SocketProtocol.UDP)
    sock.bind(Gio.InetSocketAddress.new(Gio.InetAddress.new_any(family), 0), allow_reuse=False)
    return sock
