"""The speaker, which may be unplugged and come back."""

import asyncio
import time
from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

from offnet.media import devices, gstreamer, tones
from offnet.media.connection import RETRY, MediaConnection, MediaError
from offnet.media.pipeline import SOURCE, Pipeline
from offnet.media.play.mixer import Mixer
from offnet.media.settings import MediaSettings
from offnet.media.streams import AUDIO_CLOCK
from offnet.media.tasks import first_of

_ON_TIME = {"sync": True, "async": False, "qos": False, "max-lateness": -1}
_SOUND_CARD = {"buffer-time": 50_000, "latency-time": 10_000, "discont-wait": 0}  # microseconds
_OWN_SINK = "--audio-sink"
_STEP, _UNCHANGED = 3, 7  # dB for each step of the volume, and the step that changes nothing
_TONES = "tones"  # as a source of the mixer


class Choice(NamedTuple):
    name: str
    sink: str
    is_headset: bool = False


def choose_speaker(settings: MediaSettings) -> Choice:
    if settings.speaker.kind == "auto" and devices.has_sound_server():
        return Choice("of the desktop", "pulsesink")
    name = devices.sound_device("speaker", settings.speaker.detail or None) or "default"
    headset = devices.headset()
    is_headset = headset is not None and name == headset.alsa_name("speaker")
    return Choice(name, gstreamer.quoted("alsasink", device=name), is_headset)


def open_speaker(choice: Choice) -> Pipeline:
    """It takes sound at its element "source", once it is started."""
    convert = (
        "volume name=volume ! audioconvert ! audio/x-raw,channels=2 ! audioconvert ! audioresample"
    )
    description = f"{SOURCE} name=source caps={gstreamer.PCM} ! {convert} ! {choice.sink}"
    return Pipeline(description, partial(failure, choice))


class Speaker:
    def __init__(
        self, connection: MediaConnection, settings: MediaSettings, sink: str | None
    ) -> None:
        self._connection, self._settings, self._sink = connection, settings, sink
        self._mixer = Mixer()
        self._muted, self._gain = False, 1.0
        self._tone = ""
        self._pipeline: Pipeline | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._sent_until = 0.0

    async def run(self) -> None:
        await (self._run() if self._sink else self._connection.keep_trying("audio", self._run))

    @property
    def works(self) -> bool:
        return self._pipeline is not None

    def speech(self, talker: Hashable, at: float, data: bytes) -> None:
        if not self._muted:
            self._mixer.add(talker, data, at, time.monotonic())
            self._pump()

    def tone(self, name: str) -> None:
        """One event in several groups, such as a lost link, sounds once."""
        now = time.monotonic()
        if name != self._tone or not self._mixer.is_playing(_TONES, now):
            self._tone = name
            pitch = tones.TALK_PITCH if self._muted else None
            self._mixer.add(_TONES, tones.samples(name, pitch), None, now)
            self._pump()

    def mute(self, muted: bool) -> None:
        """The microphone is open. Later tones still sound, at the pitch that the feed removes."""
        if muted and not self._muted:
            self._mixer.keep_only(None)
        self._muted = muted

    def set_volume(self, level: int) -> None:
        self._gain = 10 ** (_STEP * (level - _UNCHANGED) / 20)
        if self._pipeline:
            self._pipeline.element("volume").set_property("volume", self._gain)

    def stop_speech(self) -> None:
        self._mixer.keep_only(_TONES)

    def _choose(self) -> Choice:
        return Choice(_OWN_SINK, self._sink) if self._sink else choose_speaker(self._settings)

    async def _run(self) -> None:
        for name in tones.TONES:  # so that none has to be computed at a press
            tones.samples(name, None)
            tones.samples(name, tones.TALK_PITCH)
        while True:
            choice, headset = self._choose(), self._settings.headset
            async with open_speaker(choice) as pipeline:
                pipeline.configure(_ON_TIME, _SOUND_CARD)
                pipeline.set_latency(0)  # the playout delay covers it
                pipeline.element("volume").set_property("volume", self._gain)
                self._pipeline = pipeline.start()
                is_headset = choice.is_headset if headset is None else headset
                self._connection.update(audio=True, loudspeaker=not is_headset)
                self._connection.clear_fault("audio")
                try:
                    if await first_of(pipeline.ended(), self._replaced(choice)) == 0:
                        return
                finally:
                    self._pipeline = None
                    self._connection.update(audio=False, loudspeaker=False)

    async def _replaced(self, choice: Choice) -> None:
        while self._choose() == choice:
            await asyncio.sleep(RETRY)

    def _pump(self) -> None:
        if self._timer:
            self._timer.cancel()
        while due := self._mixer.take(time.monotonic()):
            at, data = due
            if pipeline := self._pipeline:
                follows = abs(at - self._sent_until) < 0.001
                pipeline.push("source", data, at, None if follows else "DISCONT")
            self._sent_until = at + len(data) / 2 / AUDIO_CLOCK
            if (deadline := self._mixer.deadline) is None or deadline > time.monotonic():
                break
        if (deadline := self._mixer.deadline) is not None:
            self._timer = asyncio.get_running_loop().call_at(deadline, self._pump)


def failure(choice: Choice, why: str) -> MediaError:
    if choice.name == _OWN_SINK:
        return MediaError(f"{_OWN_SINK} has failed: {why}", "check its elements")
    fix = "plug it in, or set `speaker` to one that `offnet doctor` lists"
    return MediaError(f"the speaker {choice.name} does not work: {why}", fix)
