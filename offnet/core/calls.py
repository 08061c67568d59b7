"""The conventions of native/offnet.h: negative errno results and times in nanoseconds."""

import math
import os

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
