"""Values that pass between Python and C. An errno is negative there, and a time is in ns."""

import math
import os
from enum import IntEnum
from typing import NamedTuple


class Owner(IntEnum):
    """Who has a UDP port on this machine. See `enum on_owner` in native/offnet.h."""

    NOBODY = 0
    ALLOWED = 1
    BARRED = 2


class Traffic(NamedTuple):
    """Running totals of a stream: whole RTP packets, without keep-alives."""

    packets: int
    octets: int


class StreamPosition(NamedTuple):
    """Where a player's RTP stream stands. Its timestamps follow from the clock."""

    ssrc: int
    sequence: int  # the highest used


class Sender(NamedTuple):
    """Whose key a packet was under. `id` is a GUK-ID, or in a private call a CS-ID."""

    key_id: int
    id: int


class EncoderInput(NamedTuple):
    """What has come to an encoder's port. See `struct on_input` in native/offnet.h."""

    ssrc: int
    has_parameter_sets: bool
    rtp_at: float
    junk_at: float
    mpeg_ts_at: float
    too_long_at: float
    not_allowed_at: float
    foreign_at: float
    key_frame_at: float


_NEVER = 2**63 - 1


def checked(result: int) -> int:
    """Return a C function's result, or raise the error that it stands for."""
    if result < 0:
        raise OSError(-result, os.strerror(-result))
    return result


def nanoseconds(seconds: float | None) -> int:
    """Convert a time, rounding up so that `time.monotonic() >= deadline` on waking."""
    if seconds is None or seconds * 1e9 >= _NEVER:
        return _NEVER
    return math.ceil(max(seconds, 0) * 1e9)
