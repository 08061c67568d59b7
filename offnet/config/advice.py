"""Settings that are allowed but seldom meant. `offnet check` prints these."""

from collections.abc import Iterator

from offnet.config.clashes import loopback_ports
from offnet.config.model import Config, Group
from offnet.config.values import show, show_duration


def warnings(config: Config) -> list[str]:
    ports = {port for group in config.groups for _, port in loopback_ports(group)}
    return [
        f"[[group]] {show(group.name)} {warning}"
        for group in config.groups
        for warning in _group_warnings(group, config.radio.id, ports)
    ] + list(_shared_keys(config))


def _shared_keys(config: Config) -> Iterator[str]:
    owners: dict[object, str] = {}
    for group in config.groups:
        for key in group.keys:
            if (owner := owners.setdefault(key, group.name)) != group.name:
                yield (
                    f"[[group]] {show(group.name)} key_file: {show(owner)} has the key {key} too, "
                    "so a recording of one group passes in the other; give each its own"
                )


def _group_warnings(group: Group, user: str, ports: set[int]) -> Iterator[str]:
    settings, timers = group.settings, group.settings.timers
    cap = settings.priority_levels
    if settings.members is not None:
        cap = min(cap, settings.members.get(user, 0))
        if user not in settings.members:
            yield f"members: {show(user)} is not listed, so its priority is always 0; add it"
    if settings.priority > cap:
        yield f"priority: {settings.priority} counts as {cap}; raise priority_levels or members"
    if timers.T201 > timers.T205:
        yield (
            f"T205: {show_duration(timers.T205)} is shorter than T201, though both follow the "
            f"link's delay; the standard's ratio gives {show_duration(2 * timers.T201)}"
        )
    for key, port in loopback_ports(group):
        if port + 1 in ports:
            yield f"{key}: RTP tools use port {port + 1} for the RTCP of {port}; leave it free"
