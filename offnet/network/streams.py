"""A talker's media between two gateways: under the group's key, and made good after a loss.

Speech is sent twice. A lost packet of video is asked for again (RFC 4585 6.2.1).
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from math import inf
from struct import Struct, iter_unpack

from offnet.protocol.calls.context import remember
from offnet.protocol.keys import CS_GROUP, Key, guk_id, master
from offnet.wire import srtp
from offnet.wire.medium import Medium

HELD = 1.0  # seconds for which media wait for the server's grant, or for its notification
REPEAT = 0.02  # seconds between the two copies of speech

_WAIT = {Medium.AUDIO: 0.06, Medium.VIDEO: 0.4}  # seconds for a packet that is missing
_ASK_AGAIN = 0.2  # seconds
_MAX_PACKETS = 512  # in each buffer
_MAX_SENDERS, _MAX_STREAMS = 256, 16_384
_NACK = Struct("!BBHII")
_GENERIC_NACK = 0x81, 205
_MAX_ASKED = 32


class GroupCipher:
    """The group's SRTP and SRTCP of TS 33.180, for one gateway. The first of `keys` sends."""

    def __init__(self, user: str, random: Callable[[int], bytes]) -> None:
        self.keys: Sequence[Key] = ()
        self.ssrc = int.from_bytes(random(4))
        self._user, self._index = user, int.from_bytes(random(4)) >> 2
        self._windows: dict[bytes, srtp.ReplayWindow] = {}

    def protect_media(self, packet: bytes, roc: int) -> bytes:
        context, mki = _sending(self.keys[0], self._user)
        return context.protect_media(packet, roc) + mki + roc.to_bytes(4)

    def open_media(self, data: bytes) -> tuple[int, bytes, Key] | None:
        """With the packet's index."""
        roc, (context, key) = int.from_bytes(data[-4:]), self._receiving(data[-12:-4])
        if not (context and key and (packet := context.open_media(data[:-12], roc))):
            return None
        sequence = int.from_bytes(packet[2:4])
        is_new = self._is_new(packet[8:12] + data[-12:], sequence)
        return (roc << 16 | sequence, packet, key) if is_new else None

    def protect_control(self, packet: bytes) -> bytes:
        context, mki = _sending(self.keys[0], self._user)
        self._index += 1
        return context.protect_control(packet, self._index) + mki

    def open_control(self, data: bytes) -> tuple[bytes, Key] | None:
        context, key = self._receiving(data[-8:])
        if not (context and key and (packet := context.open_control(data[:-8]))):
            return None
        is_new = self._is_new(data[4:8] + data[-8:], srtp.control_index(data[:-8]))
        return (packet, key) if is_new else None

    def _is_new(self, stream: bytes, index: int) -> bool:
        """It outlasts each transmission, so that the server cannot play one again."""
        window = self._windows.get(stream) or srtp.ReplayWindow()
        remember(self._windows, stream, window, _MAX_STREAMS)
        return window.is_new(index)

    def _receiving(self, mki: bytes) -> tuple[srtp.Context | None, Key | None]:
        key = next((key for key in self.keys if key.gmk_id.to_bytes(4) == mki[:4]), None)
        return _context(key, int.from_bytes(mki[4:])) if key else None, key


@lru_cache(maxsize=_MAX_SENDERS)
def _context(key: Key, sender: int) -> srtp.Context:
    return srtp.Context(*master(key, sender, CS_GROUP))


@lru_cache(maxsize=_MAX_SENDERS)
def _sending(key: Key, user: str) -> tuple[srtp.Context, bytes]:
    sender = guk_id(key, user)
    return _context(key, sender), key.gmk_id.to_bytes(4) + sender.to_bytes(4)


