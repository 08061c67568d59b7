"""A check for each kind of file. Each calls the reader that offnet itself uses for that kind."""

import os
from collections.abc import Callable
from ipaddress import IPv4Network
from pathlib import Path

from offnet.cli.check import radio, record
from offnet.cli.check.detect import card_folders
from offnet.cli.check.report import CheckReport
from offnet.client.wording import key_roles
from offnet.config import ConfigError, roster
from offnet.config.board import board_path, load_board
from offnet.config.gateway import read_gateway
from offnet.config.keyfile import read_keys
from offnet.config.network import WIFI, Network, load_network
from offnet.config.server import read_server
from offnet.config.table import Table
from offnet.config.values import show_duration
from offnet.config.web import read_web
from offnet.fleet.boot import check_card
from offnet.fleet.changes import superseded
from offnet.fleet.comparison import disagreements, outdated_keys
from offnet.fleet.roster import DEVICES, Defaults, read_roster
from offnet.media import settings
from offnet.protocol.arbitration.settings import Approach, Timers

# The options of `offnet provision` are unknown here. With no network, no subnet is enforced.
_ANY_FLEET = Defaults(
    network=Network("none"),
    subnet=IPv4Network("0.0.0.0/0"),
    parts=lambda _: dict.fromkeys(("interface", "board", *DEVICES)),
    timers=Timers(),
    max_transmitters=1,
    arbitration=Approach.SINGLE,
    queueing=False,
    allow_anyway=True,
)
_PLAIN = "plain = true, so anyone on the path can read and forge signalling"


def _board(path: str) -> CheckReport:
    board = load_board(os.path.abspath(path))
    buttons = {button.name: str(button.place) for button in board.buttons}
    outputs = {output.name: str(output.place) for output in board.outputs}
    lines = [f"button {button.name}: {button.place}" for button in board.buttons]
    lines += [f"output {output.name}: {output.place}" for output in board.outputs]
    return CheckReport(lines, {"buttons": buttons, "outputs": outputs})


def _media(path: str) -> CheckReport:
    table = Table.read(path)
    table.expect(settings.KEYS)
    values = {key: table.get(key, read, None) for key, read in settings.KEYS.items()}
    given = {key: _setting(value) for key, value in values.items() if value is not None}
    return CheckReport([f"{key}: {value}" for key, value in given.items()], {"settings": given})


def _setting(value: object) -> object:
    if isinstance(value, settings.Source):
        return value.label
    return "x".join(map(str, value)) if isinstance(value, tuple) else value


def _network(path: str) -> CheckReport:
    summary = _network_summary(load_network(path))
    return CheckReport([summary], {"network": summary})


def _network_summary(network: Network) -> str:
    wifi = f" {network.name}, channel {network.channel}" if network.kind in WIFI else ""
    address = f", address {network.address}" if network.address else ""
    hops = f", {network.hops} hops" if network.hops > 1 else ""
    return f"network {network.kind}{wifi}{address}{hops}{', gateway' if network.gateway else ''}"


def _key(path: str) -> CheckReport:
    keys = read_keys(path)
    return CheckReport([key_roles(keys)], {"key_ids": list(map(str, keys))})


def _roster(path: str) -> CheckReport:
    radios, notes = read_roster(path, _ANY_FLEET)
    for entry in radios:
        try:
            if entry.board:
                board_path(entry.board, os.curdir)
        except ConfigError as error:
            raise ConfigError(path, f"row {entry.row}: {error}") from None
    lines = [f"{r.name}: {r.id}, priority {r.priority}, in {', '.join(r.groups)}" for r in radios]
    return CheckReport(lines, {"radios": [entry.id for entry in radios]}, notes)


def _fleet(path: str) -> CheckReport:
    devices, notes = roster.load(path)
    lines = [f"{device.name}: {device.host}" for device in devices]
    return CheckReport(lines, {"devices": [device._asdict() for device in devices]}, notes)


def _scenario(path: str) -> CheckReport:
    from offnet.drill import scenario

    drill = scenario.load(path)
    names = [each.name for each in drill.radios]
    lines = [
        f"lasts {drill.duration:g} s; expectations: {len(drill.expectations)}",
        f"radios: {', '.join(names)}",
    ]
    return CheckReport(lines, {"duration": drill.duration, "radios": names})


def _web(path: str) -> CheckReport:
    listen = str(read_web(path).listen)
    return CheckReport([f"listens on {listen}"], {"listen": listen})


def _server(path: str) -> CheckReport:
    server = read_server(path)
    ports = f"SIP port {server.sip_port}, media port {server.media_port}"
    lines = [f"server {server.id} at {server.host}, listening on {server.listen}, {ports}"]
    for group in server.groups:
        rules = group.settings
        lines.append(
            f"group {group.id}: {group.kind}, at most {rules.max_transmitters} on air for "
            f"{show_duration(rules.timers.T206 + rules.timers.T207)}, "
            f"{'queueing' if rules.queueing else 'no queueing'}, "
            f"members listed {len(rules.members or ())}"
        )
    lines += [
        f"{'gateway' if client.is_gateway else 'client'} {client.id}: "
        f"priority {client.priority}, in {', '.join(client.groups) or 'no group'}"
        for client in server.clients
    ]
    details: dict[str, object] = {
        key: getattr(server, key) for key in ("id", "host", "listen", "sip_port", "media_port")
    }
    details["groups"] = [group.id for group in server.groups]
    details["clients"] = [client.id for client in server.clients]
    warnings = [_PLAIN] if server.plain else []
    if not server.clients:
        warnings.append("it has no [[client]], so nobody can connect")
    return CheckReport(lines, details, warnings)


def _gateway(path: str) -> CheckReport:
    own = read_gateway(path)
    line = f"gateway {own.id} to {own.server_id} at {own.host}, port {own.sip_port}"
    lines = [line + (f", through {own.proxy[0]}, port {own.proxy[1]}" if own.proxy else "")]
    lines += [f"group {place}: {name}" for place, name in own.groups.items()]
    details = {key: getattr(own, key) for key in ("id", "server_id", "host", "sip_port", "proxy")}
    return CheckReport(lines, details, [_PLAIN] if own.plain else [])


def _card(path: str) -> CheckReport:
    lines, cards, notes, fleet = [], [], [], {}
    for folder in card_folders(Path(path)) or [Path(path)]:
        config, network, absent = check_card(folder)
        fleet[folder] = config, network
        groups = [group.name for group in config.groups]
        lines.append(
            f"{folder}: {config.radio.id} in {', '.join(groups)}; {_network_summary(network)}"
        )
        cards.append({"path": str(folder), "id": config.radio.id, "groups": groups})
        notes += [f"{folder}: {warning}" for warning in radio.advice(config)]
        notes += [
            f"{folder}: {name} is not on the card; copy it there, unless the radio already has it"
            for name in absent
        ]
    outputs = dict.fromkeys(folder.parent.parent for folder in map(Path.absolute, fleet))
    stale = [why for out in outputs for why in (superseded(out), *outdated_keys(out)) if why]
    return CheckReport(lines, {"cards": cards}, [*stale, *notes, *disagreements(fleet)])


READERS: dict[str, Callable[[str], CheckReport]] = {
    "radio": radio.check,
    "board": _board,
    "media": _media,
    "web": _web,
    "server": _server,
    "gateway": _gateway,
    "network": _network,
    "key": _key,
    "roster": _roster,
    "fleet": _fleet,
    "scenario": _scenario,
    "record": record.check,
    "card": _card,
    "capture": record.check_capture,
}
