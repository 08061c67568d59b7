"""Opens SRTP and SRTCP (RFC 7714) for reading. It shares no cipher code with the daemon."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache

from offnet.capture.datagrams import Datagram
from offnet.errors import OffnetError
from offnet.protocol.keys import CS_CALLEE, CS_CALLER, CS_GROUP, Key, master

try:
    from cryptography.exceptions import InvalidTag
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
    from cryptography.hazmat.primitives.ciphers.aead import AESGCM
except ImportError:
    raise OffnetError(
        "reading protected packets needs the Python package cryptography; "
        "`apt-get install python3-cryptography`, or `pip install cryptography`"
    ) from None

_TAG = 16
_ENCRYPTED = 1 << 31  # SRTCP's E bit
_SRTP, _SRTCP = (0, 2), (3, 5)  # the labels of each one's key and salt (RFC 3711 section 4.3.2)
_FIRST_ROCS = 64  # tried for a private stream, which does not send its rollover counter


class SrtpDecryptor:
    """Decrypts every packet whose tag is valid. Unlike the daemon, it accepts a replay."""

    def __init__(self, keys: Iterable[Key]) -> None:
        self._keys = tuple(keys)
        self._rocs: dict[bytes, int] = {}  # by SSRC
        self.counts: Counter[str] = Counter()

    def read(self, datagrams: Iterable[Datagram]) -> Iterator[Datagram]:
        """Each datagram, in clear if a key opens it."""
        for datagram in datagrams:
            if opened := self.open(datagram.payload):
                data, key = opened
                yield datagram._replace(payload=data, length=len(data), key_id=str(key))
            else:
                yield datagram

    def warnings(self) -> Iterator[str]:
        if failed := self.counts["failed"]:
            yield f"packets that name one of these keys, but were altered or use another: {failed}"
        elif not self.counts["opened"]:
            ids = ", ".join(map(str, self._keys))
            yield f"no whole packet is under the keys {ids}; give the key file of that time"

    def open(self, packet: bytes) -> tuple[bytes, Key] | None:
        if len(packet) < 8 + _TAG or packet[0] >> 6 != 2:
            return None
        control = 192 <= packet[1] <= 223  # RFC 5761 section 4
        named = False
        for key in self._keys:
            for body, csb_id, cs_id, rocs in self._candidates(packet, key, control):
                named = True
                session = _session(key, csb_id, cs_id, _SRTCP if control else _SRTP)
                for roc in rocs:
                    with suppress(InvalidTag):
                        data = _rtcp(body, *session) if control else _rtp(body, roc, *session)
                        if not control and cs_id != CS_GROUP:
                            self._rocs[packet[8:12]] = roc
                        self.counts["opened"] += 1
                        return data, key
        self.counts["failed"] += named
        return None

    def _candidates(
        self, packet: bytes, key: Key, control: bool
    ) -> Iterator[tuple[bytes, int, int, Iterable[int]]]:
        """Where the MKI names `key`: the packet less its trailer, CSB-ID, CS-ID and ROCs to try."""
        name = key.gmk_id.to_bytes(4)
        body, roc = (packet, b"") if control else (packet[:-4], packet[-4:])
        if body[-8:-4] == name:
            yield body[:-8], int.from_bytes(body[-4:]), CS_GROUP, [int.from_bytes(roc)]
        if packet[-4:] == name:
            last = 0 if control else self._rocs.get(packet[8:12])
            rocs = range(_FIRST_ROCS) if last is None else (last, last + 1, max(last - 1, 0))
            for cs_id in (CS_CALLER, CS_CALLEE):
                yield packet[:-4], key.gmk_id, cs_id, rocs


@lru_cache(maxsize=1024)
def _session(key: Key, csb_id: int, cs_id: int, labels: tuple[int, int]) -> tuple[AESGCM, int]:
    master_key, salt = master(key, csb_id, cs_id)

    def derive(label: int) -> bytes:
        block = (int.from_bytes(salt + bytes(4)) ^ label << 64).to_bytes(16)
        return Cipher(algorithms.AES(master_key), modes.CTR(block)).encryptor().update(bytes(16))

    return AESGCM(derive(labels[0])), int.from_bytes(derive(labels[1])[:12])


def _rtp(body: bytes, roc: int, cipher: AESGCM, salt: int) -> bytes:
    size = 12 + 4 * (body[0] & 15)
    if body[0] & 0x10:
        size += 4 + 4 * int.from_bytes(body[size + 2 : size + 4])
    nonce = int.from_bytes(body[8:12] + roc.to_bytes(4) + body[2:4]) ^ salt
    return body[:size] + cipher.decrypt(nonce.to_bytes(12), body[size:], body[:size])


def _rtcp(body: bytes, cipher: AESGCM, salt: int) -> bytes:
    nonce = (int.from_bytes(body[4:8]) << 48 | int.from_bytes(body[-4:]) & ~_ENCRYPTED) ^ salt
    return body[:8] + cipher.decrypt(nonce.to_bytes(12), body[8:-4], body[:8] + body[-4:])
