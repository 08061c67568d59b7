"""The feed's sound."""

from functools import partial

from offnet.media import devices, gstreamer
from offnet.media.connection import MediaError
from offnet.media.feed.encoder import Encoder
from offnet.media.feed.source import Feeder
from offnet.media.pipeline import Pipeline
from offnet.media.settings import Source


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
            self.attach(Encoder(pipeline, self.stream).follow)
            pipeline.on_first_buffer("valve", self.works)
            await pipeline.start().ended()
