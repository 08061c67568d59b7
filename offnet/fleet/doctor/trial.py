"""`offnet doctor --try`: opens the camera, microphone and speaker. Nothing goes on the air."""

import asyncio
import math
import time
from array import array
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any

from offnet.config import ConfigError
from offnet.fleet.doctor.findings import Finding, fault, ok, warning
from offnet.fleet.doctor.subject import Examined
from offnet.media import gstreamer, tones
from offnet.media.connection import MediaError
from offnet.media.feed import camera, microphone
from offnet.media.pipeline import PACKAGES, SINK, Pipeline, data_of, load_gst, structure_of
from offnet.media.play import speaker
from offnet.media.settings import MediaSettings, read_settings

SECONDS = 2.0  # for which each source is read
START_TIMEOUT = 15.0  # for its first sample: a network camera's key frame may be far off
SILENT = -70  # dB below full scale
_SILENCE = 96_000  # octets after the beeps, which push them out of the card's buffer


def check(subject: Examined) -> list[Finding]:
    if not load_gst():
        return [fault("the devices cannot be tried", f"install the packages {PACKAGES}")]
    try:
        settings = read_settings(subject.path, {})
    except ConfigError:
        return []  # the area "media" says why
    return [asyncio.run(_tried(job, settings)) for job in (_camera, _microphone, _speaker)]


async def _tried(
    job: Callable[[MediaSettings], Coroutine[Any, Any, Finding]], settings: MediaSettings
) -> Finding:
    try:
        return await job(settings)
    except MediaError as error:
        if "busy" in error.text or "in use" in error.text or "being used" in error.text:
            return warning(error.text, "stop `offnet feed` and `offnet play`, and try again")
        return fault(error.text, error.fix)


async def _read(
    pipeline: Pipeline, run: Coroutine[Any, Any, None], take: Callable[[Any], None]
) -> None:
    async with pipeline:
        with suppress(TimeoutError):
            async with asyncio.timeout(START_TIMEOUT) as limit:

                def first(sample: Any) -> None:
                    with suppress(RuntimeError):  # the time is up
                        limit.reschedule(min(limit.when() or 0, time.monotonic() + SECONDS))
                    take(sample)

                pipeline.on_sample("sink", first)
                await run


async def _camera(settings: MediaSettings) -> Finding:
    source = camera.choose_camera(settings.video)
    if source is None or source.kind == "none":
        return ok("no camera: this is a voice radio")
    fail, forms = partial(camera.failure, source), []
    async with camera.open_camera(settings._replace(video=source)) as capture:
        elements = f"{capture.elements} ! {gstreamer.DECODE} ! videoconvert ! {SINK} name=sink"
        pipeline = Pipeline(elements, fail)
        await _read(pipeline, capture.run(pipeline), lambda sample: forms.append(sample.get_caps()))
    if not forms:
        raise fail("no picture comes from it")
    width, height = (structure_of(forms[-1]).get_int(side)[1] for side in ("width", "height"))
    rate = f"{len(forms) / SECONDS:.0f} pictures a second"
    return ok(f"the camera {source.label} gives {width}x{height}, {rate}")


async def _microphone(settings: MediaSettings) -> Finding:
    source = microphone.choose_microphone(settings.audio)
    if source is None:
        return warning("no microphone stands out", "plug one in, or set `audio` in media.toml")
    if source.kind == "none":
        return ok("no microphone is used")
    elements = gstreamer.microphone_source(settings._replace(audio=source))
    elements += f" ! audioconvert ! audioresample ! {gstreamer.PCM} ! {SINK} name=sink"
    pipeline, peaks = Pipeline(elements, partial(microphone.failure, source)), [1]

    async def run() -> None:
        await pipeline.start().ended()

    await _read(pipeline, run(), lambda s: peaks.append(max(map(abs, array("h", data_of(s))))))
    if (level := 20 * math.log10(max(peaks) / 32768)) < SILENT:
        return warning(f"the microphone {source.label} is silent", "unmute it with `alsamixer`")
    return ok(f"the microphone {source.label} gives sound, with peaks of {level:.0f} dB")


async def _speaker(settings: MediaSettings) -> Finding:
    if settings.speaker.kind == "none":
        return ok("no speaker is used")
    choice = speaker.choose_speaker(settings)
    async with speaker.open_speaker(choice) as pipeline:
        pipeline.push("source", tones.samples("queued") + bytes(_SILENCE), pipeline.origin)
        pipeline.element("source").emit("end-of-stream")
        pipeline.configure({"sync": False})
        try:
            await asyncio.wait_for(pipeline.start().ended(), START_TIMEOUT)
        except TimeoutError:
            raise speaker.failure(choice, "it takes no sound") from None
    return ok(f"the speaker {choice.name} has played two beeps")
