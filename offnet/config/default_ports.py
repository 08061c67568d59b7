"""The two ports that a group need not name. Choosing them never makes a file invalid."""

from collections.abc import Container, Iterator, Sequence

from offnet.config.clashes import air_ports, loopback_ports
from offnet.config.model import Group


def with_default_ports(groups: Sequence[Group]) -> tuple[Group, ...]:
    return tuple(_with_feedback_ports(list(_with_repair_ports(groups))))


def default_repair_port(group: Group) -> int:
    """Every radio must choose alike, so only the group's own ports on the air affect it."""
    return _next_free(group.video_port, (group.control_port, group.video_port, group.audio_port))


def _with_repair_ports(groups: Sequence[Group]) -> Iterator[Group]:
    """A group whose default port has another use goes without repair."""
    on_air = {(group.address, port) for group in groups for _, port in air_ports(group)}
    loopback = {port for group in groups for _, port in loopback_ports(group)}
    for group in groups:
        port = default_repair_port(group)
        is_free = (group.address, port) not in on_air and port not in loopback
        if group.repair and group.repair_port is None and is_free:
            on_air.add((group.address, port))
            yield group._replace(repair_port=port)
        else:
            yield group


def _with_feedback_ports(groups: Sequence[Group]) -> Iterator[Group]:
    taken = {port for group in groups for _, port in (*air_ports(group), *loopback_ports(group))}
    taken |= {port + 1 for group in groups for port in group.video_out + group.audio_out}  # RTCP
    for group in groups:
        if group.feedback_out is None and (encoder := group.video_in or group.audio_in):
            taken.add(port := _next_free(encoder, taken))
            yield group._replace(feedback_out=port)
        else:
            yield group


def _next_free(port: int, taken: Container[int]) -> int:
    """RTCP's place is the port after RTP's (RFC 3550 11)."""
    while (port := port + 1 if port < 65535 else 1024) in taken:
        pass
    return port
