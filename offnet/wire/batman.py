"""batman-adv's frames, as Linux's batadv_packet.h lays them out. offnet only ever reads them."""

from collections.abc import Iterator

ETHER_TYPE = 0x4305

_VERSION = 15
_FIRST_TTL = 50
_BROADCAST, _MULTICAST, _UNICAST, _UNICAST_4ADDR = 0x01, 0x05, 0x40, 0x42
_HEADERS = {_BROADCAST: 14, _MULTICAST: 6, _UNICAST: 10, _UNICAST_4ADDR: 18}
# Originator messages of B.A.T.M.A.N. IV and V: their size, and where the options' length is.
_ORIGINATOR_MESSAGES = {0x00: (24, 22), 0x04: (20, 14)}


def carried(packet: bytes) -> bytes | None:
    """The Ethernet frame in a packet, if it holds a whole one."""
    if len(packet) < 6 or packet[1] != _VERSION or packet[0] not in _HEADERS:
        return None
    options = int.from_bytes(packet[4:6]) if packet[0] == _MULTICAST else 0
    return packet[_HEADERS[packet[0]] + options :]


def originators(packet: bytes) -> Iterator[tuple[str, int]]:
    """Each node that a packet announces, with the hops that its announcement has made."""
    while len(packet) >= 20 and packet[0] in _ORIGINATOR_MESSAGES and packet[1] == _VERSION:
        size, at = _ORIGINATOR_MESSAGES[packet[0]]
        if 0 < packet[2] <= _FIRST_TTL:
            yield packet[8:14].hex(":"), _FIRST_TTL + 1 - packet[2]
        packet = packet[size + int.from_bytes(packet[at : at + 2]) :]
