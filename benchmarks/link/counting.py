"""What reached a player, judged against what the encoder made. No I/O."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from math import ceil, inf
from typing import NamedTuple

RATE = 1_000_000  # bit/s of the channel
CLOCK = 90_000  # of video timestamps
PACKET_COST = 104  # octets of channel time beyond a packet's IP size
_IP_AND_UDP, _RTP_HEADER = 28, 12
_IDR, _STAP_A, _FU_A = 5, 24, 28  # NAL unit types (RFC 6184)


class Datagram(NamedTuple):
    time: float
    payload: bytes


class Frame(NamedTuple):
    """The RTP packets of one timestamp: a picture, or one packet of speech."""

    timestamp: int
    packets: tuple[Datagram, ...]

    @property
    def time(self) -> float:
        return self.packets[-1].time

    @property
    def content(self) -> tuple[bytes, ...]:
        """Without the headers, which the daemons rewrite."""
        return tuple(packet.payload[_RTP_HEADER:] for packet in self.packets)

    @property
    def is_key(self) -> bool:
        return any(unit[0] & 31 == _IDR for unit in nal_units(self.content))


def frames(packets: Iterable[Datagram]) -> list[Frame]:
    media = (packet for packet in packets if len(packet.payload) > _RTP_HEADER)
    by_time = groupby(media, lambda packet: int.from_bytes(packet.payload[4:8]))
    return [Frame(timestamp, tuple(group)) for timestamp, group in by_time]


def nal_units(payloads: Iterable[bytes]) -> Iterator[bytes]:
    """A unit that lacks its first or last fragment is left out."""
    partial = b""
    for payload in payloads:
        kind = payload[0] & 31
        if kind == _FU_A:
            if payload[1] & 0x80:
                partial = bytes([payload[0] & 0xE0 | payload[1] & 31])
            partial = partial and partial + payload[2:]
            if partial and payload[1] & 0x40:
                yield partial
                partial = b""
        elif kind == _STAP_A:
            at = 1
            while at < len(payload):
                yield payload[at + 2 : (at := at + 2 + int.from_bytes(payload[at : at + 2]))]
        else:
            yield payload


def complete(made: Sequence[Frame], played: Iterable[Frame]) -> dict[int, Frame]:
    """The played frames that have every packet once and in order, by their index in `made`.

    A frame that comes after a later one does not count.
    """
    indices = defaultdict(list)
    for index, frame in enumerate(made):
        indices[frame.content].append(index)
    found, latest = {}, -1
    for frame in played:
        earlier = [index for index in indices[frame.content] if made[index].time <= frame.time]
        if earlier and earlier[-1] > latest:
            found[latest := earlier[-1]] = frame
    return found


def whole(made: Sequence[Frame], arrived: dict[int, Frame]) -> dict[int, Frame]:
    """The pictures that are complete, as is every picture since the last key frame."""
    found = {}
    for index in sorted(arrived):
        if index - 1 in found or made[index].is_key:
            found[index] = arrived[index]
    return found


def airtime(payload: bytes) -> float:
    """Seconds of the channel that a UDP payload takes."""
    return 8 * (len(payload) + _IP_AND_UDP + PACKET_COST) / RATE


def bare_link(packets: Iterable[Datagram]) -> dict[Datagram, float]:
    """When each packet would arrive with no daemon and no loss: first in, first out.

    As in the kernel's shaper, a packet arrives at the start of its airtime.
    """
    arrivals, free = {}, -inf
    for packet in sorted(packets, key=lambda packet: packet.time):
        arrivals[packet] = max(packet.time, free)
        free = arrivals[packet] + airtime(packet.payload)
    return arrivals


def longest_gap(times: Iterable[float], start: float, end: float) -> float:
    inside = sorted(time for time in times if start < time < end)
    return max(later - earlier for earlier, later in pairwise([start, *inside, end]))


def percentile(values: Iterable[float], percent: float) -> float:
    """By nearest rank. With no values it is infinite, which misses every target for delay."""
    ordered = sorted(values)
    return ordered[max(ceil(len(ordered) * percent / 100) - 1, 0)] if ordered else inf
