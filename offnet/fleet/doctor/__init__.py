"""Why a radio is not working. Nothing here transmits or changes a setting.

An area is a function that yields findings. To add one, list it in `_AREAS`.
"""

from collections.abc import Callable, Container, Iterator

from pyroute2 import NetlinkError

from offnet.fleet.doctor import (
    configuration,
    daemon,
    groups,
    hardware,
    media,
    mesh,
    network,
    peers,
    permissions,
    units,
    wifi,
)
from offnet.fleet.doctor.findings import Finding, warning
from offnet.fleet.doctor.subject import Examined

# Causes come before their effects, so that the first fault is the one to fix first.
_AREAS: dict[str, Callable[[Examined], Iterator[Finding]]] = {
    "boot": units.check,
    "config": configuration.check,
    "daemon": daemon.check,
    "wifi": wifi.check,
    "interface": network.check_interface,
    "multicast": network.check_multicast,
    "firewall": network.check_firewall,
    "mesh": mesh.check,
    "routes": network.check_routes,
    "keys": groups.check_keys,
    "peers": peers.check,
    "link": groups.check_link,
    "server": groups.check_server,
    "media": media.check,
    "agreement": groups.check_agreement,
    "twins": groups.check_duplicate_ids,
    "permissions": permissions.check,
    "hardware": hardware.check,
}


def examine(subject: Examined, areas: Container[str] = _AREAS) -> Iterator[tuple[str, Finding]]:
    """Every finding, with its area. If one area cannot be read, the others are still checked."""
    for area, check in _AREAS.items():
        try:
            for finding in check(subject) if area in areas else ():
                yield area, finding
        except (OSError, NetlinkError) as error:
            yield area, warning(f"could not be checked: {error}", "run `offnet doctor` as root")
