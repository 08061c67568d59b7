"""The control packets between one client and the server, in one call.

They are SRTCP, under a key for each direction that the SDP gave. Beside TS 24.581's messages,
a gateway and an offnet server exchange APP packets named OFFN, which others never get:

    gateway                               server
    KEEP_ALIVE, with the last challenge ->
                                        <- CHALLENGE, if that is not the one for its address
                                        <- CONFIRMED, if it is. Media now goes there

CONFIRMED also has digests of some of the call's other participants.
"""

from enum import IntEnum

from offnet.wire import srtp
from offnet.wire.codec import frame_data, read_data

KEY_SIZE = srtp.KEY + srtp.SALT
CHALLENGE_SIZE = 8
MAX_SITE_DATA = 1300  # octets

_NAME = b"OFFN"


class Signal(IntEnum):
    KEEP_ALIVE = 0
    CHALLENGE = 1
    CONFIRMED = 2
    SITE_DATA = 3  # for the call's other gateways


def write_signal(signal: Signal, ssrc: int, data: bytes) -> bytes:
    return frame_data(_NAME, ssrc, data, signal)


def read_signal(packet: bytes) -> tuple[int, bytes] | None:
    """None for any other packet."""
    data = read_data(_NAME, packet)
    return None if data is None else (packet[0] & 0x1F, data[:MAX_SITE_DATA])


class ControlCipher:
    """With either key missing it protects nothing, which only `plain` allows."""

    def __init__(self, own: bytes, peer: bytes) -> None:
        self.is_on = bool(own and peer)
        if self.is_on:
            self._own, self._peer = (
                srtp.Context(k[: srtp.KEY], k[srtp.KEY :]) for k in (own, peer)
            )
        self._index, self._window = 0, srtp.ReplayWindow()

    def seal(self, packet: bytes) -> bytes:
        if not self.is_on:
            return packet
        self._index += 1
        if self._index > srtp.LAST_CONTROL_INDEX:
            return b""  # the peer times out, and the next call has new keys
        return self._own.protect_control(packet, self._index)

    def open(self, packet: bytes) -> bytes | None:
        """None if it is forged or replayed."""
        if not self.is_on:
            return packet
        opened = self._peer.open_control(packet) if len(packet) >= 12 + srtp.TAG else None
        return opened if opened and self._window.is_new(srtp.control_index(packet)) else None
