"""SRTP and SRTCP with AES-128-GCM (RFC 7714), for processes other than the daemon.

It adds and takes no MKI. It shares no cipher code with the daemon's C, so each checks the other.
"""

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

KEY, SALT, TAG = 16, 12, 16  # octets
LAST_CONTROL_INDEX = (1 << 31) - 1

_ENCRYPTED = 1 << 31  # SRTCP's E bit
_WINDOW = 1024  # packets by which one may be late


def is_control(packet: bytes) -> bool:
    """RFC 5761 section 4"""
    return len(packet) > 1 and 192 <= packet[1] <= 223


class Context:
    """One master key. Its sender must never use an SSRC's index twice."""

    def __init__(self, key: bytes, salt: bytes) -> None:
        def derive(label: int) -> bytes:  # RFC 3711 section 4.3
            block = (int.from_bytes(salt + bytes(4)) ^ label << 64).to_bytes(16)
            return Cipher(algorithms.AES(key), modes.CTR(block)).encryptor().update(bytes(16))

        self._media, self._media_salt = AESGCM(derive(0)), int.from_bytes(derive(2)[:SALT])
        self._control, self._control_salt = AESGCM(derive(3)), int.from_bytes(derive(5)[:SALT])

    def protect_media(self, packet: bytes, roc: int) -> bytes:
        size, nonce = _header_size(packet), self._media_nonce(packet, roc)
        return packet[:size] + self._media.encrypt(nonce, packet[size:], packet[:size])

    def open_media(self, packet: bytes, roc: int) -> bytes | None:
        """None if it is not authentic."""
        if len(packet) < 12 + TAG:
            return None
        size, nonce = _header_size(packet), self._media_nonce(packet, roc)
        try:
            return packet[:size] + self._media.decrypt(nonce, packet[size:], packet[:size])
        except InvalidTag:
            return None

    def protect_control(self, packet: bytes, index: int) -> bytes:
        head, tail = packet[:8], (index | _ENCRYPTED).to_bytes(4)
        nonce = self._control_nonce(head, index)
        return head + self._control.encrypt(nonce, packet[8:], head + tail) + tail

    def open_control(self, packet: bytes) -> bytes | None:
        """None if it is not authentic."""
        head, nonce = packet[:8], self._control_nonce(packet, control_index(packet))
        try:
            return head + self._control.decrypt(nonce, packet[8:-4], head + packet[-4:])
        except InvalidTag:
            return None

    def _media_nonce(self, packet: bytes, roc: int) -> bytes:
        counter = int.from_bytes(packet[8:12] + roc.to_bytes(4) + packet[2:4])
        return (counter ^ self._media_salt).to_bytes(SALT)

    def _control_nonce(self, packet: bytes, index: int) -> bytes:
        return ((int.from_bytes(packet[4:8]) << 48 | index) ^ self._control_salt).to_bytes(SALT)


def control_index(packet: bytes) -> int:
    return int.from_bytes(packet[-4:]) & LAST_CONTROL_INDEX


class ReplayWindow:
    """RFC 3711 section 3.3.2. Give it only the indices of authentic packets."""

    def __init__(self) -> None:
        self.highest, self._seen = -1, 0

    def is_new(self, index: int) -> bool:
        if index > self.highest:
            self._seen = (self._seen << min(index - self.highest, _WINDOW)) % (1 << _WINDOW)
            self.highest = index
        age = self.highest - index
        if age >= _WINDOW or self._seen >> age & 1:
            return False
        self._seen |= 1 << age
        return True


def _header_size(packet: bytes) -> int:
    size = 12 + 4 * (packet[0] & 15)
    return size + 4 + 4 * int.from_bytes(packet[size + 2 : size + 4]) if packet[0] & 0x10 else size
