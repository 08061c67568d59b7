"""A camera's compressed stream: passed through if it is H.264 that fits, or else transcoded.

Such a camera cannot be asked for a key frame. So after a press, or a listener's request, even a
stream that fits is transcoded until the camera's next one.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import AsyncExitStack
from math import inf
from typing import Any, NamedTuple, Self

from offnet.media import gstreamer
from offnet.media.connection import MediaError
from offnet.media.feed.encoder import Demand, Encoder, Stream
from offnet.media.pipeline import SINK, SOURCE, Pipeline, data_of
from offnet.media.settings import MediaSettings
from offnet.media.tasks import first_of

MAX_KEY_INTERVAL = 2.5  # seconds
WINDOW = 5.0  # seconds over which the bit rate is measured
TOLERANCE = 1.1  # a camera that is set to the very limit still fits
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


class Meter:
    """Whether a stream could go on the air as it is. No clock."""

    def __init__(self) -> None:
        self._sizes: deque[tuple[float, int]] = deque()
        self._key_at, self._key_interval = -inf, inf
        self._latest, self._reordered_at = -inf, -inf

    def add(self, picture: Picture, now: float) -> None:
        if picture.is_key:
            self._key_at, self._key_interval = now, now - self._key_at
        if picture.at < self._latest:  # B-frames delay every listener
            self._reordered_at = now
        self._latest = picture.at
        self._sizes.append((now, len(picture.data)))
        while self._sizes[0][0] < now - WINDOW:
            self._sizes.popleft()

    def fits(self, kbits: int, now: float) -> bool:
        if max(self._key_interval, now - self._key_at) > MAX_KEY_INTERVAL:
            return False
        (start, first), total = self._sizes[0], sum(size for _, size in self._sizes)
        within = 8 * (total - first) <= 1000 * kbits * TOLERANCE * (now - start)
        return within and now > self._reordered_at + WINDOW


class Transcoder:
    def __init__(
        self,
        source: str,
        settings: MediaSettings,
        stream: Stream,
        fail: Callable[[str], MediaError],
    ) -> None:
        self.on_first_picture: Callable[[], None] | None = None
        self._source, self._settings, self._stream, self._fail = source, settings, stream, fail
        self._meter = Meter()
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
        encode = [decoder, *gstreamer.h264(self._settings, controlled=True), f"{SINK} name=encoded"]
        send = [f"{SOURCE} name=source caps={gstreamer.BYTE_STREAM}", *gstreamer.send_video(None)]
        async with AsyncExitStack() as owner:
            origin = time.monotonic() - WINDOW  # so that no picture's running time is below 0
            self.camera = await owner.enter_async_context(Pipeline(camera, self._fail))
            self._encoding, self._sending = [
                await owner.enter_async_context(Pipeline(" ! ".join(elements), self._fail, origin))
                for elements in (encode, send)
            ]
            self._encoder = Encoder(self._encoding, self._stream)
            self._sender = Encoder(self._sending, self._stream)
            self.camera.on_sample("h264", lambda sample: self._take(sample, is_h264=True))
            self.camera.on_sample("other", lambda sample: self._take(sample, is_h264=False))
            self._encoding.on_sample("encoded", self._send_encoded)
            valve = self._encoding.element("valve").get_static_pad("sink")
            valve.add_probe(self.camera.gst.PadProbeType.BUFFER, self._hide_old)
            self._encoding.start()
            self._sending.start()
            self._owner = owner.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._owner.aclose()

    async def failed(self) -> None:
        await first_of(self._encoding.ended(), self._sending.ended(), self._watch())

    async def _watch(self) -> None:
        began = time.monotonic()
        while time.monotonic() < (
            self._heard_at + NEXT_PICTURE if self._heard_at else began + FIRST_PICTURE
        ):
            await asyncio.sleep(NEXT_PICTURE / 4)
        raise self._fail("its stream has stopped" if self._heard_at else "it has sent no key frame")

    def follow(self, demand: Demand) -> None:
        before, self._demand = self._demand, demand
        self._sender.follow(demand)
        if demand.ports and (not before.ports or demand.key_frames != before.key_frames):
            self._decode()
        self._encoder.follow(demand if self._decoding else Demand())

    def _take(self, sample: Any, *, is_h264: bool) -> None:
        now, gst = time.monotonic(), self.camera.gst
        is_key = not sample.get_buffer().has_flags(gst.BufferFlags.DELTA_UNIT)
        picture = Picture(data_of(sample), self._time(sample, now), is_key)
        if not (self._heard_at or is_key):  # it would decode as a green or grey picture
            return
        if self.on_first_picture and not self._heard_at:
            self.on_first_picture()
        self._heard_at = now
        self._encoding.element("source").set_property("caps", sample.get_caps())
        self._meter.add(picture, now)
        limit = self._demand.bitrate if self._demand.ports else self._settings.bitrate
        if not (is_h264 and self._meter.fits(limit, now)):
            self._decode()
        elif is_key:
            self._decoding, self._recent = False, []
            self._encoder.follow(Demand())
        if self._decoding:
            self._push(picture)
            return
        self._recent.append(picture)
        if self._demand.ports:
            self._sending.push("source", picture.data, picture.at, picture.flag)

    def _time(self, sample: Any, now: float) -> float:
        if (at := self.camera.time_of(sample)) is None:
            return now
        if abs(at + self._offset - now) > MAX_DRIFT or not self._offset:
            self._offset = now - at
        return at + self._offset

    def _decode(self) -> None:
        if not self._decoding:
            self._decoding, self._hidden_before = True, self._recent[-1].at + 0.001
            self._encoder.follow(self._demand)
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

    def _send_encoded(self, sample: Any) -> None:
        if self._decoding:
            at = self._encoding.time_of(sample) or time.monotonic()
            self._sending.push("source", data_of(sample), at)
