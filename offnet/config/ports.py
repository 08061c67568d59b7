"""Each name and port has one use, and two ports need not be named."""

from collections.abc import Container, Iterator, Sequence

from offnet.config.table import Table
from offnet.config.values import show
from offnet.protocol.settings import Group

Groups = Sequence[tuple[Table, Group]]


def check_clashes(groups: Groups) -> None:
    _check_names(groups)
    _check_air(groups)
    _check_loopback(groups)


def loopback_ports(group: Group) -> Iterator[tuple[str, int]]:
    for key, port in (("video_in", group.video_in), ("audio_in", group.audio_in)):
        if port is not None:
            yield key, port
    yield from (("video_out", port) for port in group.video_out)
    yield from (("audio_out", port) for port in group.audio_out)
    if group.feedback_out:
        yield "feedback_out", group.feedback_out


def _check_names(groups: Groups) -> None:
    names: set[str] = set()
    for table, group in groups:
        if group.name.casefold() in names:
            raise table.error("name", "an earlier group has this name; rename one of them")
        names.add(group.name.casefold())


def _check_air(groups: Groups) -> None:
    """Messages do not name their group, so only the address and port tell groups apart."""
    uses: dict[tuple[str, int], str] = {}
    for table, group in groups:
        for key, port in group.air_ports.items():
            if other := uses.get((group.address, port)):
                raise table.error(
                    key,
                    f"{group.address} port {port} is also {other}; "
                    "give each group its own address, and each of its ports its own number",
                )
            uses[group.address, port] = _name(key, group)


def _check_loopback(groups: Groups) -> None:
    """Players bind every address, so a loopback port must differ from the ports on air too."""
    uses = {port: (key, group) for _, group in groups for key, port in group.air_ports.items()}
    for table, group in groups:
        for key, port in loopback_ports(group):
            if port in uses:
                other_key, other_group = uses[port]
                loops = {key.split("_")[1], other_key.split("_")[1]} == {"in", "out"}
                harm = ", so what is heard would loop back onto the air" if loops else ""
                other = _name(other_key, other_group)
                raise table.error(key, f"port {port} is also {other}{harm}; choose another port")
            uses[port] = key, group


def _name(key: str, group: Group) -> str:
    return f"{key} of group {show(group.name)}"


def with_default_ports(groups: Sequence[Group]) -> tuple[Group, ...]:
    return tuple(_with_feedback_ports(list(_with_repair_ports(groups))))


def default_repair_port(group: Group) -> int:
    """Every radio must choose alike, so only the group's own ports on the air affect it."""
    return _next_free(group.video_port, (group.control_port, group.video_port, group.audio_port))


def _with_repair_ports(groups: Sequence[Group]) -> Iterator[Group]:
    """A group whose default port has another use goes without repair."""
    on_air = {(group.address, port) for group in groups for _, port in group.air_ports.items()}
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
    taken = {
        port for group in groups for _, port in (*group.air_ports.items(), *loopback_ports(group))
    }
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
