"""Datagrams to a pcap file. Frames are packed directly: a drill has tens of thousands."""

from collections.abc import Iterable
from functools import lru_cache
from ipaddress import ip_address
from os import PathLike
from socket import IPPROTO_UDP
from struct import pack

__all__ = ["write_pcap"]

# Microsecond pcap 2.4, snap length 262144, Ethernet.
_FILE_HEADER = pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, 1)
_HOP_LIMIT = 1
_MAX_PAYLOAD = 65507


def write_pcap(
    path: str | PathLike[str], packets: Iterable[tuple[float, str, str, int, bytes]]
) -> None:
    """Write (Unix time, source IP, destination IP, port, payload) as UDP over Ethernet."""
    with open(path, "wb") as file:
        file.write(_FILE_HEADER)
        for time, source, destination, port, payload in packets:
            if not 0 <= time < 2**32 - 1:
                raise ValueError(f"pcap cannot hold the time {time}")
            frame = _frame(source, destination, port, payload)
            seconds, microseconds = divmod(round(time * 1e6), 1_000_000)
            file.write(pack("<IIII", seconds, microseconds, len(frame), len(frame)) + frame)


def _frame(source: str, destination: str, port: int, payload: bytes) -> bytes:
    if len(payload) > _MAX_PAYLOAD or not 0 <= port <= 0xFFFF:
        raise ValueError(f"UDP cannot carry {len(payload)} octets to port {port}")
    macs, addresses = _ends(source, destination)
    length = 8 + len(payload)
    udp = pack("!HHH", port, port, length)
    udp += _checksum(addresses + pack("!HH", IPPROTO_UDP, length) + udp + payload) + payload
    if len(addresses) == 32:
        ipv6 = pack("!IHBB", 6 << 28, length, IPPROTO_UDP, _HOP_LIMIT)
        return macs + b"\x86\xdd" + ipv6 + addresses + udp
    ipv4 = pack("!BxHxxHBB", 0x45, 20 + length, 0x4000, _HOP_LIMIT, IPPROTO_UDP)
    return macs + b"\x08\x00" + ipv4 + _checksum(ipv4 + addresses) + addresses + udp


@lru_cache(maxsize=1024)
def _ends(source: str, destination: str) -> tuple[bytes, bytes]:
    """The two MAC addresses and the two IP addresses, each pair in its order on the wire."""
    sender, receiver = ip_address(source), ip_address(destination)
    if sender.version != receiver.version:
        raise ValueError(f"{source} and {destination} are not of one IP version")
    if not receiver.is_multicast:
        mac = b"\x02\x00" + receiver.packed[-4:]
    elif receiver.version == 4:
        mac = (0x01005E000000 | int(receiver) & 0x7FFFFF).to_bytes(6)  # RFC 1112 section 6.4
    else:
        mac = b"\x33\x33" + receiver.packed[-4:]  # RFC 2464 section 7
    return mac + b"\x02\x00" + sender.packed[-4:], sender.packed + receiver.packed


def _checksum(data: bytes) -> bytes:
    """RFC 1071: the ones' complement sum of 16-bit words is their number modulo 0xFFFF."""
    return (0xFFFF - int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF).to_bytes(2)
