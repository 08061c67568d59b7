"""Brings each text message to the user: on the screen, or aloud between transmissions."""

import asyncio
import time
import wave
from collections.abc import Callable
from contextlib import suppress
from io import BytesIO
from subprocess import DEVNULL, PIPE

from offnet.json_types import Json
from offnet.media import gstreamer
from offnet.media.connection import RETRY, MediaConnection, MediaError
from offnet.media.pipeline import SINK, SOURCE, Pipeline, data_of
from offnet.media.play.speaker import Speaker
from offnet.media.streams import AUDIO_CLOCK
from offnet.text import printable

PAUSE = 1.5  # seconds of quiet before speaking, in which an answer may begin
STAYS = 60.0  # seconds on the screen, unless another message waits
NO_VOICE = MediaError(
    "messages cannot be read aloud: espeak-ng does not run", "install the package espeak-ng"
)

_SHORTEST, _READING_RATE = 8.0, 12  # seconds on the screen, and characters a second
_PIECE = 0.2  # seconds of speech that go to the speaker at a time


class MessageReader:
    """`text` is what the screen should show. `changed` is called when that changes."""

    def __init__(
        self, connection: MediaConnection, speaker: Speaker | None, changed: Callable[[], None]
    ) -> None:
        self.text = ""
        self._connection, self._speaker, self._changed = connection, speaker, changed
        self._task: asyncio.Task[None] | None = None
        self._doing: tuple[str, bool] | None = None
        self._clearing: asyncio.TimerHandle | None = None

    def follow(self, message: Json | None, *, has_screen: bool, is_busy: bool) -> None:
        """What is interrupted begins again afterwards."""
        can_speak = bool(message and message["aloud"] and self._speaker and not is_busy)
        doing = (
            (message["message_id"], has_screen) if message and (has_screen or can_speak) else None
        )
        if doing != self._doing:
            self._doing = doing
            if self._task:
                self._task.cancel()
            if message and doing:
                self._task = asyncio.ensure_future(self._read(*doing, printable(message["text"])))

    async def _read(self, message_id: str, on_screen: bool, text: str) -> None:
        if on_screen:
            self._show(text)
            await asyncio.sleep(max(_SHORTEST, len(text) / _READING_RATE))
        elif self._speaker:
            await self._speak(self._speaker, text)
        self._connection.update(has_read=message_id)

    def _show(self, text: str) -> None:
        if self._clearing:
            self._clearing.cancel()
        if text:
            self._clearing = asyncio.get_running_loop().call_later(STAYS, self._show, "")
        self.text = text
        self._changed()

    async def _speak(self, speaker: Speaker, text: str) -> None:
        await asyncio.sleep(PAUSE)
        while not (sound := await _voice(text)):
            self._connection.set_fault("voice", "messages", NO_VOICE)
            await asyncio.sleep(10 * RETRY)
        self._connection.clear_fault("voice")
        while not speaker.works:
            await asyncio.sleep(RETRY)
        start, size = time.monotonic() + _PIECE, 2 * round(_PIECE * AUDIO_CLOCK)
        for n, at in enumerate(range(0, len(sound), size)):
            speaker.speech(self, start + n * _PIECE, sound[at : at + size])
            await asyncio.sleep(start + n * _PIECE - time.monotonic())
        await asyncio.sleep(_PIECE)


async def _voice(text: str) -> bytes:
    """The text as the speaker's samples, or nothing if they cannot be made."""
    with suppress(OSError, EOFError, wave.Error, MediaError):
        command = "espeak-ng", "--stdin", "--stdout", "-b", "1", "-s", "150"
        voice = await asyncio.create_subprocess_exec(
            *command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL
        )
        try:  # it would take what follows "[[" for phonemes
            made, _ = await voice.communicate(text.replace("[", " ").encode())
        finally:
            with suppress(ProcessLookupError):
                voice.kill()
        with wave.open(BytesIO(made)) as file:
            return await _resampled(file.readframes(len(made)), file.getframerate())
    return b""


async def _resampled(samples: bytes, rate: int) -> bytes:
    caps = f"audio/x-raw,format=S16LE,layout=interleaved,channels=1,rate={rate}"
    description = (
        f"{SOURCE} name=source caps={caps} ! audioresample ! {gstreamer.PCM} ! {SINK} name=sink"
    )
    pipeline, pieces = Pipeline(description, lambda _: NO_VOICE), []
    try:
        pipeline.on_sample("sink", lambda sample: pieces.append(data_of(sample)))
        pipeline.start().push("source", samples, pipeline.origin)
        pipeline.element("source").emit("end-of-stream")
        await pipeline.ended()
    finally:
        pipeline.close()
    return b"".join(pieces)
