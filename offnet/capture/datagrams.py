"""The UDP datagrams of a capture, each once however many interfaces it crossed.

Scapy takes over 30 times as long for a frame, and knows neither VLAN tag 0x9100 nor link type 14.
"""

from collections import OrderedDict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import BufferedReader
from socket import AF_INET, AF_INET6, IPPROTO_UDP, inet_ntop
from struct import error as struct_error
from struct import unpack_from
from typing import NamedTuple

from offnet.capture.files import CapturedFrame, DamageError, read_frames
from offnet.wire import batman

COPY_WINDOW = 0.02
"""Seconds within which the same datagram at another interface is a copy. Under T201."""
_BLIND_WINDOW = 0.002  # for SLL, which does not say which interface it was
_MESH_WINDOW = 0.5  # within which a mesh repeats a datagram
_REMEMBERED = 20_000  # dumpcap writes each interface's packets in batches, out of time order

_ETHERNET, _SLL, _SLL2 = 1, 113, 276
# Link type: where its EtherType is, and where its header ends.
_TYPED_LINKS = {_ETHERNET: (12, 14), _SLL: (14, 16), _SLL2: (0, 20)}
# Link type: where IP begins. BSD loopback, then the numbers in use for raw IP.
_BARE_LINKS = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_IP_TYPES = (b"\x08\x00", b"\x86\xdd")
_IPV6_OPTIONS, _IPV6_FRAGMENT = (0, 43, 60), 44


class CapturedDatagram(NamedTuple):
    time: float
    source: str
    destination: str
    port: int  # of the destination
    payload: bytes
    length: int  # as sent: more than len(payload) if it was cut short
    key_id: str | None = None  # of the key that opened it


@dataclass
class Tally:
    """What became of the file's packets."""

    packets: int = 0
    copies: int = 0
    cut_short: int = 0
    unknown_links: set[int] = field(default_factory=set)
    damage: str | None = None


def read_datagrams(file: BufferedReader, tally: Tally) -> Iterator[CapturedDatagram]:
    copies = _Copies()
    try:
        for frame in read_frames(file):
            tally.packets += 1
            if frame.link_type not in _TYPED_LINKS and frame.link_type not in _BARE_LINKS:
                tally.unknown_links.add(frame.link_type)
                continue
            try:
                ip, in_mesh = _ip(frame)
                found = _udp(frame.time, ip)
            except (struct_error, IndexError):  # it ends within its headers
                tally.cut_short += 1
                continue
            if found is None:
                continue
            datagram, identity = found
            # Without IPv4's serial number, a request's repeats look alike too.
            has_serial = ip is not None and ip[0] >> 4 == 4 and any(ip[4:6])
            window = 0.0 if not in_mesh else _MESH_WINDOW if has_serial else COPY_WINDOW
            if copies.is_copy(frame, identity, window):
                tally.copies += 1
            else:
                tally.cut_short += len(datagram.payload) < datagram.length
                yield datagram
    except DamageError as error:
        tally.damage = str(error)


def _ip(frame: CapturedFrame) -> tuple[bytes | None, bool]:
    """The IP packet, and whether it came inside a batman-adv frame."""
    if frame.link_type in _BARE_LINKS:
        return frame.data[_BARE_LINKS[frame.link_type] :], False
    kind, data = _past_link_header(frame.data, frame.link_type)
    if in_mesh := int.from_bytes(kind) == batman.ETHER_TYPE:
        if (inner := batman.carried(data)) is None:
            return None, True
        kind, data = _past_link_header(inner, _ETHERNET)
    return data if kind in _IP_TYPES else None, in_mesh


def _past_link_header(data: bytes, link_type: int) -> tuple[bytes, bytes]:
    at, end = _TYPED_LINKS[link_type]
    while (kind := unpack_from("2s", data, at)[0]) in _VLAN_TAGS:
        at, end = end + 2, end + 4
    return kind, data[end:]


def _udp(time: float, ip: bytes | None) -> tuple[CapturedDatagram, int] | None:
    """The datagram, and a number that its copies share. Later fragments are passed over."""
    if ip is None or ip[0] >> 4 not in (4, 6):
        return None
    if ip[0] >> 4 == 4:
        size, serial, fragment, protocol, source, destination = unpack_from("!2xHHHxB2x4s4s", ip)
        family, start, later = AF_INET, 4 * (ip[0] & 15), fragment & 0x1FFF
    else:
        size, protocol, source, destination = unpack_from("!4xHBx16s16s", ip)
        family, start, later, serial, size = AF_INET6, 40, 0, 0, size + 40
        while protocol in _IPV6_OPTIONS:
            protocol, start = ip[start], start + 8 + 8 * ip[start + 1]
        if protocol == _IPV6_FRAGMENT:
            protocol, fragment = unpack_from("!BxH", ip, start)
            start, later = start + 8, fragment >> 3
    if protocol != IPPROTO_UDP or later:
        return None
    source_port, port, length = unpack_from("!HHH2x", ip, start)
    payload = ip[start + 8 : min(start + length, size or len(ip))]
    ends = inet_ntop(family, source), inet_ntop(family, destination)
    identity = hash((ends, source_port, port, serial, payload))
    return CapturedDatagram(time, *ends, port, payload, max(length - 8, 0)), identity


class _Copies:
    """A datagram seen twice at one place was really sent twice, and is kept."""

    def __init__(self) -> None:
        self._seen: OrderedDict[int, deque[tuple[float, set[object]]]] = OrderedDict()

    def is_copy(self, frame: CapturedFrame, identity: int, repeat_window: float) -> bool:
        """Within `repeat_window`, even the same place has only a copy."""
        # The cooked headers hold the direction, and SLL2's the interface too.
        cooked = {_SLL: 2, _SLL2: 11}.get(frame.link_type, 0)
        place = frame.interface, frame.data[:cooked]
        originals = self._seen.setdefault(identity, deque(maxlen=16))
        self._seen.move_to_end(identity)
        if len(self._seen) > _REMEMBERED:
            self._seen.popitem(last=False)
        for time, places in originals:
            apart = abs(frame.time - time)
            blind = apart < max(repeat_window, _BLIND_WINDOW * (frame.link_type == _SLL))
            if blind or (apart < COPY_WINDOW and place not in places and len(places) < 1024):
                places.add(place)
                return True
        originals.append((frame.time, {place}))
        return False
