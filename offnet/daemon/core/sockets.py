"""Socket set-up. Each function opens a socket for C, which `owner` closes later."""

import socket
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from ipaddress import ip_address
from typing import NamedTuple

# From <linux/in.h> and <asm-generic/socket.h>; Python 3.11 does not name them.
_IP_MULTICAST_ALL = 49
_SO_RCVBUFFORCE = 33

_RECEIVE_BUFFER = 1 << 20  # a key frame arrives as one burst
# Room for two full packets: the kernel doubles this, and charges each about 2300 octets. What has
# reached the kernel cannot be taken back when the radio is pre-empted.
_SEND_BUFFER = 2304
_RECVERR = {socket.AF_INET: 11, socket.AF_INET6: 25}  # IP_RECVERR, IPV6_RECVERR
LOOPBACK = "127.0.0.1"


class Endpoint(NamedTuple):
    """Where a group is on the network.

    `source` is our own address on `interface`, of the same family as `address`, which is the
    multicast group or a private call's peer. A zone (`%wlan0`) on either is ignored.

    So that two daemons on one host can hold a private call, a peer in 127.0.0.0/8 decides our
    address whatever `source` says: .1 pairs with .2, .3 with .4, and so on. A dialled call needs
    no such rule, since each side has its own ports.
    """

    interface: str
    source: str
    address: str
    control_port: int
    video_port: int
    audio_port: int
    ttl: int = 1
    control_dscp: int = 0
    video_dscp: int = 0
    audio_dscp: int = 0
    repair_port: int | None = None  # None turns loss repair off
    mtu: int = 0  # of the interface; 0 if unknown
    own_ports: tuple[tuple[int, int], ...] = ()  # in a dialled call: (the peer's, ours)
    multicast_loop: bool = True

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET6 if ":" in self.address else socket.AF_INET


def without_zone(address: str) -> str:
    return address.partition("%")[0]


def air_receiver(owner: ExitStack, air: Endpoint, port: int) -> socket.socket:
    """A socket that hears only this group or peer, on this interface."""
    with _doing(f"listen for {air.address} port {port} on {air.interface}"):
        index = socket.if_nametoindex(air.interface)
        packed = socket.inet_pton(air.family, without_zone(air.address))
        sock = _on_interface(owner, air)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        _enlarge(sock)
        if air.family == socket.AF_INET and packed[0] >> 4 == 0xE:
            sock.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
            # Bound to the group, not the wildcard: other groups on the port stay out.
            sock.bind((air.address, port))
            request = struct.pack("4s4xi", packed, index)
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        elif air.family == socket.AF_INET6 and packed[0] == 0xFF:
            sock.bind((without_zone(air.address), port))
            request = struct.pack("16sI", packed, index)
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
        else:
            sock.bind((_own_address(air), port))
            # Port 0 means any port of the peer. The kernel then sorts out calls that share ours.
            sock.connect((without_zone(air.address), 0))
        return sock


def host_receiver(owner: ExitStack, air: Endpoint, port: int) -> socket.socket:
    """A socket that hears what anybody sends to this radio's own address."""
    with _doing(f"listen on {air.source} port {port}"):
        sock = _on_interface(owner, air)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.bind((without_zone(air.source), port))
        return sock


def air_sender(owner: ExitStack, air: Endpoint, dscp: int, *, paced: bool) -> socket.socket:
    """A socket with a port of its own, by which our echoes differ from a neighbour daemon's."""
    with _doing(f"send from {air.source} on {air.interface}"):
        index = socket.if_nametoindex(air.interface)
        sock = _on_interface(owner, air)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)  # it is never read
        if paced:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        if air.family == socket.AF_INET:
            level = socket.IPPROTO_IP
            sock.setsockopt(level, socket.IP_MULTICAST_IF, struct.pack("8xi", index))
            sock.setsockopt(level, socket.IP_MULTICAST_TTL, air.ttl)
            sock.setsockopt(level, socket.IP_MULTICAST_LOOP, air.multicast_loop)
            sock.setsockopt(level, socket.IP_TTL, max(air.ttl, 1))  # unicast has no TTL 0
            sock.setsockopt(level, socket.IP_TOS, dscp << 2)
        else:
            level = socket.IPPROTO_IPV6
            sock.setsockopt(level, socket.IPV6_MULTICAST_IF, index)
            sock.setsockopt(level, socket.IPV6_MULTICAST_HOPS, air.ttl)
            sock.setsockopt(level, socket.IPV6_MULTICAST_LOOP, air.multicast_loop)
            sock.setsockopt(level, socket.IPV6_UNICAST_HOPS, max(air.ttl, 1))
            sock.setsockopt(level, socket.IPV6_TCLASS, dscp << 2)
        # Linux hides a full or stalled queue from UDP unless asked. Not for unicast, where an
        # absent peer's ICMP errors would fail later sends.
        if ip_address(without_zone(air.address)).is_multicast:
            sock.setsockopt(level, _RECVERR[air.family], 1)
        sock.bind((_own_address(air), 0))
        return sock


def encoder_side(owner: ExitStack, name: str, port: int) -> int:
    """The loopback port that an encoder sends to. It is not shared: a second user must fail."""
    with _doing(f"listen on {name} port {port}"):
        sock = _udp(owner, socket.AF_INET)
        _enlarge(sock)
        sock.bind((LOOPBACK, port))
        return sock.fileno()


def player_side(owner: ExitStack) -> socket.socket:
    """The socket that sends to players. Unconnected, so that an absent player is no error."""
    with _doing("open a socket to the players"):
        sock = _udp(owner, socket.AF_INET)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)  # it is never read
        # Not bound to 127.0.0.1, which may not exist yet; the device keeps it off the air.
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
        return sock


def _udp(owner: ExitStack, family: int) -> socket.socket:
    return owner.enter_context(socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK))


def _on_interface(owner: ExitStack, air: Endpoint) -> socket.socket:
    sock = _udp(owner, air.family)
    # Needs no privilege since Linux 5.7. It also gives link-local addresses their zone.
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, air.interface.encode())
    return sock


def _enlarge(sock: socket.socket) -> None:
    try:
        sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _RECEIVE_BUFFER)
    except PermissionError:  # then as much as net.core.rmem_max allows
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)


def _own_address(air: Endpoint) -> str:
    if air.address.startswith("127.") and not air.own_ports:
        peer = int.from_bytes(socket.inet_aton(air.address))
        return socket.inet_ntoa((peer + 1 if peer % 2 else peer - 1).to_bytes(4))
    return without_zone(air.source)


@contextmanager
def _doing(what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, f"cannot {what}: {error.strerror or error}") from None
