"""A browser's microphone and camera as this radio's feed, coded to fit the link."""

import asyncio
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import partial
from math import inf
from secrets import randbits
from typing import Any

from offnet.json_types import Json
from offnet.media import streams
from offnet.media.connection import MediaConnection
from offnet.media.reception import OpusEncoder, new_codec
from offnet.media.tasks import report_once
from offnet.post.packets import CLOCKS, Packetizer

LONGEST_SIDE, FPS, MAX_RATE = 640, 15, 600_000
MAX_LAG = 0.35  # seconds
_RATE_SLACK = 0.7  # a new rate needs a new encoder, and so a key frame


class _Camera:
    def __init__(self) -> None:
        self._codec: Any = None
        self._key_frames = 0

    def encode(self, picture: Any, pts: int, rate: int, key_frames: int) -> bytes:
        scale = min(1, LONGEST_SIDE / max(picture.width, picture.height))
        size = [max(2, int(side * scale) // 2 * 2) for side in (picture.width, picture.height)]
        codec = self._codec
        fits = codec and _RATE_SLACK * rate <= codec.bit_rate <= rate
        if not (fits and [codec.width, codec.height] == size and key_frames == self._key_frames):
            self._codec, self._key_frames = _x264(size, int(0.9 * rate)), key_frames
        picture = picture.reformat(*size, "yuv420p")
        picture.pts, picture.time_base = pts, self._codec.time_base
        with suppress(TypeError, ValueError):  # or the browser's key frames would be repeated
            picture.pict_type = 0
        return b"".join(map(bytes, self._codec.encode(picture)))


def _x264(size: list[int], rate: int) -> Any:
    options = {
        "preset": "superfast",
        "tune": "zerolatency",
        "profile": "baseline",
        "maxrate": str(rate),
        "bufsize": str(rate * streams.BUFFER_MS // 1000),
        "x264-params": f"slice-max-size={streams.MAX_PAYLOAD}",
    }
    codec = new_codec("libx264", "w", options)
    codec.width, codec.height = size
    codec.pix_fmt, codec.bit_rate, codec.thread_count = "yuv420p", rate, 1
    codec.time_base, codec.framerate = Fraction(1, streams.VIDEO_CLOCK), Fraction(FPS)
    codec.gop_size = FPS * streams.KEY_SECONDS
    return codec


class BrowserFeed:
    """While it runs, the radio's own camera and microphone are off the air."""

    def __init__(self, control_socket: str, *, has_camera: bool) -> None:
        self.is_ready, self.has_news = asyncio.Event(), asyncio.Event()
        self.broken: set[str] = set()  # the media whose latest frame could not be sent
        self._streams = {medium: Packetizer(medium, randbits(32)) for medium in CLOCKS}
        ssrcs = [stream.ssrc for stream in self._streams.values()]
        report = {"video": has_camera, "audio": True, "ssrcs": ssrcs}
        self._connection = MediaConnection(control_socket, role="feed", overrides=True, **report)
        self._has_camera, self._camera, self._microphone = has_camera, _Camera(), OpusEncoder()
        self._socket: socket.socket | None = None
        self._state: Json = {}
        self._began = time.monotonic()
        self._samples: int | None = None
        self._picture_due = 0.0
        self._lateness, self._least_lateness = 0.0, inf
        self._coding: asyncio.Future[bytes] | None = None

    async def run(self) -> None:
        with socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as self._socket:
            self._socket.bind(("", 0))  # on every address, so that no other user can share the port
            await self._connection.run(self._hear, lambda _: None)

    def take(self, medium: str, frame: Any) -> None:
        if not self._state.get(f"{medium}_ports"):
            return
        now = time.monotonic() - self._began
        if medium == "audio":
            with self._sending(medium):
                self._take_sound(frame, now)
        elif self._has_camera and now >= self._picture_due and not self._coding:
            self._picture_due = max(self._picture_due + 1 / FPS, now + 0.5 / FPS)
            pts, rate = round(now * streams.VIDEO_CLOCK), min(self._state["rate"], MAX_RATE)
            job = partial(self._camera.encode, frame, pts, rate, self._state["key_frames"])
            self._coding = asyncio.get_running_loop().run_in_executor(None, job)
            self._coding.add_done_callback(lambda done: self._send_picture(done, pts))

    def _hear(self, message: Json | None) -> None:
        if message and "rate" in message:
            self._state = message
            self.is_ready.set()

    @property
    def lag(self) -> float:
        """Seconds of sound that wait in aiortc, which falls behind at a lost packet."""
        return min(self._lateness - self._least_lateness, MAX_LAG) if self._samples else 0.0

    def _take_sound(self, sound: Any, now: float) -> None:
        self._lateness = now - (sound.time or 0)
        self._least_lateness = min(self._least_lateness, self._lateness)
        if self._samples is None:
            self._samples = round(now * streams.AUDIO_CLOCK)
        for payload in self._microphone.encode(sound):
            self._send("audio", payload, self._samples)
            self._samples += streams.AUDIO_CLOCK * streams.AUDIO_FRAME_MS // 1000

    def _send_picture(self, done: asyncio.Future[bytes], pts: int) -> None:
        self._coding = None
        if not done.cancelled():
            with self._sending("video"):
                self._send("video", done.result(), pts)

    @contextmanager
    def _sending(self, medium: str) -> Iterator[None]:
        """One medium's error leaves the other on the air, but the user must know of it."""
        before = set(self.broken)
        try:
            yield
            self.broken.discard(medium)
        except Exception as error:
            report_once(f"a browser's {medium}", error)
            self.broken.add(medium)
        if self.broken != before:
            self.has_news.set()

    def _send(self, medium: str, frame: bytes, timestamp: int) -> None:
        assert self._socket
        for packet in self._streams[medium].packets(frame, timestamp):
            for port in self._state[f"{medium}_ports"]:
                with suppress(OSError):
                    self._socket.sendto(packet, (streams.LOOPBACK, port))
