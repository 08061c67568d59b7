"""One browser's WebRTC connection. This side makes the offer, so a browser can add no stream."""

import asyncio
import re
import time
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av
from aiortc import (
    MediaStreamTrack,
    RTCConfiguration,
    RTCPeerConnection,
    RTCRtpSender,
    RTCSessionDescription,
)

from offnet.media.reception import Depacketizer, Frame
from offnet.post.packets import CLOCKS
from offnet.post.tiles import TILES

MAX_WAITING = 64  # frames of one track
CLOSING_TIME = 1.0  # seconds


class _Track(MediaStreamTrack):
    """aiortc sends a packet as it is, without coding it again."""

    def __init__(self, kind: str) -> None:
        super().__init__()
        self.kind = kind
        self._packets: asyncio.Queue[Any] = asyncio.Queue(MAX_WAITING)
        self._decodable: Depacketizer | None = None  # whose key frame this viewer has had
        self._latest = 0

    def put(self, transmission: Depacketizer, frame: Frame) -> None:
        if frame.sps or self.kind == "audio":
            self._decodable = transmission
        if self._packets.full():
            self._decodable = None
        if self._decodable is transmission:
            # A picture that is timed by its arrival is shown at once.
            at = time.monotonic() if self.kind == "video" else frame.time
            rate = CLOCKS[self.kind]
            packet = av.Packet(frame.data)
            packet.pts = self._latest = max(round(at * rate), self._latest + 1)
            packet.time_base = Fraction(1, rate)
            self._packets.put_nowait(packet)

    async def recv(self) -> Any:
        return await self._packets.get()


class WebRtcPeer:
    """With `on_capture`, the browser's microphone and camera come there, decoded."""

    def __init__(
        self,
        on_connected: Callable[[], None],
        on_capture: Callable[[str, Any], None] | None,
        *,
        has_h264: bool,
    ) -> None:
        self._connection = connection = RTCPeerConnection(RTCConfiguration(iceServers=[]))
        self._tracks = {(tile, kind): _Track(kind) for tile in range(TILES) for kind in CLOCKS}
        self._has_h264 = has_h264
        self._readers: list[asyncio.Task[None]] = []
        for track in self._tracks.values():
            # Every browser takes VP8. None is sent, but the sound can then be agreed on.
            wanted = "video/H264" if has_h264 else "video/VP8", "audio/opus", "video/rtx"
            codecs = [
                c for c in RTCRtpSender.getCapabilities(track.kind).codecs if c.mimeType in wanted
            ]
            connection.addTransceiver(track, "sendonly").setCodecPreferences(codecs)
        for kind in CLOCKS if on_capture else ():
            connection.addTransceiver(kind, "recvonly")

        def read(track: MediaStreamTrack) -> None:
            if on_capture:
                self._readers.append(asyncio.ensure_future(_read(track, on_capture)))

        connection.on("track", read)
        connection.on(
            "connectionstatechange", lambda: on_connected() if self.is_connected else None
        )

    @property
    def is_connected(self) -> bool:
        return self._connection.connectionState == "connected"

    async def offer(self, own_address: str) -> str:
        """`own_address` is the one at which the browser has reached this machine."""
        await self._connection.setLocalDescription(await self._connection.createOffer())
        # Debian 12's aiortc gives two header extensions one number. Only the first is needed.
        offer = re.sub(r"a=extmap:(?!1 ).*\n", "", self._connection.localDescription.sdp)
        # aiortc offers every interface but loopback. Media must not take the radios' link.
        if f" {own_address} " in "".join(re.findall(r"a=candidate:.*", offer)):
            offer = re.sub(rf"a=candidate:(?!.* {re.escape(own_address)} ).*\n", "", offer)
        # As one stream, the browser would hold every tile's picture back for the first's sound.
        first, *parts = offer.split("\nm=")
        parts = [re.sub(r"(?<=msid:)\S+", f"track{n}", part) for n, part in enumerate(parts)]
        return "\nm=".join([first, *parts])

    async def accept(self, answer: str) -> None:
        """The browser's own checks tell its address, so it cannot have packets sent elsewhere."""
        lines = answer.splitlines(keepends=True)
        kept = (line for line in lines if not line.startswith(("a=candidate", "a=end-of-cand")))
        await self._connection.setRemoteDescription(RTCSessionDescription("".join(kept), "answer"))
        # aiortc would decode whatever the answer says that it sends, and keep every frame.
        transceivers = self._connection.getTransceivers()
        if any(each.direction == "sendonly" and each.receiver.track for each in transceivers):
            raise ValueError("the answer has a stream that was not offered")

    def send(self, tile: int, transmission: Depacketizer, frame: Frame) -> None:
        if self.is_connected and (self._has_h264 or frame.medium == "audio"):
            self._tracks[tile, frame.medium].put(transmission, frame)

    async def close(self) -> None:
        for reader in self._readers:
            reader.cancel()
        with suppress(TimeoutError):
            async with asyncio.timeout(CLOSING_TIME):
                await self._connection.close()


async def _read(track: MediaStreamTrack, on_capture: Callable[[str, Any], None]) -> None:
    try:
        while True:
            on_capture(track.kind, await track.recv())
    except Exception:
        if track.readyState != "ended":
            raise
