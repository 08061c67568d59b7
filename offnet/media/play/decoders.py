"""One talker's decoders. Each has a pipeline of its own, so that a bad stream ends nothing else."""

import time
from collections.abc import Callable
from typing import Any

from offnet.media import gstreamer
from offnet.media.connection import MediaError
from offnet.media.pipeline import SINK, SOURCE, Pipeline
from offnet.media.play.playout import Timing
from offnet.media.tasks import contained

RESTART = 0.3  # seconds between two starts of a decoder that fails
HISTORY = 10.0  # seconds by which a packet's time may precede its decoder's start
ASK_TALKER = "run `offnet doctor` on that radio"

VIDEO = (
    f"{gstreamer.VIDEO_RTP} ! rtph264depay max-reorder=0 ! h264parse "
    "! video/x-h264,width=[16,4096],height=[16,4096] "
    "! avdec_h264 max-threads=1 max-errors=-1"  # a thread adds a frame of delay
)
SPEECH = {
    codec: f"{elements} max-errors=-1 ! audioconvert ! audioresample ! {gstreamer.PCM}"
    for codec, elements in {
        "opus": "audio/x-opus,channel-mapping-family=0,channels=1,rate=48000 ! opusdec plc=true",
        "amr-wb": "audio/AMR-WB,rate=16000,channels=1 ! amrwbdec",
        "pcmu": "audio/x-mulaw,rate=8000,channels=1 ! mulawdec",
        "pcma": "audio/x-alaw,rate=8000,channels=1 ! alawdec",
    }.items()
}


class Decoder:
    """Gives `take` each sample that `elements` make, with the time at which it is due."""

    def __init__(self, elements: str, take: Callable[[float, Any], None]) -> None:
        self.elements = elements
        self.error: MediaError | None = None  # of the latest failure
        self.decoded_at = time.monotonic()  # or when it began
        self._take = take
        self._pipeline: Pipeline | None = None
        self._start_at = 0.0

    def push(self, data: bytes, timing: Timing) -> None:
        if not (pipeline := self._running()):
            return
        gst = pipeline.gst
        if timing.lost:  # opusdec fills a gap by concealment
            start = pipeline.running_time(timing.at - timing.lost)
            gap = gst.Event.new_gap(start, round(timing.lost * gst.SECOND))
            pipeline.element("source").send_event(gap)
        pipeline.push("source", data, timing.at, "DISCONT" if timing.moved else None)

    @property
    def backlog(self) -> int:
        return self._pipeline.backlog("source") if self._pipeline else 0

    def close(self) -> None:
        if self._pipeline:
            self._pipeline.close()
        self._pipeline = None

    def _running(self) -> Pipeline | None:
        if self._pipeline and self._pipeline.error:
            self.error = self._pipeline.error
            self.close()
        if not self._pipeline and (now := time.monotonic()) >= self._start_at:
            self._start_at = now + RESTART
            caps, _, rest = self.elements.partition(" ! ")
            description = f"{SOURCE} name=source caps={caps} ! {rest} ! {SINK} name=sink"
            try:
                self._pipeline = Pipeline(description, _failure, now - HISTORY)
                self._pipeline.on_sample("sink", self._deliver)
                if self.elements == VIDEO:
                    self._pipeline.run_last("source")
                self._pipeline.start()
            except MediaError as error:
                self.error = error
                self.close()
        return self._pipeline

    def _deliver(self, sample: Any) -> None:
        with contained("a talker's decoded media"):
            now = time.monotonic()
            self._take((self._pipeline and self._pipeline.time_of(sample)) or now, sample)
            self.decoded_at, self.error = now, None


def _failure(why: str) -> MediaError:
    return MediaError(f"the decoder failed: {why}", ASK_TALKER)
