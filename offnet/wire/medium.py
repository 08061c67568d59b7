"""The two kinds of RTP stream. Arbitration and the native core both speak of them."""

from enum import IntEnum


class Medium(IntEnum):
    """Numbered as in the native core."""

    VIDEO = 0
    AUDIO = 1
