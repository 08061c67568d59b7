"""RTP packets (RFC 3550), and the speech codecs that they may carry."""

import struct
from typing import NamedTuple

_HEADER = struct.Struct("!BBHII")
HEADER_SIZE = _HEADER.size
_STATIC_SPEECH = {0: "pcmu", 8: "pcma"}  # RFC 3551
_LAST_STATIC_TYPE = 34
# The bits of each type of AMR-WB frame (3GPP TS 26.201 table 2). Types 10 to 13 are reserved.
_AMR_WB_BITS = (132, 177, 253, 285, 317, 365, 397, 461, 477, 40, None, None, None, None, 0, 0)
_MAX_DOUBTS = 3
_OPUS_SILENCE = 12  # octets. A packet this short may stand for a longer silence


class Packet(NamedTuple):
    marker: bool
    type: int
    sequence: int
    timestamp: int
    ssrc: int
    payload: bytes

    def write(self) -> bytes:
        fields = self.marker << 7 | self.type, self.sequence % 2**16, self.timestamp % 2**32
        return _HEADER.pack(0x80, *fields, self.ssrc) + self.payload


def read(data: bytes) -> Packet | None:
    """None for anything but an RTP packet with a payload."""
    if len(data) <= _HEADER.size or data[0] >> 6 != 2 or 192 <= data[1] <= 223:
        return None
    first, second, sequence, timestamp, ssrc = _HEADER.unpack_from(data)
    start = _HEADER.size + 4 * (first & 15)
    if first & 0x10:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
    payload = data[start : max(0, len(data) - (data[-1] if first & 0x20 else 0))]
    return (
        Packet(second > 127, second & 127, sequence, timestamp, ssrc, payload) if payload else None
    )


def amr_wb_frames(payload: bytes) -> list[bytes] | None:
    """The frames as a decoder takes them (RFC 4867 5.3), or None if this is not AMR-WB."""
    return _amr_wb_frames(payload, aligned=True) or _amr_wb_frames(payload, aligned=False)


def _amr_wb_frames(payload: bytes, *, aligned: bool) -> list[bytes] | None:
    total, value = 8 * len(payload), int.from_bytes(payload)
    at, follows, entries = 8 if aligned else 4, True, []
    while follows:
        if at + 6 > total:
            return None
        entry = value >> (total - at - 6) & 0x3F
        if (bits := _AMR_WB_BITS[entry >> 1 & 15]) is None:
            return None
        entries.append((entry & 0x1F, bits))
        at, follows = at + (8 if aligned else 6), entry > 0x1F
    frames = []
    for header, bits in entries:
        padding = -bits % 8
        if at + bits > total:
            return None
        speech = value >> (total - at - bits) & ((1 << bits) - 1)
        frames.append(bytes([header << 2]) + (speech << padding).to_bytes((bits + padding) // 8))
        at += bits + padding * aligned
    return frames if 0 <= total - at < 8 else None


class SpeechCodec:
    """Tells one talker's codec. No SDP names it, and any dynamic payload type may carry it.

    An AMR-WB packet has just the size that its header gives. An Opus packet seldom has, so the
    first packet that does not fit settles it. The daemon's clock goes by the same rule.

    An Opus packet tells its own duration. A stream whose timestamps keep disagreeing with that
    has some other codec, which would play as loud noise.
    """

    def __init__(self) -> None:
        self._may_be_amr_wb = True
        self._latest: Packet | None = None
        self._step: int | None = None
        self._doubts = 0

    def frames(self, packet: Packet) -> tuple[str | None, list[bytes]]:
        """The codec, or None for one that we do not know, and the packet's frames."""
        if packet.type <= _LAST_STATIC_TYPE:
            return _STATIC_SPEECH.get(packet.type), [packet.payload]
        if self._may_be_amr_wb and (frames := amr_wb_frames(packet.payload)):
            return "amr-wb", frames
        self._may_be_amr_wb = False
        self._weigh(packet)
        return "opus" if self._doubts < _MAX_DOUBTS else None, [packet.payload]

    def _weigh(self, packet: Packet) -> None:
        before, self._latest = self._latest, packet
        if before is None or (packet.sequence - before.sequence) % 2**16 != 1:
            return
        step = (packet.timestamp - before.timestamp) % 2**32
        is_steady, self._step = self._step in (None, step), step
        if len(before.payload) > _OPUS_SILENCE and step > 1:  # else it was restamped
            agrees = abs(step - _opus_ticks(before.payload)) <= step / 4
            # Uneven steps come from an overloaded talker, and say nothing of its codec.
            change = -1 if agrees else int(is_steady)
            self._doubts = min(max(self._doubts + change, 0), 2 * _MAX_DOUBTS)


def _opus_ticks(payload: bytes) -> int:
    """At 48 kHz (RFC 6716 3.1)."""
    mode, code = payload[0] >> 3, payload[0] & 3
    sizes = (
        (480, 960, 1920, 2880) if mode < 12 else (480, 960) if mode < 16 else (120, 240, 480, 960)
    )
    return sizes[mode % len(sizes)] * (1, 2, 2, payload[1] & 63)[code]
