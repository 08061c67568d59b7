"""Whether the configured interface can carry packets, and news of when to look again."""

import errno
import fcntl
import socket
import struct
from typing import NamedTuple

import netifaces

_RTMGRP_LINK, _RTMGRP_IPV4_IFADDR, _RTMGRP_IPV6_IFADDR = 0x1, 0x10, 0x100
_SIOCGIFFLAGS, _SIOCGIFMTU = 0x8913, 0x8921
_IFREQ = struct.Struct("16sH22x")
_IFREQ_MTU = struct.Struct("16xi20x")
_IFF_UP, _IFF_RUNNING = 0x1, 0x40
_NOTICES_PER_ROUND = 64


class LinkState(NamedTuple):
    """One group's view of the interface. When it changes, sockets are opened afresh."""

    ifindex: int = 0
    source: str = ""  # the address to send from
    awaited: str | None = None  # why nothing can be sent; None when the link is usable
    retry: bool = False  # no notice will tell when the wait is over
    mtu: int = 0


class LinkWatch:
    """A netlink socket that turns readable when any interface or address changes."""

    def __init__(self) -> None:
        self._socket = socket.socket(
            socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK, socket.NETLINK_ROUTE
        )
        self._socket.bind((0, _RTMGRP_LINK | _RTMGRP_IPV4_IFADDR | _RTMGRP_IPV6_IFADDR))

    def fileno(self) -> int:
        return self._socket.fileno()

    def drain(self) -> None:
        """Discard the notices: `look` asks for the present state, so a lost one does no harm."""
        for _ in range(_NOTICES_PER_ROUND):
            try:
                self._socket.recv(1)
            except OSError:  # empty, or overrun
                return

    def look(self, interface: str, destination: str) -> LinkState:
        try:
            return self._look(interface, destination)
        except (OSError, ValueError) as error:  # out of descriptors, or it went meanwhile
            if isinstance(error, OSError) and error.errno == errno.ENODEV:
                return LinkState(awaited=f"interface {interface} does not exist")
            return LinkState(awaited=f"cannot examine interface {interface}: {error}", retry=True)

    def _look(self, interface: str, destination: str) -> LinkState:
        ipv6 = ":" in destination
        request = _IFREQ.pack(interface.encode(), 0)
        _, flags = _IFREQ.unpack(fcntl.ioctl(self._socket, _SIOCGIFFLAGS, request))
        if not flags & _IFF_UP:
            return LinkState(awaited=f"interface {interface} is down")
        if not flags & _IFF_RUNNING:
            return LinkState(awaited=f"interface {interface} has no carrier")
        addresses = _addresses(interface, socket.AF_INET6 if ipv6 else socket.AF_INET)
        if not addresses:
            return LinkState(awaited=f"interface {interface} has no IPv{6 if ipv6 else 4} address")
        index = socket.if_nametoindex(interface)
        addresses = [address for address in addresses if not ipv6 or _is_settled(address, index)]
        if not addresses:
            return LinkState(awaited=f"interface {interface} has only tentative IPv6 addresses")
        source = max(addresses, key=lambda source: _fitness(source, destination))
        (mtu,) = _IFREQ_MTU.unpack(fcntl.ioctl(self._socket, _SIOCGIFMTU, request))
        return LinkState(index, source, mtu=mtu)

    def close(self) -> None:
        self._socket.close()


def _addresses(interface: str, family: int) -> list[str]:
    """One with a label, such as wlan0:avahi, is listed under that."""
    labels = [name for name in netifaces.interfaces() if name.partition(":")[0] == interface]
    found = (each for label in labels for each in netifaces.ifaddresses(label).get(family, ()))
    return [each["addr"].partition("%")[0] for each in found]


def _fitness(source: str, destination: str) -> int:
    """After RFC 6724: for a group, an address of its scope; for a peer, the nearest address."""
    family = socket.AF_INET6 if ":" in destination else socket.AF_INET
    ours, theirs = (socket.inet_pton(family, a.partition("%")[0]) for a in (source, destination))
    if family == socket.AF_INET6 and theirs[0] == 0xFF:
        return ours.startswith(b"\xfe\x80") == (theirs[1] & 0xF <= 2)
    if family == socket.AF_INET and theirs[0] >> 4 == 0xE:
        return not ours.startswith(b"\xa9\xfe")  # 169.254/16 is the last resort
    return -(int.from_bytes(ours) ^ int.from_bytes(theirs)).bit_length()


def _is_settled(address: str, index: int) -> bool:
    """An IPv6 address is listed during duplicate detection, but cannot be bound or sent from."""
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((address, 0, 0, index))
        except OSError:
            return False
    return True
