"""A camera's compressed stream, decoded and encoded again.

Such a camera cannot be asked for a key frame or for a lower rate, so its stream is never passed on
as it is. Between presses its pictures are only kept, from its latest key frame on.
"""

import asyncio
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import Any, NamedTuple, Self

from offnet.media import gstreamer
from offnet.media.connection import MediaError
from offnet.media.feed.encoder import Demand, Encoder, RtpStream
from offnet.media.pipeline import SINK, SOURCE, Pipeline, data_of
from offnet.media.settings import MediaSettings
from offnet.media.tasks import first_of

MAX_KEPT = 75  # pictures. With more since the key frame, catching up would delay a press
MAX_BACKLOG = 2 * MAX_KEPT  # pictures that wait for the decoder, before all up to a key frame go
WINDOW = 20.0  # seconds by which a kept picture may be older than the pipeline
MAX_DRIFT = 1.0  # seconds between a camera's timestamps and the clock
FIRST_PICTURE, NEXT_PICTURE = 30.0, 3.0  # seconds in which each must come

_OTHER_CODECS = "video/x-h265;image/jpeg;video/mpeg;video/x-vp8;video/x-vp9;video/x-av1"


class Picture(NamedTuple):
    data: bytes
    at: float  # when it is to be shown
    is_key: bool

    @property
    def flag(self) -> str | None:
        return None if self.is_key else "DELTA_UNIT"


class Transcoder:
    def __init__(
        self,
        source: str,
        settings: MediaSettings,
        stream: RtpStream,
        fail: Callable[[str], MediaError],
    ) -> None:
        self.on_first_picture: Callable[[], None] | None = None
        self._source, self._settings, self._stream, self._fail = source, settings, stream, fail
        self._is_shedding = False
        self._demand = Demand()
        self._recent: list[Picture] = []  # since the last key frame, while they are not decoded
        self._decoding = True
        self._heard_at = 0.0
        self._offset = 0.0  # from the camera's times to the clock's
        self._hidden_before = 0.0  # pictures that are decoded only to catch up
        self._owner = AsyncExitStack()

    async def __aenter__(self) -> Self:
        camera = (
            f"{self._source} ! parsebin name=parser "
            f"parser. ! video/x-h264 ! h264parse config-interval=-1 ! {gstreamer.BYTE_STREAM} "
            f'! {SINK} name=h264 parser. ! capsfilter caps="{_OTHER_CODECS}" ! {SINK} name=other'
        )
        decoder = f"{SOURCE} name=source ! {gstreamer.DECODE} ! {gstreamer.VALVE}"
        encode = [decoder, *gstreamer.h264(self._settings, controlled=True)]
        async with AsyncExitStack() as owner:
            origin = time.monotonic() - WINDOW  # so that no picture's running time is below 0
            self.camera = await owner.enter_async_context(Pipeline(camera, self._fail))
            elements = " ! ".join([*encode, *gstreamer.send_video(None)])
            self._encoding = await owner.enter_async_context(Pipeline(elements, self._fail, origin))
            self._encoding.run_last("source")
            self._encoder = Encoder(self._encoding, self._stream)
            for name in ("h264", "other"):
                self.camera.on_sample(name, self._take)
            valve = self._encoding.element("valve").get_static_pad("sink")
            valve.add_probe(self.camera.gst.PadProbeType.BUFFER, self._hide_old)
            self._encoding.start()
            self._owner = owner.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._owner.aclose()

    async def failed(self) -> None:
        await first_of(self._encoding.ended(), self._watch())

    async def _watch(self) -> None:
        began = time.monotonic()
        while time.monotonic() < (
            self._heard_at + NEXT_PICTURE if self._heard_at else began + FIRST_PICTURE
        ):
            await asyncio.sleep(NEXT_PICTURE / 4)
        raise self._fail("its stream has stopped" if self._heard_at else "it has sent no key frame")

    def follow(self, demand: Demand) -> None:
        self._demand = demand
        self._encoder.follow(demand)
        if demand.ports:
            self._decode()

    def _take(self, sample: Any) -> None:
        now, gst = time.monotonic(), self.camera.gst
        is_key = not sample.get_buffer().has_flags(gst.BufferFlags.DELTA_UNIT)
        picture = Picture(data_of(sample), self._time(sample, now), is_key)
        if not (self._heard_at or is_key):  # it would decode as a green or grey picture
            return
        if self.on_first_picture and not self._heard_at:
            self.on_first_picture()
        self._heard_at = now
        self._encoding.element("source").set_property("caps", sample.get_caps())
        if is_key:
            self._decoding, self._recent, self._is_shedding = bool(self._demand.ports), [], False
        self._is_shedding |= self._encoding.backlog("source") > MAX_BACKLOG
        if self._is_shedding:
            return
        if self._decoding:
            self._push(picture)
            return
        self._recent.append(picture)
        if len(self._recent) > MAX_KEPT:
            self._decode()

    def _time(self, sample: Any, now: float) -> float:
        if (at := self.camera.time_of(sample)) is None:
            return now
        if abs(at + self._offset - now) > MAX_DRIFT or not self._offset:
            self._offset = now - at
        return at + self._offset

    def _decode(self) -> None:
        if self._recent:
            self._decoding, self._hidden_before = True, self._recent[-1].at + 0.001
            for picture in self._recent:
                self._push(picture)
            self._recent = []

    def _push(self, picture: Picture) -> None:
        duration = 1 / self._settings.fps  # without any, videorate 1.22 aborts the process
        self._encoding.push("source", picture.data, picture.at, picture.flag, duration)

    def _hide_old(self, _: object, probe: Any) -> Any:
        answers = self.camera.gst.PadProbeReturn
        is_old = probe.get_buffer().pts < self._encoding.running_time(self._hidden_before)
        return answers.DROP if is_old else answers.OK
