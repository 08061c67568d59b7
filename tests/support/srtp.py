"""A second implementation of the protected packets, on the `cryptography` package."""

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from offnet.protocol.keys import CS_GROUP, guk_id, master


class Party:
    """One sender under one key: `user` in a group, or `cs_id` in a private call."""

    def __init__(self, key, user=None, cs_id=CS_GROUP):
        self.group = cs_id == CS_GROUP
        csb_id = guk_id(key, user) if self.group else key.gmk_id
        self.mki = key.gmk_id.to_bytes(4) + (csb_id.to_bytes(4) if self.group else b"")
        self._key, self._salt = master(key, csb_id, cs_id)

    def _expand(self, label, size):
        block = (int.from_bytes(self._salt + bytes(4)) ^ label << 64).to_bytes(16)
        return Cipher(algorithms.AES(self._key), modes.CTR(block)).encryptor().update(bytes(size))

    def _cipher(self, label, ssrc, index):
        nonce = int.from_bytes(ssrc + index.to_bytes(6)) ^ int.from_bytes(
            self._expand(label + 2, 12)
        )
        return AESGCM(self._expand(label, 16)), nonce.to_bytes(12)

    def seal_rtp(self, packet, roc=0):
        gcm, nonce = self._cipher(0, packet[8:12], roc << 16 | int.from_bytes(packet[2:4]))
        trailer = self.mki + (roc.to_bytes(4) if self.group else b"")
        return packet[:12] + gcm.encrypt(nonce, packet[12:], packet[:12]) + trailer

    def open_rtp(self, packet, roc=0):
        if self.group:
            packet, roc = packet[:-4], int.from_bytes(packet[-4:])
        assert packet.endswith(self.mki)
        gcm, nonce = self._cipher(0, packet[8:12], roc << 16 | int.from_bytes(packet[2:4]))
        return packet[:12] + gcm.decrypt(nonce, packet[12 : -len(self.mki)], packet[:12])

    def seal_rtcp(self, packet, index):
        gcm, nonce = self._cipher(3, packet[4:8], index)
        word = (1 << 31 | index).to_bytes(4)
        return packet[:8] + gcm.encrypt(nonce, packet[8:], packet[:8] + word) + word + self.mki

    def open_rtcp(self, packet):
        assert packet.endswith(self.mki)
        packet = packet[: -len(self.mki)]
        gcm, nonce = self._cipher(3, packet[4:8], int.from_bytes(packet[-4:]) ^ 1 << 31)
        return packet[:8] + gcm.decrypt(nonce, packet[8:-4], packet[:8] + packet[-4:])
