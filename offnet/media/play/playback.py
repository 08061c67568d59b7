"""One talker, from its packets to pictures and sound that are due."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from offnet.media import h264, rtp, streams
from offnet.media.connection import MediaError
from offnet.media.pipeline import data_of
from offnet.media.play import decoders
from offnet.media.play.decoders import Decoder
from offnet.media.play.playout import Playout, Timing
from offnet.media.play.recording import Recording
from offnet.media.play.talkers import VOICE_ONLY, Talker
from offnet.media.play.tiles import Tile
from offnet.media.tasks import contained

PATIENCE = 2.5  # seconds of packets that give nothing, before that is a fault
MAX_WAITING = 64 << 20  # octets of decoded pictures that are not due yet
MAX_BACKLOG = 100  # packets that wait for the video decoder: over 2 s
_AMR_FRAME = 0.02  # seconds
_UNDECODED = {
    "video": ("picture", "its video is not H.264, or lacks key frames or parameter sets"),
    "audio": ("sound", "its speech cannot be decoded"),
}
_TOO_BUSY = ", or this radio's processor is overloaded"


class Playback:
    def __init__(
        self,
        talker: Talker,
        playout: Playout,
        on_picture: Callable[["Playback"], None],
        on_sound: Callable[["Playback", float, bytes], None],
    ) -> None:
        self.talker, self.playout = talker, playout
        self.picture: Any = None  # the latest that was due
        self.ends_at = 0.0  # when all that has come will have been played
        self.is_shedding = False  # the decoder cannot keep up, so it waits for a key frame
        self.recording = Recording()
        self._on_picture, self._on_sound = on_picture, on_sound
        self._decoders: dict[str, Decoder] = {}
        self._pushed_at: dict[str, float] = {}
        self._codec = rtp.SpeechCodec()
        self._unknown_type: int | None = None
        self._waiting: deque[tuple[float, Any]] = deque()
        self._timer: asyncio.TimerHandle | None = None

    def take(self, medium: str, packet: rtp.Packet) -> None:
        now = time.monotonic()
        if medium == "video":
            clock = streams.VIDEO_CLOCK
            timing = self.playout.video(packet.timestamp, now)
            decoder = self._decoder(medium, decoders.VIDEO, self._decoded_picture, now)
            is_behind = decoder.backlog > (0 if self.is_shedding else MAX_BACKLOG)
            if is_behind != self.is_shedding and (
                is_behind or h264.starts_key_frame(packet.payload)
            ):
                self.is_shedding = is_behind
                self._on_picture(self)
            if not self.is_shedding:
                decoder.push(packet._replace(type=streams.VIDEO_TYPE).write(), timing)
        else:
            codec, frames = self._codec.frames(packet)
            self._unknown_type = None if codec else packet.type
            if not codec:
                return
            clock = streams.SPEECH_CLOCKS[codec]
            timing = self.playout.audio(packet.timestamp, packet.sequence, clock, now)
            decoder = self._decoder(medium, decoders.SPEECH[codec], self._decoded_sound, now)
            decoder.push(frames[0], timing)
            for number, frame in enumerate(frames[1:], 1):
                decoder.push(frame, Timing(timing.at + number * _AMR_FRAME))
        self.ends_at = max(self.ends_at, timing.at)
        self.recording.add(now, medium, packet, clock)

    @property
    def tile(self) -> Tile:
        """A picture that has stopped must not pass for a live one."""
        talker = self.talker._replace(note=VOICE_ONLY) if self.is_shedding else self.talker
        return Tile(
            None if talker.note == VOICE_ONLY else self.picture, talker.label, talker.is_urgent
        )

    def faults(self) -> dict[str, MediaError]:
        """By medium, why its packets give nothing."""
        found, name = {}, self.talker.name
        for medium, decoder in self._decoders.items():
            if self._pushed_at[medium] > decoder.decoded_at + PATIENCE:
                what, why = _UNDECODED[medium]
                error = decoder.error or MediaError(f"{why}{_TOO_BUSY}", decoders.ASK_TALKER)
                found[medium] = MediaError(f"no {what} from {name}: {error.text}", error.fix)
        if self._unknown_type is not None:
            text = f"no sound from {name}: its codec has payload type {self._unknown_type}"
            found["audio"] = MediaError(text, "have that radio send Opus, AMR-WB or G.711")
        return found

    def close(self) -> None:
        while self._decoders:  # each refers back to this, which would keep its pictures in memory
            self._decoders.popitem()[1].close()
        if self._timer:
            self._timer.cancel()

    def _decoder(
        self, medium: str, elements: str, take: Callable[[float, Any], None], now: float
    ) -> Decoder:
        decoder = self._decoders.get(medium)
        if decoder is None or decoder.elements != elements:
            if decoder:
                decoder.close()
            decoder = self._decoders[medium] = Decoder(elements, take)
        if now > self._pushed_at.get(medium, now) + PATIENCE / 2:  # a pause is no fault
            decoder.decoded_at = now
        self._pushed_at[medium] = now
        return decoder

    def _decoded_sound(self, at: float, sample: Any) -> None:
        self._on_sound(self, at, data_of(sample))

    def _decoded_picture(self, at: float, sample: Any) -> None:
        self._waiting.append((at, sample))
        if len(self._waiting) * sample.get_buffer().get_size() > MAX_WAITING:
            self._waiting.popleft()
        self._show_due()

    def _show_due(self) -> None:
        if self._timer:
            self._timer.cancel()
        while self._waiting and self._waiting[0][0] <= time.monotonic() + 0.002:
            self.picture = self._waiting.popleft()[1]
            with contained("a talker's picture"):
                self._on_picture(self)
        if self._waiting:
            self._timer = asyncio.get_running_loop().call_at(self._waiting[0][0], self._show_due)
