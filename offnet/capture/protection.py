"""Opens SRTP and SRTCP (RFC 7714) in a capture, with the keys of TS 33.180."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache

from offnet.capture.datagrams import CapturedDatagram
from offnet.protocol.keys import CS_CALLEE, CS_CALLER, CS_GROUP, Key, master
from offnet.wire import srtp

_FIRST_ROCS = 64  # tried for a private stream, which does not send its rollover counter


class SrtpDecryptor:
    """Decrypts every packet whose tag is valid. Unlike the daemon, it accepts a replay."""

    def __init__(self, keys: Iterable[Key]) -> None:
        self._keys = tuple(keys)
        self._rocs: dict[bytes, int] = {}  # by SSRC
        self.counts: Counter[str] = Counter()

    def read(self, datagrams: Iterable[CapturedDatagram]) -> Iterator[CapturedDatagram]:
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
        if len(packet) < 8 + srtp.TAG or packet[0] >> 6 != 2:
            return None
        control = srtp.is_control(packet)
        named = False
        for key in self._keys:
            for body, csb_id, cs_id, rocs in self._candidates(packet, key, control):
                named = True
                context = _context(key, csb_id, cs_id)
                for roc in rocs:
                    data = context.open_control(body) if control else context.open_media(body, roc)
                    if data:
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
def _context(key: Key, csb_id: int, cs_id: int) -> srtp.Context:
    return srtp.Context(*master(key, csb_id, cs_id))
