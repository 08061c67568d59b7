"""Checks across groups: each name and each port has one use."""

from collections.abc import Iterator, Sequence

from offnet.config.model import Group
from offnet.config.table import Table
from offnet.config.values import show

Groups = Sequence[tuple[Table, Group]]


def check_clashes(groups: Groups) -> None:
    _check_names(groups)
    _check_air(groups)
    _check_loopback(groups)


def air_ports(group: Group) -> Iterator[tuple[str, int]]:
    yield "control_port", group.control_port
    yield "video_port", group.video_port
    yield "audio_port", group.audio_port
    if group.repair_port:
        yield "repair_port", group.repair_port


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
        for key, port in air_ports(group):
            if other := uses.get((group.address, port)):
                raise table.error(
                    key,
                    f"{group.address} port {port} is also {other}; "
                    "give each group its own address, and each of its ports its own number",
                )
            uses[group.address, port] = _name(key, group)


def _check_loopback(groups: Groups) -> None:
    """Players bind every address, so a loopback port must differ from the ports on air too."""
    uses = {port: (key, group) for _, group in groups for key, port in air_ports(group)}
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
