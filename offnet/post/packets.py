"""Whole pictures and Opus frames as the RTP packets of one stream."""

from collections.abc import Iterator
from itertools import count

from offnet.media import h264, rtp, streams

CLOCKS = {"video": streams.VIDEO_CLOCK, "audio": streams.AUDIO_CLOCK}


class Packetizer:
    def __init__(self, medium: str, ssrc: int) -> None:
        self.ssrc, self._is_video, self._sequences = ssrc, medium == "video", count()

    def packets(self, frame: bytes, timestamp: int) -> Iterator[bytes]:
        kind = streams.VIDEO_TYPE if self._is_video else streams.AUDIO_TYPE
        payloads = list(h264.payloads(frame, streams.MAX_PAYLOAD)) if self._is_video else [frame]
        for number, payload in enumerate(payloads, 1):
            marker, sequence = self._is_video and number == len(payloads), next(self._sequences)
            yield rtp.Packet(marker, kind, sequence, timestamp, self.ssrc, payload).write()
