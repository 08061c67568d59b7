"""Why a radio is not working. Nothing here transmits or changes a setting.

An area is a module with `check(subject)`, which yields findings. To add one, list it in `_AREAS`.
"""

from collections.abc import Callable, Iterator

from pyroute2.netlink.exceptions import NetlinkError

from offnet.doctor import (
    agreement,
    configuration,
    daemon,
    hardware,
    interface,
    keys,
    multicast,
    peers,
    permissions,
    routes,
    twins,
    wifi,
)
from offnet.doctor.finding import Finding, warning
from offnet.doctor.subject import Subject

# Causes come before their effects, so that the first fault is the one to mend first.
_AREAS: dict[str, Callable[[Subject], Iterator[Finding]]] = {
    "config": configuration.check,
    "daemon": daemon.check,
    "wifi": wifi.check,
    "interface": interface.check,
    "multicast": multicast.check,
    "routes": routes.check,
    "keys": keys.check,
    "peers": peers.check,
    "agreement": agreement.check,
    "twins": twins.check,
    "permissions": permissions.check,
    "hardware": hardware.check,
}


def examine(subject: Subject) -> Iterator[tuple[str, Finding]]:
    """Every finding, with its area. An area that the system will not show stops no other."""
    for area, check in _AREAS.items():
        try:
            for finding in check(subject):
                yield area, finding
        except (OSError, NetlinkError) as error:
            yield area, warning(f"could not be checked: {error}", "run `offnet doctor` as root")
