"""Sends the first talker to a pair of UDP ports, as one stream in the form that `sdp` describes."""

import os
import socket
import time
from contextlib import suppress
from typing import Any

from offnet.json_types import Json
from offnet.media import gstreamer, rtp, streams
from offnet.media.connection import MediaConnection, MediaError
from offnet.media.pipeline import PACKAGES, data_of, load_gst
from offnet.media.play import decoders
from offnet.media.play.decoders import Decoder
from offnet.media.play.playout import Timing
from offnet.media.play.talkers import Talker, read_talkers
from offnet.media.streams import LOOPBACK, Ports
from offnet.media.tasks import contained


class _Output:
    """One continuous stream, whoever talks. Its timestamps never go back.

    A recorder cannot store B-frames by their own times, and a decoder orders them without.
    """

    def __init__(self, payload_type: int) -> None:
        self._type, self._ssrc = payload_type, int.from_bytes(os.urandom(4))
        self._latest: rtp.Packet | None = None  # as it came
        self._sequence = self._timestamp = 0

    def rewrite(self, packet: rtp.Packet) -> bytes:
        latest, self._latest = self._latest, packet
        same_talker = latest is not None and latest.ssrc == packet.ssrc
        gap = (packet.sequence - latest.sequence) % 2**16 if latest and same_talker else 1
        self._sequence += gap if 0 < gap < 100 else 1
        if not (latest and same_talker and latest.timestamp == packet.timestamp):
            behind = (self._timestamp - packet.timestamp) % 2**32 < 3 * streams.VIDEO_CLOCK
            self._timestamp = self._timestamp + 1 if latest and behind else packet.timestamp
        fields = self._type, self._sequence, self._timestamp, self._ssrc
        return rtp.Packet(packet.marker, *fields, packet.payload).write()


class Relay:
    def __init__(self, connection: MediaConnection) -> None:
        self._ports = Ports(None, None)
        self._connection = connection
        self._outputs = {"video": _Output(streams.VIDEO_TYPE), "audio": _Output(streams.AUDIO_TYPE)}
        self._talker: Talker | None = None
        self._muted = False
        self._codec = rtp.SpeechCodec()
        self._converter: Decoder | None = None
        self._converted = 0
        self._socket = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._socket.bind((LOOPBACK, 0))

    def send_to(self, ports: Ports) -> None:
        self._ports = ports
        self._connection.update(video=bool(ports.video), audio=bool(ports.audio))

    async def run(self, ports: Ports) -> None:
        self.send_to(ports)
        try:
            await self._connection.run(self._hear, self._take)
        finally:
            self._socket.close()
            self._close_converter()

    def _hear(self, message: Json | None) -> None:
        if not message or "talkers" not in message:
            return
        self._muted = message["mute"]
        for talker in read_talkers(message["talkers"])[:1]:  # the last one's last words may follow
            if not (self._talker and self._talker.is_same(talker)):
                self._codec = rtp.SpeechCodec()
                self._close_converter()
            self._talker = talker

    def _take(self, data: bytes) -> None:
        if not (self._talker and (packet := rtp.read(data))):
            return
        medium = self._talker.medium_of(packet.ssrc)
        if medium == "video":
            self._send(medium, packet)
        elif medium and not self._muted:
            with contained("a talker's audio"):
                self._take_speech(self._talker, packet)

    def _take_speech(self, talker: Talker, packet: rtp.Packet) -> None:
        codec, frames = self._codec.frames(packet)
        if codec == "opus":
            self._connection.clear_fault("codec")
            self._send("audio", packet)
        elif codec and load_gst():
            elements = f"{decoders.SPEECH[codec]} ! {gstreamer.OPUS}"
            if not self._converter or self._converter.elements != elements:
                self._close_converter()
                self._converter = Decoder(elements, self._send_converted)
            for frame in frames:
                self._converter.push(frame, Timing(time.monotonic()))
        else:
            text = f"no sound from {talker.name}: it sends {codec or 'an unknown codec'}"
            fix = f"install the packages {PACKAGES}" if codec else "have that radio send Opus"
            self._connection.set_fault("codec", "talker", MediaError(text, fix))

    def _send_converted(self, _: float, sample: Any) -> None:
        if not sample.get_buffer().has_flags(load_gst().BufferFlags.HEADER):
            step = streams.AUDIO_CLOCK * streams.AUDIO_FRAME_MS // 1000
            self._converted += 1
            timestamp = self._converter_began + self._converted * step
            self._send(
                "audio", rtp.Packet(False, 0, self._converted, timestamp, 0, data_of(sample))
            )

    def _close_converter(self) -> None:
        if self._converter:
            self._converter.close()
        self._converter, self._converted = None, 0
        self._converter_began = round(time.monotonic() * streams.AUDIO_CLOCK)

    def _send(self, medium: str, packet: rtp.Packet) -> None:
        if port := getattr(self._ports, medium):
            with suppress(OSError):
                self._socket.sendto(self._outputs[medium].rewrite(packet), (LOOPBACK, port))
