"""Settings that are allowed but seldom meant. `offnet check` prints these."""

from collections.abc import Iterator

from offnet.config.model import Config
from offnet.config.ports import default_repair_port, loopback_ports
from offnet.config.values import show, show_duration
from offnet.protocol.settings import Group


def warnings(config: Config) -> list[str]:
    return [
        f"[[group]] {show(group.name)} {warning}"
        for group in config.groups
        for warning in (*_rules(group, config.radio.id), *_media(group, config))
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


def _rules(group: Group, user: str) -> Iterator[str]:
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


def _media(group: Group, config: Config) -> Iterator[str]:
    uses = {port: key for each in config.groups for key, port in loopback_ports(each)}
    for key, port in loopback_ports(group):
        after = uses.get(port + 1)
        is_its_rtcp = key.endswith("_in") and after == "feedback_out"
        if after and key != "feedback_out" and not is_its_rtcp:
            yield f"{key}: RTP tools use port {port + 1} for the RTCP of {port}; leave it free"
    if group.repair and group.repair_port is None:
        yield (
            f"repair_port: loss repair is off, because this file has another use for its default "
            f"port {default_repair_port(group)}; give every radio of the group the same free "
            "repair_port, or set repair = false"
        )
    if config.radio.link_rate and (group.video_in or group.video_out) and not group.video_codec:
        yield (
            "video_codec: without it the daemon cannot find key frames, so a picture stays broken "
            'for longer after loss or overload; set it to "h264" if the video is H.264'
        )
