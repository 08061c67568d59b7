"""One transmission as MP4.

It is written in fragments, which play up to wherever a power cut ended them. Once it is closed,
`finish` makes it an ordinary file, whose header has its length and an index.
"""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from io import BytesIO
from pathlib import Path
from typing import Any

import av

from offnet.media.reception import Frame
from offnet.media.streams import AUDIO_CLOCK, VIDEO_CLOCK
from offnet.post.debrief.disk import File

WAIT = 0.6  # seconds for which the first frames wait, to see which media there are
LONGEST_FADE = 30.0  # seconds with no media, after which another file begins

_RATES = {"video": VIDEO_CLOCK, "audio": AUDIO_CLOCK}
_SILENCE = b"\xf8\xff\xfe"  # 20 ms of Opus
_SPEECH_LAG = 5.0  # seconds by which speech may come after the picture of its time
# Samples in a frame, for each configuration of RFC 6716 3.1: SILK, hybrid and CELT.
_OPUS_FRAMES = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4
_OPTIONS = {
    "movflags": "empty_moov+default_base_moof+skip_trailer",
    "frag_duration": "400000",  # microseconds
    "max_interleave_delta": "200000",
    "flush_packets": "1",
}


class ClipWriter:
    """A file's streams are fixed at its start. A late medium or a new size begins another file.

    `new_file` gets the time of the file's first frame.
    """

    def __init__(self, new_file: Callable[[float], File]) -> None:
        self._new_file = new_file
        self._waiting: list[Frame] = []
        self._sps = b""
        self._part: _Part | None = None
        self.end = 0.0  # the time of its latest frame

    def add(self, frame: Frame) -> None:
        if frame.medium == "video" and not (frame.sps or self._sps):
            return
        is_new_size = self._sps and frame.sps not in (b"", self._sps)
        is_new_medium = self._part and frame.medium not in self._part.streams
        is_late = self.end and frame.time > self.end + LONGEST_FADE
        self.end = max(self.end, frame.time)
        if is_new_size or is_new_medium or is_late:
            self.close()
            if frame.medium == "video" and not frame.sps:
                return
        self._sps = frame.sps or self._sps
        if self._part:
            self._part.write(frame)
            return
        self._waiting.append(frame)
        has_both = len({each.medium for each in self._waiting}) > 1
        if has_both or frame.time - self._waiting[0].time > WAIT or len(self._waiting) > 100:
            self._begin()

    def _begin(self) -> None:
        frames, self._waiting = self._waiting, []
        self._part = _Part(self._new_file(frames[0].time), frames)

    def close(self) -> None:
        if self._waiting:
            self._begin()
        if self._part:
            self._part.close()
        self._part, self._sps = None, b""


class _Part:
    """Its first frame is at time 0, and none is earlier: on an earlier one, FFmpeg aborts."""

    def __init__(self, file: File, frames: list[Frame]) -> None:
        self._file, self._start = file, frames[0].time
        self._container: Any = av.open(file, "w", "mp4", options=_OPTIONS)
        self._earliest = dict.fromkeys(_RATES, 0)  # for each medium's next frame, in ticks
        self.streams: dict[str, Any] = {}
        if key := next((frame for frame in frames if frame.sps), None):
            self.streams["video"] = self._video_like(key)
        if any(frame.medium == "audio" for frame in frames):
            self.streams["audio"] = self._container.add_stream("libopus", AUDIO_CLOCK)
        for frame in frames:
            self.write(frame)

    def _video_like(self, key: Frame) -> Any:
        """None for pictures that FFmpeg cannot make out. The sound is still kept."""
        with suppress(av.FFmpegError), av.open(BytesIO(key.data * 2), "r", "h264") as sample:
            if (template := sample.streams.video[0]).codec_context.width:
                return _add_stream_like(self._container, template)
        return None

    def write(self, frame: Frame) -> None:
        at = frame.time - self._start
        if frame.medium == "audio":
            self._fill_until(at)
            self._add_speech(frame.data)
        elif self.streams["video"]:
            self._fill_until(at - _SPEECH_LAG)
            # Times must rise. A decoder orders B-frames without them.
            ticks = max(round(at * VIDEO_CLOCK), self._earliest["video"])
            self._earliest["video"] = ticks + VIDEO_CLOCK // 500
            self._mux("video", av.Packet(frame.data), ticks, is_key=bool(frame.sps))

    def _fill_until(self, at: float) -> None:
        """Players join sound end to end, whatever its times. So a fade needs real silence."""
        if "audio" in self.streams:
            missing = at * AUDIO_CLOCK - self._earliest["audio"]
            for _ in range(int(missing / _samples(_SILENCE) + 0.25)):
                self._add_speech(_SILENCE)

    def _add_speech(self, data: bytes) -> None:
        if samples := _samples(data):
            packet = av.Packet(data)
            with suppress(AttributeError):  # an older PyAV leaves this to FFmpeg
                packet.duration = samples
            self._mux("audio", packet, self._earliest["audio"], is_key=True)
            self._earliest["audio"] += samples

    def _mux(self, medium: str, packet: Any, ticks: int, *, is_key: bool) -> None:
        packet.pts = packet.dts = ticks
        packet.stream, packet.time_base = self.streams[medium], Fraction(1, _RATES[medium])
        with suppress(AttributeError):  # an older PyAV leaves this to FFmpeg
            packet.is_keyframe = is_key
        with suppress(av.FFmpegError):  # one bad frame must not end the recording
            self._container.mux(packet)

    def close(self) -> None:
        with suppress(av.FFmpegError):
            self._container.close()
        self._file.is_closed = True


def finish(path: Path, draft: Path) -> bool:
    """Copy a closed clip's packets into an ordinary MP4, with its header first."""
    with (
        suppress(av.FFmpegError, ValueError),
        av.open(f"file:{path}", "r", "mp4") as source,
        av.open(f"file:{draft}", "w", "mp4", options={"movflags": "faststart"}) as copy,
    ):
        streams = [_add_stream_like(copy, stream) for stream in source.streams]
        for packet in source.demux():
            if packet.size:
                packet.stream = streams[packet.stream.index]
                copy.mux(packet)
        copy.close()
        return draft.exists()
    return False


def _add_stream_like(container: Any, template: Any) -> Any:
    if hasattr(container, "add_stream_from_template"):  # since PyAV 14
        # Otherwise PyAV 14 opens an encoder, whose parameter sets then replace the picture's own.
        return container.add_stream_from_template(template, opaque=True)
    return container.add_stream(template=template)


def _samples(opus: bytes) -> int:
    """A packet's length, by RFC 6716 3.1 and 3.2.5. It is 0 for one that cannot be Opus."""
    if not opus:
        return 0
    frames = (1, 2, 2, int.from_bytes(opus[1:2]) & 0x3F)[opus[0] & 3]
    samples = frames * _OPUS_FRAMES[opus[0] >> 3]
    return samples if samples <= 0.12 * AUDIO_CLOCK else 0
