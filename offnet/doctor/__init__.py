"""Why a radio is not working. Nothing here transmits or changes a setting.

An area is a module with `check(subject)`, which yields findings. To add one, list it in `_AREAS`.
"""

from collections.abc import Callable, Container, Iterator

from pyroute2 import NetlinkError

from offnet.doctor import (
    agreement,
    configuration,
    daemon,
    duplicate_ids,
    firewall,
    hardware,
    interface,
    keys,
    link,
    media,
    mesh,
    multicast,
    peers,
    permissions,
    routes,
    units,
    wifi,
)
from offnet.doctor.finding import Finding, warning
from offnet.doctor.subject import Subject

# Causes come before their effects, so that the first fault is the one to fix first.
_AREAS: dict[str, Callable[[Subject], Iterator[Finding]]] = {
    "boot": units.check,
    "config": configuration.check,
    "daemon": daemon.check,
    "wifi": wifi.check,
    "interface": interface.check,
    "multicast": multicast.check,
    "firewall": firewall.check,
    "mesh": mesh.check,
    "routes": routes.check,
    "keys": keys.check,
    "peers": peers.check,
    "link": link.check,
    "media": media.check,
    "agreement": agreement.check,
    "twins": duplicate_ids.check,
    "permissions": permissions.check,
    "hardware": hardware.check,
}


def examine(subject: Subject, areas: Container[str] = _AREAS) -> Iterator[tuple[str, Finding]]:
    """Every finding, with its area. If one area cannot be read, the others are still checked."""
    for area, check in _AREAS.items():
        try:
            for finding in check(subject) if area in areas else ():
                yield area, finding
        except (OSError, NetlinkError) as error:
            yield area, warning(f"could not be checked: {error}", "run `offnet doctor` as root")
