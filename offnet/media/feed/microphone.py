"""The feed's sound."""

import asyncio
import time
from array import array
from functools import partial
from math import inf
from typing import Any

from offnet.media import devices, gstreamer
from offnet.media.connection import MediaConnection, MediaError
from offnet.media.feed.encoder import Demand, Encoder
from offnet.media.feed.source import Feeder
from offnet.media.pipeline import Pipeline
from offnet.media.settings import Source

_FLOOR = 16  # from peak to peak, of 65,536: about -72 dB
_PATIENCE = 1.5  # seconds from the press


def choose_microphone(source: Source) -> Source | None:
    if source.kind not in ("auto", "device"):
        return source
    if source.kind == "auto" and devices.has_sound_server():
        return Source("device", "default")
    name = devices.sound_device("microphone", source.detail or None)
    return Source("device", name) if name else None


def failure(source: Source, why: str) -> MediaError:
    fix = "plug it in, or set `audio` to one that `offnet doctor` lists"
    if source.kind == "pipeline":
        fix = "check the elements of --audio-source"
    return MediaError(f"the microphone {source.label} does not work: {why}", fix)


class Microphone(Feeder):
    medium = "audio"

    def choose(self) -> Source | None:
        return choose_microphone(self.settings.audio)

    async def send(self, source: Source) -> None:
        settings = self.settings._replace(audio=source)
        elements = " ! ".join(gstreamer.microphone(settings, controlled=True))
        async with Pipeline(elements, partial(failure, source), self.origin) as pipeline:
            encoder, watch = (
                Encoder(pipeline, self.stream),
                _SilenceWatch(pipeline, self.connection),
            )

            def follow(demand: Demand) -> None:
                encoder.follow(demand)
                watch.follow(bool(demand.ports))

            self.attach(follow)
            pipeline.on_first_buffer("valve", self.works)
            await pipeline.start().ended()


class _SilenceWatch:
    """A live microphone always has some noise. A muted or broken one gives next to none."""

    def __init__(self, pipeline: Pipeline, connection: MediaConnection) -> None:
        self._gst, self._connection = pipeline.gst, connection
        self._pad = pipeline.element("microphone").get_static_pad("src")
        self._loop = asyncio.get_running_loop()
        self._probe: int | None = None
        self._heard_at = 0.0

    def follow(self, is_pressed: bool) -> None:
        if is_pressed and self._probe is None:
            self._heard_at = time.monotonic()
            self._probe = self._pad.add_probe(self._gst.PadProbeType.BUFFER, self._listen)
        elif not is_pressed and self._probe is not None:
            self._pad.remove_probe(self._probe)
            self._probe = None
            self._connection.update(silent=False)

    def _listen(self, _: object, probe: Any) -> Any:
        buffer, now = probe.get_buffer(), time.monotonic()
        samples = array("h", buffer.extract_dup(0, buffer.get_size()))
        if max(samples, default=0) - min(samples, default=0) > _FLOOR:
            self._heard_at = inf  # later pauses are the talker's own, or a headset's noise gate
        self._loop.call_soon_threadsafe(self._report, now > self._heard_at + _PATIENCE)
        return self._gst.PadProbeReturn.OK

    def _report(self, is_silent: bool) -> None:
        self._connection.update(silent=is_silent and self._probe is not None)
