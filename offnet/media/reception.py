"""Each talker's packets as whole H.264 pictures and Opus frames, for the web page and recorder."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import av

from offnet.json_types import Json
from offnet.media import h264, rtp, streams
from offnet.media.play.talkers import Talker, read_talkers
from offnet.media.tasks import contained

LINGER = 0.4  # seconds for which a talker's last packets may follow its end
MAX_PICTURE = 1 << 20  # octets

_DECODERS = {"amr-wb": "amrwb", "pcmu": "pcm_mulaw", "pcma": "pcm_alaw"}
_MAX_DRIFT = 3.0  # seconds by which timestamps may differ from the time of arrival

logging.getLogger("libav").setLevel(logging.CRITICAL)  # or it tells of each damaged picture


class Frame(NamedTuple):
    medium: str
    data: bytes  # a picture is in the form of Annex B
    time: float  # when it was made, on the monotonic clock
    sps: bytes = b""  # of a key frame


def new_codec(name: str, mode: Literal["r", "w"], options: dict[str, str]) -> Any:
    """It prints nothing, although Debian's aiortc lets FFmpeg print its remarks."""
    codec: Any = av.CodecContext.create(name, mode)
    codec.options = {"log_level_offset": "64", **options}
    return codec


class OpusEncoder:
    def __init__(self) -> None:
        options = {"application": "voip", "frame_duration": str(streams.AUDIO_FRAME_MS)}
        self._codec = new_codec("libopus", "w", options)
        self._codec.sample_rate, self._codec.bit_rate = streams.AUDIO_CLOCK, streams.AUDIO_BITRATE
        self._codec.format, self._codec.layout = "s16", "mono"

    def encode(self, sound: Any) -> list[bytes]:
        sound.pts = None
        return [bytes(packet) for packet in self._codec.encode(sound)]


class _Clock:
    def __init__(self) -> None:
        self._origin: tuple[int, float] | None = None

    def time_of(self, timestamp: int, rate: int) -> float:
        now = time.monotonic()
        first, at = self._origin or (timestamp, now)
        made = at + ((timestamp - first + 2**31) % 2**32 - 2**31) / rate
        self._origin = timestamp, made if abs(made - now) < _MAX_DRIFT else now
        return self._origin[1]


class _Pictures:
    def __init__(self) -> None:
        self._clock, self._data = _Clock(), bytearray()
        self._latest: rtp.Packet | None = None
        self._is_damaged = False

    def take(self, packet: rtp.Packet) -> Iterator[Frame]:
        latest, self._latest = self._latest, packet
        follows = latest is None or (packet.sequence - latest.sequence) % 2**16 == 1
        if latest and self._data and latest.timestamp != packet.timestamp:  # it had no marker
            self._is_damaged |= not follows or h264.is_cut_short(latest.payload)
            yield from self._finish(latest)
        self._is_damaged |= bool(self._data) and not follows
        try:
            self._data += h264.depayload(packet.payload) if len(self._data) < MAX_PICTURE else b""
        except ValueError:
            self._is_damaged = True
        if packet.marker:
            yield from self._finish(packet)

    def _finish(self, last: rtp.Packet) -> Iterator[Frame]:
        data, is_damaged = bytes(self._data), self._is_damaged
        self._data, self._is_damaged = bytearray(), False
        units = h264.nal_units(data)
        is_whole = data.startswith(h264.START_CODE) and len(data) < MAX_PICTURE and not is_damaged
        if units and is_whole:
            made = self._clock.time_of(last.timestamp, streams.VIDEO_CLOCK)
            by_type = {h264.unit_type(unit): unit for unit in units}
            sps = by_type.get(h264.SPS, b"") if h264.IDR in by_type else b""
            yield Frame("video", h264.annex_b(units), made, sps)  # aiortc fails on an empty unit


class _Speech:
    """Opus passes through. Browsers play no AMR-WB, so other codecs are converted, once."""

    def __init__(self) -> None:
        self._clock, self._codec = _Clock(), rtp.SpeechCodec()
        self._converter: tuple[str, Any, OpusEncoder] | None = None
        self._next = 0.0

    def take(self, packet: rtp.Packet) -> Iterator[Frame]:
        codec, frames = self._codec.frames(packet)
        if codec is None:
            return
        made = self._clock.time_of(packet.timestamp, streams.SPEECH_CLOCKS[codec])
        if codec == "opus":
            yield Frame("audio", packet.payload, made)
            return
        step = streams.AUDIO_FRAME_MS / 1000
        for data in self._convert(codec, frames):
            self._next = self._next + step if abs(made - self._next) < 4 * step else made
            yield Frame("audio", data, self._next)

    def _convert(self, codec: str, frames: list[bytes]) -> Iterator[bytes]:
        if not self._converter or self._converter[0] != codec:
            decoder = new_codec(_DECODERS[codec], "r", {})
            decoder.sample_rate, decoder.layout = streams.SPEECH_CLOCKS[codec], "mono"
            self._converter = codec, decoder, OpusEncoder()
        _, decoder, encoder = self._converter
        for data in frames:
            with suppress(av.FFmpegError):
                for sound in decoder.decode(av.Packet(data)):
                    yield from encoder.encode(sound)


class Depacketizer:
    def __init__(self, entry: Json) -> None:
        self._media: dict[str, _Pictures | _Speech] = {"video": _Pictures(), "audio": _Speech()}
        self.update(entry)

    def update(self, entry: Json) -> None:
        self.talker: Talker = read_talkers([entry])[0]
        self.priority: int = entry["priority"]
        self.is_own = bool(entry.get("own"))

    def frames(self, medium: str, packet: rtp.Packet) -> Iterator[Frame]:
        return self._media[medium].take(packet)


class Reception:
    """Give `hear` and `take` to a player's `Connection`.

    `on_end` comes once a transmission has left `live` and its last packets have passed.
    """

    def __init__(
        self,
        on_change: Callable[[], None],
        on_frame: Callable[[Depacketizer, Frame], None],
        on_end: Callable[[Depacketizer], None] = lambda _: None,
    ) -> None:
        self.live: list[Depacketizer] = []
        self._on_change, self._on_frame, self._on_end = on_change, on_frame, on_end
        self._ending: list[Depacketizer] = []
        self._early: deque[tuple[float, bytes]] = deque(maxlen=256)  # before their talker's entry

    def hear(self, message: Json | None) -> None:
        if message and "talkers" not in message:
            return
        gone, self.live = self.live, []
        for entry in message["talkers"] if message else ():
            new = Depacketizer(entry)
            if known := next((each for each in gone if each.talker.is_same(new.talker)), None):
                gone.remove(known)
                known.update(entry)
            if new.talker.video_ssrc or new.talker.audio_ssrc:
                self.live.append(known or new)
        for transmission in gone:
            self._ending.insert(0, transmission)
            asyncio.get_running_loop().call_later(LINGER, self._end, transmission)
        self._on_change()
        early, since = list(self._early), time.monotonic() - LINGER
        self._early.clear()
        for data in (data for at, data in early if at > since):
            self.take(data)

    def _end(self, transmission: Depacketizer) -> None:
        self._ending.remove(transmission)
        self._on_end(transmission)

    def take(self, data: bytes) -> None:
        if not (packet := rtp.read(data)):
            return
        for transmission in (*self.live, *self._ending):
            if medium := transmission.talker.medium_of(packet.ssrc):
                with contained(f"a talker's {medium}"):
                    for frame in transmission.frames(medium, packet):
                        self._on_frame(transmission, frame)
                return
        self._early.append((time.monotonic(), data))
