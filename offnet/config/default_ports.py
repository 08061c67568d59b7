"""The two ports that a group need not name. Choosing them never makes a file invalid."""

from collections.abc import Container

from offnet.config.clashes import Groups, air_ports, loopback_ports
from offnet.config.model import Group
from offnet.config.values import boolean


def with_default_ports(groups: Groups) -> tuple[Group, ...]:
    on_air = {(group.address, port) for _, group in groups for _, port in air_ports(group)}
    local = {port for _, port in on_air}
    for _, group in groups:
        local.update(port for _, port in loopback_ports(group))
        local.update(port + 1 for port in group.video_out + group.audio_out)  # a player's RTCP
    chosen = []
    for table, group in groups:
        repair_port, feedback_out = group.repair_port, group.feedback_out
        if repair_port is None and table.get("repair", boolean, True):
            # Every radio must choose alike, so only the group's own ports bear on the choice.
            port = _next_free(group.video_port, {port for _, port in air_ports(group)})
            repair_port = None if (group.address, port) in on_air else port
            on_air.add((group.address, port))
        if feedback_out is None and (encoder := group.video_in or group.audio_in):
            local.add(feedback_out := _next_free(encoder, local))
        chosen.append(group._replace(repair_port=repair_port, feedback_out=feedback_out))
    return tuple(chosen)


def _next_free(port: int, taken: Container[int]) -> int:
    """RTCP's place is the port after RTP's (RFC 3550 11)."""
    while (port := port + 1 if port < 65535 else 1024) in taken:
        pass
    return port
