"""Where the post may serve HTTP and RTSP, which carry its links and the media in clear."""

from collections.abc import Iterator
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

import netifaces

from offnet.config.web import WebSettings

LOOPBACK = "lo"
INTERFACES = Path("/sys/class/net")


class RadioInfo(NamedTuple):
    interface: str  # the radios' own link
    keyed: bool  # whether any of its groups is


def plain_interfaces(settings: WebSettings, radio: RadioInfo | None) -> set[str]:
    """While nothing is known of the radio, it may be keyed and any interface may be its link."""
    if ip_address(settings.listen.host).is_loopback or radio is None:
        return {LOOPBACK}
    if radio.keyed and not settings.plain:
        return {LOOPBACK}
    present = {interface for interface, _ in addresses(settings.listen.host)}
    if settings.network:  # ready before its adapter is
        present.add(settings.network.interface)
    return {LOOPBACK} | present - (_stacked(radio.interface) if radio.keyed else set())


def addresses(like: str) -> Iterator[tuple[str, str]]:
    """This machine's interfaces and their addresses, of the same IP version as `like`."""
    family = netifaces.AF_INET6 if ":" in like else netifaces.AF_INET
    for name in netifaces.interfaces():
        try:
            entries = netifaces.ifaddresses(name).get(family, ())
        except ValueError:  # it has just gone
            continue
        for entry in entries:
            yield name.partition(":")[0], entry["addr"]  # an alias is named like eth0:1


def _stacked(interface: str) -> set[str]:
    """With all that lie under or over it, such as the Wi-Fi under bat0, a bridge or a VLAN."""
    found, unseen = set(), [interface]
    while unseen:
        found.add(name := unseen.pop())
        links = [*INTERFACES.glob(f"{name}/lower_*"), *INTERFACES.glob(f"{name}/upper_*")]
        unseen += {link.name.partition("_")[2] for link in links} - found
    return found
