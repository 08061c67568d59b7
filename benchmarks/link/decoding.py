"""Decodes what a player got, and compares it with the footage."""

import re
import struct
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from math import log10
from statistics import fmean, mode

from benchmarks.link import footage
from benchmarks.link.counting import CLOCK, Frame, complete, nal_units
from benchmarks.link.footage import FFMPEG, FPS, HEIGHT, WIDTH

# The screen keeps its last picture until there is a new one.
_SCREEN = f"fps={FPS}:start_time=0,tpad=stop=-1:stop_mode=clone"
_DECODE = "-copyts", "-threads", "1", "-f", "ivf", "-i", "-"


def number(timestamp: int) -> int:
    """A picture's place in the footage, from the encoder's timestamp."""
    return round(timestamp % 2**32 * FPS / CLOCK)


def recording(made: Sequence[Frame], played: Sequence[Frame]) -> bytes:
    """An IVF file of one transmission, damaged pictures included, on the footage's time line."""
    matches = complete(made, played).items()
    shift = mode((frame.timestamp - made[index].timestamp) % 2**32 for index, frame in matches)
    parts = [struct.pack("<4sHH4sHHIIII", b"DKIF", 0, 32, b"H264", WIDTH, HEIGHT, FPS, 1, 0, 0)]
    for frame in played:
        if data := b"".join(b"\0\0\0\1" + unit for unit in _undamaged_units(frame)):
            parts += struct.pack("<IQ", len(data), number(frame.timestamp - shift)), data
    return b"".join(parts)


def _undamaged_units(frame: Frame) -> Iterator[bytes]:
    """As a depayloader does, this drops a NAL unit that spans a gap in the sequence numbers."""
    sequences = (int.from_bytes(packet.payload[2:4]) for packet in frame.packets)
    offsets = [(sequence - place) % 2**16 for place, sequence in enumerate(sequences)]
    for _, run in groupby(zip(offsets, frame.content, strict=True), lambda pair: pair[0]):
        yield from nal_units(payload for _, payload in run)


def errors(video: bytes, clips: tuple[str, ...], count: int) -> list[float]:
    """The mean squared error of luma, for each of the footage's first `count` pictures."""
    graph = f"[0]{_SCREEN},trim=end_frame={count}[seen];[seen][1]psnr=stats_file=-:shortest=1"
    command = *FFMPEG, *_DECODE, *footage.ffmpeg_input(clips), "-lavfi", graph, "-f", "null", "-"
    report = subprocess.run(command, input=video, stdout=subprocess.PIPE, check=False).stdout
    found = [float(error) for error in re.findall(rb"mse_y:(\S+)", report)]
    if len(found) != count:
        raise RuntimeError(f"FFmpeg compared {len(found)} pictures of {count}")
    return found


def psnr(squared_errors: Iterable[float]) -> float:
    return 10 * log10(255**2 / fmean(squared_errors))


def screenshot(video: bytes, picture: int) -> bytes:
    """What the screen shows at that picture's time, as PNG."""
    select = "-vf", f"{_SCREEN},trim=start_frame={picture}", "-frames:v", "1"
    command = *FFMPEG, "-max_error_rate", "1", *_DECODE, *select, "-c:v", "png", "-f", "image2pipe"
    return subprocess.check_output([*command, "-"], input=video)
