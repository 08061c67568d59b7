"""The header of offnet's loss repair packets: RTCP APP packets named "OFNR"."""

from offnet.wire.codec import RTCP_APP

NAME = b"OFNR"
HEADER = 24  # octets
SYMBOL, REQUEST = 0, 1  # the subtypes


def may_be_repair(data: bytes) -> bool:
    """By the first four octets, which SRTCP leaves in clear. Some messages begin like this too."""
    return (
        len(data) >= 4
        and data[0] in (0x80 | SYMBOL, 0x80 | REQUEST)
        and data[1] == RTCP_APP
        and 4 + 4 * int.from_bytes(data[2:4]) >= HEADER
    )


def is_repair(data: bytes) -> bool:
    return may_be_repair(data) and data[8:12] == NAME


def wants_key_frame(data: bytes) -> bool:
    return len(data) >= HEADER and data[0] & 0x1F == REQUEST and bool(data[22] & 1)
