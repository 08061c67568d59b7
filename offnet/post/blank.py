"""A black picture and silence, for an RTSP client while nobody talks."""

from fractions import Fraction
from functools import cache

import av

from offnet.media import h264
from offnet.media.reception import new_codec

RATE = 25  # pictures and sounds a second. FFmpeg keeps the first rate that it sees for a talker too
SILENCE = b"\xf9" + 2 * b"\xff\xfe"  # Opus: two frames of 20 ms (RFC 6716, 3.2.3)

_SIZE = 640, 360
_BLACK = 16, 128, 128  # Y, U and V
_SEI = 6


@cache
def pictures() -> list[bytes]:
    """One second of H.264, which starts with a key frame."""
    options = {"preset": "ultrafast", "tune": "zerolatency", "threads": "1"}
    codec = new_codec("libx264", "w", options)
    codec.width, codec.height = _SIZE
    codec.pix_fmt, codec.time_base, codec.framerate = "yuv420p", Fraction(1, RATE), Fraction(RATE)
    picture, found = av.VideoFrame(*_SIZE, "yuv420p"), []
    for plane, value in zip(picture.planes, _BLACK, strict=True):
        plane.update(bytes([value]) * plane.buffer_size)
    for number in range(RATE):
        picture.pts = number
        for packet in codec.encode(picture):
            units = h264.nal_units(bytes(packet))
            found.append(h264.annex_b([unit for unit in units if h264.unit_type(unit) != _SEI]))
    return found
