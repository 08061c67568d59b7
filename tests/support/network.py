"""Hosts in network namespaces on a bridge, and a tap on that bridge.

The namespaces have no names: they last as long as their descriptors, so test runs cannot collide
and a killed run leaves nothing behind.
"""

import ctypes
import os
import socket
import struct
import subprocess
from contextlib import contextmanager
from typing import NamedTuple

from tests.support.waiting import until

_libc = ctypes.CDLL(None, use_errno=True)
_CLONE_NEWNET = 0x40000000
_ETH_P_ALL, _ETH_P_IP, _ETH_P_IPV6 = 0x0003, 0x0800, 0x86DD
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 33, 35
_TIMESPEC = struct.Struct("ll")


def _check(result):
    if result:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _current():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


@contextmanager
def _coming_back():
    home = _current()
    try:
        yield
    finally:
        failed = _libc.setns(home, _CLONE_NEWNET)
        os.close(home)
        _check(failed)


class Namespace:
    def __init__(self):
        with _coming_back():
            _check(_libc.unshare(_CLONE_NEWNET))
            self._fd = _current()
        self.path = f"/proc/{os.getpid()}/fd/{self._fd}"

    @contextmanager
    def entered(self):
        """Sockets and processes made in this block belong to the namespace."""
        with _coming_back():
            _check(_libc.setns(self._fd, _CLONE_NEWNET))
            yield

    def ip(self, *commands, family=None):
        """Run `ip` commands in the namespace, and return what they print."""
        ip = ["ip", *([f"-{family}"] if family else []), "-batch", "-"]
        return self.run(*ip, script="\n".join(commands))

    def run(self, *command, script=""):
        """Run a program in the namespace with `script` as its input, and return what it prints."""
        with self.entered():
            return subprocess.check_output(command, input=script, text=True)

    def close(self):
        os.close(self._fd)


class Host(Namespace):
    interface = "air0"

    def __init__(self, switch, number):
        super().__init__()
        self._switch = switch
        self.port = f"port{number}"
        self.ipv4, self.ipv6 = f"192.0.2.{number}", f"2001:db8::{number}"
        self.ip("link set lo up")

    def plug(self):
        """Make the interface, with its addresses, and join it to the bridge."""
        self._switch.ip(
            f"link add {self.port} type veth peer name {self.interface} netns {self.path}",
            f"link set {self.port} master air up",
        )
        self.ip(
            f"link set {self.interface} addrgenmode none",
            f"address add {self.ipv4}/24 dev {self.interface}",
            f"address add {self.ipv6}/64 dev {self.interface} nodad",
            f"link set {self.interface} up",
        )
        # Each end starts to carry packets a moment after its link comes up.
        details = ["ip", "-details", "link", "show", self.port]
        with self._switch.entered():
            until(lambda: b"state forwarding" in subprocess.check_output(details), "the bridge")
        until(self.is_running, "the interface")

    def is_running(self):
        return "state UP" in self.ip(f"link show {self.interface}")

    def lose(self, percent, spare_port=0):
        """Drop this share of the UDP packets that arrive, at random, except those to one port."""
        if not percent:
            return
        rules = f"""table inet loss {{
            chain input {{
                type filter hook input priority 0
                iifname {self.interface} udp dport != {spare_port} \
                    numgen random mod 100 <= {percent - 1} drop
            }}
        }}"""
        self.run("nft", "-f", "-", script=rules)

    def ignore(self, other):
        """Hear nothing from that host, as if it were out of range."""
        rules = f"""table inet range {{
            chain input {{
                type filter hook input priority 0
                ip saddr {other.ipv4} drop
            }}
        }}"""
        self.run("nft", "-f", "-", script=rules)

    def unplug(self):
        self.ip(f"link delete {self.interface}")


class Packet(NamedTuple):
    time: float  # Unix time, from the kernel
    source: str
    destination: str
    port: int  # the destination's
    ttl: int
    dscp: int
    payload: bytes


class Tap:
    """Records a namespace's UDP packets. They wait in the kernel until they are asked for.

    It takes those that arrive on interfaces whose names start with `prefix`.
    """

    def __init__(self, namespace, prefix):
        self._prefix = prefix
        self._packets = []
        with namespace.entered():
            self._socket = socket.socket(
                socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(_ETH_P_ALL)
            )
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 256 << 20)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._socket.setblocking(False)
        self._namespace = namespace

    def packets(self, port=None):
        """All so far, in order; or those to one port."""
        with self._namespace.entered():  # Python looks up the interface's name
            while True:
                try:
                    data, extra, _, (name, protocol, kind, *_) = self._socket.recvmsg(65536, 64)
                except BlockingIOError:
                    return [p for p in self._packets if port in (None, p.port)]
                if name.startswith(self._prefix) and kind != socket.PACKET_OUTGOING:
                    seconds, nanoseconds = _TIMESPEC.unpack(extra[0][2])
                    if packet := _parse(seconds + nanoseconds / 1e9, protocol, data):
                        self._packets.append(packet)

    def close(self):
        self._socket.close()


class Network:
    """A bridge that floods multicast, as a shared radio channel does. Hosts have no routes out."""

    def __init__(self):
        self._switch = Namespace()
        self._hosts = []
        self._switch.ip("link add air type bridge mcast_snooping 0", "link set air up")
        self._tap = Tap(self._switch, "port")

    @property
    def switch(self):
        return self._switch

    def host(self, plugged=True, number=None):
        host = Host(self._switch, number or len(self._hosts) + 1)
        self._hosts.append(host)
        if plugged:
            host.plug()
        return host

    def wire(self, port=None):
        """Every UDP packet that has entered the bridge so far, in order; or those to one port."""
        return self._tap.packets(port)

    def close(self):
        self._tap.close()
        for namespace in (*self._hosts, self._switch):
            namespace.close()


def _parse(time, protocol, data):
    if protocol == _ETH_P_IP and data[9] == socket.IPPROTO_UDP:
        family, addresses, udp = socket.AF_INET, (data[12:16], data[16:20]), (data[0] & 15) * 4
        ttl, dscp = data[8], data[1] >> 2
    elif protocol == _ETH_P_IPV6 and data[6] == socket.IPPROTO_UDP:
        family, addresses, udp = socket.AF_INET6, (data[8:24], data[24:40]), 40
        ttl, dscp = data[7], int.from_bytes(data[:2]) >> 6 & 63
    else:
        return None
    source, destination = (socket.inet_ntop(family, address) for address in addresses)
    port = int.from_bytes(data[udp + 2 : udp + 4])
    return Packet(time, source, destination, port, ttl, dscp, data[udp + 8 :])
