"""One transmission as fragmented MP4, which plays up to wherever a power cut ended it."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from io import BytesIO
from typing import Any

import av

from offnet.media.reception import Frame
from offnet.media.streams import AUDIO_CLOCK, VIDEO_CLOCK
from offnet.post.debrief.disk import File

WAIT = 0.6  # seconds for which the first frames wait, to see which media there are

_RATES = {"video": VIDEO_CLOCK, "audio": AUDIO_CLOCK}
_OPTIONS = {
    "movflags": "empty_moov+default_base_moof+skip_trailer",
    "frag_duration": "400000",  # microseconds
    "max_interleave_delta": "200000",
    "flush_packets": "1",
}


class Clip:
    """A file's streams are fixed at its start. A late medium or a new size begins another file.

    `new_file` gets the time of the file's first frame.
    """

    def __init__(self, new_file: Callable[[float], File]) -> None:
        self._new_file = new_file
        self._waiting: list[Frame] = []
        self._sps = b""
        self._part: _Part | None = None

    def add(self, frame: Frame) -> None:
        if frame.medium == "video" and not (frame.sps or self._sps):
            return
        is_new_size = self._sps and frame.sps not in (b"", self._sps)
        if is_new_size or (self._part and frame.medium not in self._part.streams):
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
                if hasattr(self._container, "add_stream_from_template"):  # since PyAV 14
                    return self._container.add_stream_from_template(template)
                return self._container.add_stream(template=template)
        return None

    def write(self, frame: Frame) -> None:
        if not (stream := self.streams[frame.medium]):
            return
        rate, packet = _RATES[frame.medium], av.Packet(frame.data)
        # Times must rise. A decoder orders B-frames without them.
        ticks = max(round((frame.time - self._start) * rate), self._earliest[frame.medium])
        packet.pts = packet.dts = ticks
        self._earliest[frame.medium] = ticks + rate // 500
        packet.stream, packet.time_base = stream, Fraction(1, rate)
        with suppress(AttributeError):  # an older PyAV leaves this to FFmpeg
            packet.is_keyframe = bool(frame.sps) or frame.medium == "audio"
        with suppress(av.FFmpegError):  # one bad frame must not end the recording
            self._container.mux(packet)

    def close(self) -> None:
        with suppress(av.FFmpegError):
            self._container.close()
        self._file.is_closed = True
