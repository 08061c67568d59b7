"""A radio's configuration, shown with every default filled in."""

from collections.abc import Iterable, Iterator

from offnet.cli.check.report import CheckReport
from offnet.client.wording import key_roles
from offnet.config import Config, Group, load
from offnet.config.advice import warnings
from offnet.config.ports import loopback_ports
from offnet.config.values import show_duration
from offnet.text import show_bit_rate


def check(path: str) -> CheckReport:
    config = load(path)
    board = config.radio.board
    details: dict[str, object] = {
        "radio": config.radio._asdict() | {"board": board and board.name},
        "groups": [_as_json(group) for group in config.groups],
    }
    return CheckReport(list(_summary(config)), details, advice(config))


def advice(config: Config) -> list[str]:
    if config.radio.link_rate is None:
        return warnings(config)
    from offnet.fleet.doctor import capacity

    return [*warnings(config), *capacity.warnings(config)]


def _as_json(group: Group) -> dict[str, object]:
    """The file's own keys, with every default filled in."""
    keys = group._asdict() | group.settings._asdict()
    del keys["settings"], keys["keys"]
    members = group.settings.members
    return keys | {
        "key_ids": [str(key) for key in group.keys],
        "timers": group.settings.timers._asdict(),
        "members": None if members is None else dict(members),
    }


def _summary(config: Config) -> Iterator[str]:
    radio = config.radio
    yield f"radio {radio.id} on {radio.interface}, control socket {radio.socket}"
    yield f"link rate {show_bit_rate(radio.link_rate) if radio.link_rate else 'not set'}"
    if board := radio.board:
        parts = [button.name for button in board.buttons] + [out.name for out in board.outputs]
        yield f"board {board.name}: {', '.join(parts)}"
    for group in config.groups:
        settings = group.settings
        members = "" if settings.members is None else f", members listed {len(settings.members)}"
        timers = (
            f"{name}={show_duration(value) if name.startswith('T') else value}"
            for name, value in settings.timers._asdict().items()
        )
        yield f"{group.name}: {settings.kind} call, at most {settings.max_transmitters} on air"
        yield (
            f"  rules     {settings.arbitration} arbitration, "
            f"{'queueing' if settings.queueing else 'no queueing'}, "
            f"{'call control, ' if group.calls.call_control else ''}"
            f"transmit anyway {'allowed' if settings.allow_anyway else 'forbidden'}"
        )
        yield f"  address   {group.address}, {_ports(group.air_ports.items())}"
        yield f"  loopback  {_ports(loopback_ports(group)) or 'no media ports'}"
        if not group.repair_port:
            yield "  repair    off"
        if group.video_codec:
            yield f"  video     {group.video_codec}"
        yield f"  priority  {settings.priority}, at most {settings.priority_levels}{members}"
        yield f"  keys      {key_roles(group.keys)}"
        yield f"  timers    {' '.join(timers)}"


def _ports(ports: Iterable[tuple[str, int]]) -> str:
    return ", ".join(f"{key.removesuffix('_port')} {port}" for key, port in ports)
