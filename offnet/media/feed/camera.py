"""The feed's camera: which one, in which mode, and its pipeline."""

import asyncio
import math
import shutil
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import asynccontextmanager, closing, suppress
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from offnet.media import devices, gstreamer, tools
from offnet.media.connection import MediaError
from offnet.media.feed import network
from offnet.media.feed.encoder import Encoder
from offnet.media.feed.source import Feeder
from offnet.media.feed.transcoder import Transcoder
from offnet.media.pipeline import SOURCE, Pipeline, structure_of
from offnet.media.settings import MediaSettings, Source
from offnet.media.tasks import first_of

_FORMS = ("video/x-raw", "image/jpeg", "video/x-h264")  # the cheapest to use first


class CameraMode(NamedTuple):
    form: str
    width: int
    height: int
    rate: Fraction

    @property
    def caps(self) -> str:
        rate = f"{self.rate.numerator}/{self.rate.denominator}"
        return f"{self.form},width={self.width},height={self.height},framerate={rate}"

    @property
    def is_stream(self) -> bool:
        return self.form == "video/x-h264"


async def of(device: str, fail: Callable[[str], MediaError]) -> Any:
    """The caps that the camera offers."""
    camera = gstreamer.quoted("v4l2src name=camera", device=device)
    async with Pipeline(f"{camera} ! fakesink", fail) as pipeline:
        pipeline.configure()
        return pipeline.element("camera").get_static_pad("src").query_caps(None)


def choose(caps: Any, size: tuple[int, int], fps: int) -> CameraMode | None:
    """The mode that was asked for. Failing that, one that is smooth, and then the smallest that
    need not be enlarged."""

    def cost(mode: CameraMode) -> tuple[bool, bool, int, Fraction, int, Fraction]:
        too_small = mode.width < size[0] or mode.height < size[1]
        distance = abs(mode.width * mode.height - math.prod(size))
        slowness = max(fps * Fraction(95, 100) - mode.rate, Fraction())
        return slowness > fps / 2, too_small, distance, slowness, _FORMS.index(mode.form), mode.rate

    return min(_nearest(caps, size, fps), key=cost, default=None)


def _nearest(caps: Any, size: tuple[int, int], fps: int) -> Iterator[CameraMode]:
    """Each entry, with any range or list in it fixed at the value nearest to the wanted one."""
    for index in range(caps.get_size()):
        entry = structure_of(caps, index)
        if entry.get_name() in _FORMS and entry.has_field("framerate"):
            entry.fixate_field_nearest_int("width", size[0])
            entry.fixate_field_nearest_int("height", size[1])
            entry.fixate_field_nearest_fraction("framerate", fps, 1)
            width, height = (entry.get_int(side)[1] for side in ("width", "height"))
            rate = Fraction(*entry.get_fraction("framerate")[1:])
            yield CameraMode(entry.get_name(), width, height, rate)


class Capture(NamedTuple):
    """The start of a pipeline that gives a camera's pictures."""

    elements: str
    compressed: bool = False  # as a stream, in which a picture can depend on earlier ones
    drive: Callable[[Pipeline], Coroutine[Any, Any, None]] | None = None  # runs beside it
    prepare: Callable[[Pipeline], None] | None = None

    async def run(self, pipeline: Pipeline) -> None:
        if self.prepare:
            self.prepare(pipeline)
        pipeline.start()
        await first_of(pipeline.ended(), *([self.drive(pipeline)] if self.drive else []))


def choose_camera(source: Source) -> Source | None:
    if source.kind != "auto":
        return source
    found = [camera.setting for camera in devices.cameras()]
    return (Source("pi") if found[0] == "pi" else Source("device", found[0])) if found else None


def failure(source: Source, why: str) -> MediaError:
    fix = "plug it in, or set `video` to one that `offnet doctor` lists"
    if source.kind == "pipeline":
        fix = "check the elements of --video-source"
    if source.kind in network.KINDS:
        return network.failure(source.label, why)
    return MediaError(f"the camera {source.label} does not work: {why}", fix)


@asynccontextmanager
async def open_camera(settings: MediaSettings, attempt: int = 0) -> AsyncIterator[Capture]:
    source = settings.video
    fail = partial(failure, source)
    if source.kind == "url":
        served = network.UrlCamera(source.detail, settings.fingerprint, attempt)
        yield Capture(served.elements, True, prepare=served.prepare)
    elif source.kind == "udp":
        with closing(network.UdpCamera(source.detail, fail)) as camera:
            yield Capture(await camera.elements(), True, camera.drive)
    elif source.kind == "pi":
        async with _pi_camera(settings, fail) as capture:
            yield capture
    elif source.kind == "device":
        mode = choose(await of(source.detail, fail), settings.size, settings.fps)
        if mode is None:
            raise fail("it offers no raw, JPEG or H.264 pictures")
        camera_at = f"{gstreamer.quoted('v4l2src', device=source.detail)} ! {mode.caps}"
        yield Capture(camera_at, mode.is_stream)
    else:
        yield Capture(gstreamer.camera_source(settings))


@asynccontextmanager
async def _pi_camera(
    settings: MediaSettings, fail: Callable[[str], MediaError]
) -> AsyncIterator[Capture]:
    command, (width, height) = tools.pi_camera(settings), settings.pi_size
    if not shutil.which(command[0]):
        raise MediaError(f"{command[0]} is not installed", "install the package rpicam-apps-lite")
    size, pipe = width * height * 3 // 2, asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(*command, stdout=pipe, limit=size)

    async def drive(pipeline: Pipeline) -> None:
        with suppress(asyncio.IncompleteReadError):
            while process.stdout:
                pipeline.push("camera", await process.stdout.readexactly(size), time.monotonic())
        raise fail(f"{command[0]} has stopped")

    form = f"video/x-raw,format=I420,width={width},height={height},framerate={settings.fps}/1"
    try:
        yield Capture(f"{SOURCE} name=camera max-buffers=2 caps={form}", drive=drive)
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.communicate()


class Camera(Feeder):
    medium = "video"
    _attempts = -1

    def choose(self) -> Source | None:
        return choose_camera(self.settings.video)

    async def send(self, source: Source) -> None:
        settings, fail = self.settings._replace(video=source), partial(failure, source)
        self._attempts += 1
        async with open_camera(settings, self._attempts) as capture:
            if capture.compressed:
                async with Transcoder(capture.elements, settings, self.stream, fail) as transcoder:
                    transcoder.on_first_picture = self.works
                    self.attach(transcoder.follow)
                    await first_of(capture.run(transcoder.camera), transcoder.failed())
                raise fail("its stream has ended")
            elements = gstreamer.camera(settings, capture.elements, controlled=True)
            async with Pipeline(" ! ".join(elements), fail, self.origin) as pipeline:
                self.attach(Encoder(pipeline, self.stream).follow)
                pipeline.on_first_buffer("valve", self.works)
                await capture.run(pipeline)
