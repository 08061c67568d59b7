"""What the kernel says of interfaces, routes and memberships, in calls that pyroute2 0.7.2 has."""

import socket
import sys
from ipaddress import IPv4Address, IPv4Interface, IPv6Address, IPv6Interface, ip_interface
from pathlib import Path
from typing import Any, NamedTuple

from pyroute2 import IPRoute, NetlinkError

Address = IPv4Address | IPv6Address

_IFF_UP, _IFF_LOOPBACK, _IFF_RUNNING, _IFF_MULTICAST = 0x1, 0x8, 0x40, 0x1000
_IFF_LOWER_UP = 0x10000  # follows the carrier at once; IFF_RUNNING may lag by a second
_IFA_F_TENTATIVE = 0x40  # it stays set when duplicate detection fails


class Interface(NamedTuple):
    number: int
    names: tuple[str, ...]  # the name, then any alternative ones
    up: bool
    carrier: bool
    loopback: bool
    multicast: bool
    addresses: list[IPv4Interface | IPv6Interface]
    tentative: list[IPv4Interface | IPv6Interface]
    bridge: int | None  # the bridge that this is a port of
    snooping: bool  # this and the next are false unless it is a bridge
    querier: bool
    mtu: int
    master: int | None = None  # of any kind
    is_batman: bool = False
    mac: str = ""

    @property
    def name(self) -> str:
        return self.names[0]


def links() -> list[Interface]:
    with IPRoute() as route:
        addresses = list(route.get_addr())
        return [_link(message, addresses) for message in list(route.get_links())]


def outgoing_interface(destination: Address, pinned: int | None = None) -> int | None:
    """The interface by which a packet would leave, or None if it could not. Nothing is sent."""
    family = socket.AF_INET if destination.version == 4 else socket.AF_INET6
    pin = {"oif": pinned} if pinned else {}
    with IPRoute() as route:
        try:
            (answer,) = route.route("get", dst=str(destination), family=family, **pin)
        except NetlinkError:  # unreachable, prohibited or a black hole
            return None
    number: int | None = answer.get_attr("RTA_OIF")
    return number


def memberships(link: Interface, version: int) -> set[Address]:
    """The groups joined on an interface. Netlink lists IPv4's only from Linux 6.14."""
    rows = Path("/proc/net/igmp" if version == 4 else "/proc/net/igmp6").read_bytes().splitlines()
    number = str(link.number).encode()
    if version == 6:
        return {IPv6Address(int(r[2], 16)) for r in map(bytes.split, rows) if r[0] == number}
    joined: set[Address] = set()
    ours = False
    for row in rows[1:]:
        if not row.startswith(b"\t"):
            ours = row.split()[0] == number
        elif ours:
            joined.add(IPv4Address(int(row.split()[0], 16).to_bytes(4, sys.byteorder)))
    return joined


def ipv4_setting(link: Interface, name: str) -> int:
    """For those of which the kernel takes the higher: the interface's own, or that for all."""
    conf = Path("/proc/sys/net/ipv4/conf")
    return max(int((conf / each / name).read_text()) for each in ("all", link.name))


def _link(message: Any, addresses: list[Any]) -> Interface:
    flags = message["flags"]
    own = [address for address in addresses if address["index"] == message["index"]]
    properties = message.get_attr("IFLA_PROP_LIST")
    others = properties.get_attrs("IFLA_ALT_IFNAME") if properties else ()
    info = message.get_attr("IFLA_LINKINFO")
    kind = info and info.get_attr("IFLA_INFO_KIND")
    is_port = info and info.get_attr("IFLA_INFO_SLAVE_KIND") == "bridge"
    settings = info.get_attr("IFLA_INFO_DATA") if kind == "bridge" else None
    return Interface(
        number=message["index"],
        names=(message.get_attr("IFLA_IFNAME"), *others),
        up=bool(flags & _IFF_UP),
        carrier=bool(flags & _IFF_RUNNING and flags & _IFF_LOWER_UP),
        loopback=bool(flags & _IFF_LOOPBACK),
        multicast=bool(flags & _IFF_MULTICAST),
        addresses=[_address(a) for a in own if not a["flags"] & _IFA_F_TENTATIVE],
        tentative=[_address(a) for a in own if a["flags"] & _IFA_F_TENTATIVE],
        bridge=message.get_attr("IFLA_MASTER") if is_port else None,
        snooping=bool(settings and settings.get_attr("IFLA_BR_MCAST_SNOOPING")),
        querier=bool(settings and settings.get_attr("IFLA_BR_MCAST_QUERIER")),
        mtu=message.get_attr("IFLA_MTU"),
        master=message.get_attr("IFLA_MASTER"),
        is_batman=kind == "batadv",
        mac=message.get_attr("IFLA_ADDRESS") or "",
    )


def _address(message: Any) -> IPv4Interface | IPv6Interface:
    own = message.get_attr("IFA_LOCAL") or message.get_attr("IFA_ADDRESS")
    return ip_interface(f"{own}/{message['prefixlen']}")
