"""RTCP feedback from the daemon to the encoder on loopback.

PLI (RFC 4585 6.3.1) asks for a key frame. TMMBR (RFC 5104 4.2.1) gives the video's highest bit
rate, and a rate of 0 pauses the encoder (RFC 7728 5.6).
"""

import struct
from typing import NamedTuple

_RR, _SDES, _RTPFB, _PSFB = 201, 202, 205, 206
_TMMBR, _PLI = (_RTPFB, 3), (_PSFB, 1)
_HEADER = struct.Struct("!BBH")
_CNAME = b"\x01\x06offnet\0\0\0\0"
_MANTISSA_BITS, _OVERHEAD_BITS = 17, 9


class Feedback(NamedTuple):
    rate: int | None = None  # bit/s of video payload; 0 while nobody presses
    key_frame: bool = False


def write(feedback: Feedback, sender: int, encoder: int) -> bytes:
    """One compound packet. `sender` and `encoder` are the two sides' SSRCs."""
    ours = sender.to_bytes(4)
    packets = [((_RR, 0), ours), ((_SDES, 1), ours + _CNAME)]
    if feedback.rate is not None:
        exponent = max(0, feedback.rate.bit_length() - _MANTISSA_BITS)
        limit = (exponent << _MANTISSA_BITS | feedback.rate >> exponent) << _OVERHEAD_BITS
        packets.append((_TMMBR, struct.pack("!4I", sender, 0, encoder, limit)))
    if feedback.key_frame:
        packets.append((_PLI, ours + encoder.to_bytes(4)))
    return b"".join(
        _HEADER.pack(0x80 | count, kind, len(body) // 4) + body for (kind, count), body in packets
    )


def read(datagram: bytes) -> Feedback:
    """Whatever is not understood is passed over."""
    feedback, at = Feedback(), 0
    while at + _HEADER.size <= len(datagram) and datagram[at] >> 6 == 2:
        first, kind, words = _HEADER.unpack_from(datagram, at)
        body = datagram[at + 4 : (at := at + 4 + 4 * words)]
        if (kind, first & 31) == _PLI and len(body) >= 8:
            feedback = feedback._replace(key_frame=True)
        elif (kind, first & 31) == _TMMBR and len(body) >= 16:
            exponent, mantissa = divmod(
                int.from_bytes(body[12:16]) >> _OVERHEAD_BITS, 1 << _MANTISSA_BITS
            )
            feedback = feedback._replace(rate=mantissa << exponent)
    return feedback
