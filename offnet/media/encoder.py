"""Runs the feed's pipeline, and makes it follow the daemon's RTCP feedback."""

import socket
import time
from contextlib import closing
from typing import Any

from offnet.media.pipeline import Pipeline
from offnet.media.streams import KEY_FRAMES
from offnet.wire import feedback

_KEY_FRAME = "GstForceKeyUnit, running-time=(guint64)-1, all-headers=false, count=(uint)0"


class Encoder:
    """The controls of a pipeline from `gstreamer.feed`. Either medium may be absent."""

    def __init__(self, pipeline: Pipeline, bitrate: int) -> None:
        self._gst = pipeline.gst
        self._x264 = pipeline.element("encoder")
        self._opus = pipeline.element("speech")
        self._valves = list(filter(None, map(pipeline.element, ("video_valve", "audio_valve"))))
        self._highest = bitrate  # kbit/s
        self._paused = False

    def follow(self, news: feedback.Feedback) -> None:
        paused = self._paused if news.rate is None else news.rate == 0
        if self._x264 and news.rate:
            self._x264.set_property("bitrate", max(1, min(self._highest, news.rate // 1000)))
        # Before the valves open, so that the very first picture is the key frame.
        if not paused and (news.key_frame or self._paused):
            self.key_frame()
        if self._opus and self._paused and not paused:
            self._opus.get_static_pad("src").add_probe(self._gst.PadProbeType.BUFFER, self._skip)
        self._paused = paused
        for valve in self._valves:
            valve.set_property("drop", paused)

    def key_frame(self) -> None:
        if self._x264:
            request = self._gst.Structure.new_from_string(_KEY_FRAME)
            event = self._gst.Event.new_custom(self._gst.EventType.CUSTOM_UPSTREAM, request)
            self._x264.get_static_pad("src").send_event(event)

    def _skip(self, pad: Any, probe: Any) -> Any:
        """opusenc stamps the frame that spans a press with the time at which it was paused."""
        pad.remove_probe(probe.id)
        return self._gst.PadProbeReturn.DROP


def run(command: list[str], bitrate: int, sockets: list[socket.socket]) -> None:
    """Until the sources end. `sockets` holds the one that feedback comes to, if there is one."""
    pipeline = Pipeline(command)
    encoder = Encoder(pipeline, bitrate)
    # Until feedback comes, nobody can ask for a key frame, so they must be frequent.
    key_frame_at: float | None = time.monotonic() + 1 / KEY_FRAMES
    with closing(pipeline):
        pipeline.start()
        while not pipeline.ended:
            wait = key_frame_at and max(0, key_frame_at - time.monotonic())
            for sock in pipeline.wait(sockets, wait):
                if (news := feedback.read(sock.recv(2048))) != feedback.Feedback():
                    encoder.follow(news)
                    key_frame_at = None
            if key_frame_at and time.monotonic() >= key_frame_at:
                encoder.key_frame()
                key_frame_at = time.monotonic() + 1 / KEY_FRAMES