class Outgoing:
    """One medium of one transmission, from this site."""

    def __init__(self, medium: Medium, random: Callable[[int], bytes]) -> None:
        self._medium = medium
        # The server chooses the SSRC, so it is the random start that keeps a nonce from recurring.
        self._index = int.from_bytes(random(4)) >> 1 << 16
        self._waiting: deque[tuple[float, bytes]] = deque(maxlen=_MAX_PACKETS)
        self._repeats: deque[tuple[float, bytes]] = deque(maxlen=_MAX_PACKETS)
        self._sent: dict[int, list[bytes]] = {}  # by sequence number, the copies still allowed

    @property
    def deadline(self) -> float:
        return self._repeats[0][0] if self._repeats else inf

    def add(self, now: float, packet: bytes) -> None:
        self._waiting.append((now, packet))

    def discard(self) -> None:
        self._waiting.clear()
        self._repeats.clear()

    def take(self, now: float, ssrc: int, cipher: GroupCipher, *, is_last: bool) -> list[bytes]:
        found = []
        for packet in (packet for at, packet in self._waiting if now < at + HELD):
            roc, sequence = divmod(self._index, 1 << 16)
            header = packet[:2] + sequence.to_bytes(2) + packet[4:8] + ssrc.to_bytes(4)
            found.append(data := cipher.protect_media(header + packet[12:], roc))
            self._index += 1
            if self._medium is Medium.AUDIO:
                self._repeats.append((now + REPEAT, data))
            else:
                remember(self._sent, sequence, [data] * 2, _MAX_PACKETS)
        self._waiting.clear()
        while self._repeats and (is_last or self._repeats[0][0] <= now):
            found.append(self._repeats.popleft()[1])
        return found

    def asked_for(self, now: float, sequences: Iterable[int]) -> None:
        self._repeats.extend((now, self._sent[n].pop()) for n in sequences if self._sent.get(n))


class Incoming:
    """One stream from another site. Its packets come out once, and in order."""

    def __init__(self, now: float, index: int) -> None:
        self.heard_at = now
        # A transmission begins at sequence number 0, so even the loss of its start shows.
        self._next = index - index % 2**16 if index % 2**16 < _MAX_ASKED else index
        self._held: dict[int, tuple[float, bytes]] = {}
        self._asked: dict[int, float] = {}

    def add(self, now: float, index: int, packet: bytes) -> None:
        if index >= self._next and len(self._held) < _MAX_PACKETS:
            self.heard_at = now
            self._held.setdefault(index, (now, packet))

    def deadline(self, medium: Medium) -> float:
        since = min((at for at, _ in self._held.values()), default=inf)
        return since + _WAIT[medium]

    def take(self, now: float, medium: Medium, *, is_last: bool) -> list[bytes]:
        found = []
        while self._held and (self._next in self._held or is_last or now >= self.deadline(medium)):
            index = self._next if self._next in self._held else min(self._held)
            at, packet = self._held.pop(index)
            self._next = index + 1
            if now < at + HELD:
                found.append(packet)
        return found

    def missing(self, now: float) -> list[int]:
        """The sequence numbers to ask for now."""
        span = range(self._next, max(self._held, default=0))[:_MAX_PACKETS]
        self._asked = {n: self._asked.get(n, -inf) for n in span if n not in self._held}
        due = [n for n, at in self._asked.items() if now >= at + _ASK_AGAIN][:_MAX_ASKED]
        self._asked |= dict.fromkeys(due, now)
        return [index % 2**16 for index in due]


def write_nack(sender: int, stream: int, sequences: Sequence[int]) -> bytes:
    entries = b"".join(n.to_bytes(2) + bytes(2) for n in sequences)
    return _NACK.pack(*_GENERIC_NACK, 2 + len(sequences), sender, stream) + entries


def read_nack(packet: bytes) -> tuple[int, list[int]] | None:
    """The stream's SSRC, and the sequence numbers."""
    if tuple(packet[:2]) != _GENERIC_NACK or len(packet) < _NACK.size or len(packet) % 4:
        return None
    return _NACK.unpack_from(packet)[-1], [n for (n,) in iter_unpack("!H2x", packet[_NACK.size :])]
