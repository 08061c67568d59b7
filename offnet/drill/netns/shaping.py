"""Makes the hub's ports share one channel, by traffic control in the kernel.

Each port's ingress is redirected to one `ifb` device, where `htb` has a class for each radio. A
packet that waits there is still charged to its sender's socket, so the daemons feel the
back-pressure as they would from a radio's driver. The relay gets each packet afterwards.
"""

from collections.abc import Sequence
from ipaddress import IPv4Address

from pyroute2 import IPRoute, NetlinkError  # type: ignore[import-untyped,unused-ignore]

from offnet.daemon.core import LINK_OVERHEAD
from offnet.drill.netns.namespaces import MTU, Namespace
from offnet.errors import InputError

_DEVICE = "channel"
_ROOT, _CHANNEL, _FIRST_RADIO, _INGRESS = 0x10000, 0x10001, 0x10002, 0xFFFF0000  # handles
_ETH_P_IP, _ETHERNET_HEADER, _SOURCE_OFFSET = 0x0800, 14, 12
_QUEUE = 1000  # packets for each radio, as on a Wi-Fi interface
_OWN_RATE = 20  # octets a second: next to none, so that a radio borrows all from the channel
_BURST = 0.001  # seconds, to make up for a late timer


def share_channel(spaces: Sequence[Namespace], rate: int) -> None:
    """Call this from inside the hub. `rate` is in bit/s."""
    try:
        with IPRoute() as ip:
            _shape(ip, spaces, rate // 8)
    except (OSError, NetlinkError) as error:
        raise InputError(
            f"cannot limit the link's rate on this kernel: {error}; it needs "
            "`modprobe -a ifb sch_htb sch_ingress cls_u32 act_mirred`, or use --on sim"
        ) from None


def _shape(ip: IPRoute, spaces: Sequence[Namespace], octets: int) -> None:
    ip.link("add", ifname=_DEVICE, kind="ifb", mtu=MTU, txqlen=_QUEUE)
    (ifb,) = ip.link_lookup(ifname=_DEVICE)
    ip.link("set", index=ifb, state="up")
    ip.tc("add", "htb", ifb, _ROOT, default=0)
    burst = max(1, round(octets * _BURST))
    # A quantum below any packet's size passes the turn on after each packet.
    limits = {"ceil": octets, "cburst": burst, "quantum": 64}
    limits["overhead"] = LINK_OVERHEAD - _ETHERNET_HEADER
    ip.tc("add-class", "htb", ifb, _CHANNEL, parent=_ROOT, rate=octets, burst=burst, **limits)
    redirect = {"kind": "mirred", "direction": "egress", "action": "redirect", "ifindex": ifb}
    for handle, space in enumerate(spaces, _FIRST_RADIO):
        ip.tc("add-class", "htb", ifb, handle, parent=_CHANNEL, rate=_OWN_RATE, burst=1, **limits)
        source = f"{int(IPv4Address(space.address)):#x}/0xffffffff+{_SOURCE_OFFSET}"
        match = {"protocol": _ETH_P_IP, "prio": 1, "target": handle, "keys": [source]}
        ip.tc("add-filter", "u32", ifb, parent=_ROOT, **match)
        (port,) = ip.link_lookup(ifname=space.port)
        ip.tc("add", "ingress", port, _INGRESS)
        ip.tc("add-filter", "u32", port, parent=_INGRESS, action=redirect, **match)
