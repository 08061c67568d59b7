"""Reads a scenario file. docs/reference/drill-files.md describes the format."""

import os
import re
from collections.abc import Mapping
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

from offnet.config.files import read_toml
from offnet.config.group import RULE_KEYS, read_rules
from offnet.config.table import Table, fold
from offnet.config.timers import read_call_timers, read_timers
from offnet.config.values import bit_rate, boolean, duration, integer, show, suggestion, text
from offnet.drill import steps
from offnet.drill.model import CameraSettings, DrillRadio, Expectation, RandomPresses, Scenario
from offnet.errors import InputError
from offnet.protocol.arbitration import Kind, Timers
from offnet.protocol.settings import CallSettings
from offnet.text import show_bit_rate

SHIPPED = Path(__file__).with_name("scenarios")
MAX_RADIOS, MAX_GROUPS = 250, 8
MAX_DURATION = 86_400
MAX_CAMERA_RATE = 20_000_000  # bit/s; Python makes every packet

_KEYS = (
    "description",
    "duration",
    "radios",
    "printed",
    "sites",
    "gateways",
    "groups",
    "group",
    "timers",
    "link",
    "camera",
    "traffic",
    "steps",
    "expect",
)
_GROUP_KEYS = (*RULE_KEYS, "keyed", "call_control")
_SENDING = ("press", "alert", "who", "dial")
_priority = integer(0, 255)


def shipped() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def find(name_or_path: str, changes: Mapping[str, object] | None = None) -> Scenario:
    if os.path.isfile(name_or_path) or "/" in name_or_path or "." in name_or_path:
        return load(name_or_path, changes)
    if name_or_path not in shipped():
        advice = suggestion(name_or_path, shipped()) or "`offnet drill --list` names them"
        raise InputError(f"there is no drill or file {show(name_or_path)}; {advice}")
    return load(SHIPPED / f"{name_or_path}.toml", changes)


def load(path: str | os.PathLike[str], changes: Mapping[str, object] | None = None) -> Scenario:
    """`changes` replace values of the file, each by a key such as "link.loss"."""
    content = read_toml(os.fspath(path))
    for key, value in (changes or {}).items():
        content = _with(content, key.split("."), value)
    scenario = read(file := Table(os.fspath(path), "", content))
    sends_at = min((a.time for a in scenario.actions if a.verb in _SENDING), default=0.0)
    for step in file.tables("steps", "at"):
        for name in map(fold, step):
            is_changed = f"link.{name}" in map(fold, changes or ())
            at = next(each for each in step if fold(each) == "at")
            if is_changed and step.require(at, duration(0, MAX_DURATION), "") <= sends_at:
                raise step.error(name, f"would undo the change to link.{name}; move it to link")
    return scenario


def _with(content: object, path: list[str], value: object) -> dict[str, Any]:
    table = dict(content) if isinstance(content, dict) else {}
    key = next((each for each in table if fold(each) == fold(path[0])), path[0])
    return table | {key: _with(table.get(key), path[1:], value) if path[1:] else value}


def read(file: Table) -> Scenario:
    homes = dict.fromkeys(_GROUP_KEYS, "group") | dict.fromkeys(Timers._fields, "timers")
    homes |= dict.fromkeys((*steps.LINK_KEYS, *steps.CHANNEL_KEYS), "link")
    file.expect(_KEYS, homes | dict.fromkeys(CameraSettings._fields, "camera"))
    length = file.require("duration", duration(0.1, MAX_DURATION), '"10s"')
    radios = file.require("radios", _radios, "{ alpha = 0, bravo = 5 }")
    if "sites" in file or "gateways" in file:
        radios = file.require("sites", partial(_at_sites, radios), '{ camp = ["alpha"] }')
        radios = file.require("gateways", partial(_with_gateways, radios), '{ base = "camp" }')
    reader = steps.StepReader(radios, length)
    reader.members = file.get("groups", partial(_groups, reader), {})
    printed = file.get("printed", reader.radios, ())
    radios = tuple(radio._replace(printed=radio.name in printed) for radio in radios)
    group = _section(file, "group")
    group.expect(_GROUP_KEYS, steps.TOP_LEVEL)
    link = _section(file, "link")
    settings = read_rules(group, read_timers(timers := _section(file, "timers"), Timers()))
    call_control = group.get("call_control", boolean, False)
    if call_control and settings.kind is Kind.PRIVATE:
        raise group.error("call_control", "is for a multicast group; remove it, or change the kind")
    scenario = Scenario(
        name=Path(file.path).stem,
        description=file.get("description", lambda value: " ".join(str(value).split())[:500], ""),
        duration=length,
        settings=settings,
        calls=CallSettings(call_control, timers=read_call_timers([timers], settings.timers.T201)),
        keyed=group.get("keyed", boolean, False),
        radios=radios,
        groups=tuple(reader.members.items()),
        actions=steps.read_actions(file, reader),
        traffic=_traffic(_section(file, "traffic")) if "traffic" in file else None,
        expectations=tuple(_expectation(table, reader) for table in file.tables("expect", "at")),
        rate=link.get("rate", bit_rate, None),
        rate_stated=link.get("rate_stated", boolean, True),
        camera=_camera(_section(file, "camera")),
    )
    for table, key in ((file, "camera"), (link, "rate_stated")):
        if key in table and not scenario.rate:
            raise table.error(key, 'needs a link with a rate; add rate = "1Mbit/s" to link')
    if scenario.sites and (scenario.rate or settings.kind is Kind.PRIVATE):
        raise file.error("sites", "go with no link rate and no private call; remove one of them")
    if not call_control and any(action.verb == "dial" for action in scenario.actions):
        raise file.error("steps", "dial needs call control; add call_control = true to group")
    if not scenario.keyed and any(action.verb == "replay" for action in scenario.actions):
        raise file.error("steps", "replay needs a keyed group; add keyed = true to group")
    if not scenario.traffic and not any(action.verb in _SENDING for action in scenario.actions):
        raise file.error("steps", 'nobody presses; add steps = [{ at = "1s", press = "all" }]')
    return scenario


def _section(file: Table, key: str) -> Table:
    return file.table(key, f"[{key}]")


def _radios(value: object) -> tuple[DrillRadio, ...]:
    """A count, a list of names, or a table of names and priorities."""
    if isinstance(value, dict):
        radios = [DrillRadio(radio_name(name), _priority(level)) for name, level in value.items()]
    elif isinstance(value, list):
        radios = [DrillRadio(radio_name(name)) for name in value]
    else:
        count = integer(1, MAX_RADIOS)(value)
        radios = [DrillRadio(f"r{n:0{len(str(count))}}") for n in range(1, count + 1)]
    if not 1 <= len(radios) <= MAX_RADIOS:
        raise ValueError(f"must name from 1 to {MAX_RADIOS} radios")
    if len({radio.name.casefold() for radio in radios}) < len(radios):
        raise ValueError("names a radio twice; rename one")
    return tuple(radios)


def _at_sites(radios: tuple[DrillRadio, ...], value: object) -> tuple[DrillRadio, ...]:
    if not isinstance(value, dict):
        raise ValueError('must give the radios of each site, such as { camp = ["alpha", "bravo"] }')
    reader = steps.StepReader(radios, 0)
    placed = [(name, radio_name(site)) for site in value for name in reader.radios(value[site])]
    if sorted(name for name, _ in placed) != sorted(reader.names):
        raise ValueError("must put every radio at exactly one site")
    return tuple(radio._replace(site=dict(placed)[radio.name]) for radio in radios)


def _with_gateways(radios: tuple[DrillRadio, ...], value: object) -> tuple[DrillRadio, ...]:
    if not isinstance(value, dict):
        raise ValueError('must give the site of each gateway, such as { base = "camp" }')
    reader, gateways = steps.StepReader(radios, 0), []
    for name, written in value.items():
        (site,) = reader.sites(text(64)(written))
        gateways.append(DrillRadio(radio_name(name), site=site, is_gateway=True))
    if bare := {radio.site for radio in radios} - {gateway.site for gateway in gateways}:
        raise ValueError(f"must give every site a gateway, but {min(bare)} has none")
    _radios([each.name for each in (*radios, *gateways)])  # together, they keep its limits
    return (*radios, *gateways)


def _groups(reader: steps.StepReader, value: object) -> dict[str, frozenset[str]]:
    if not (isinstance(value, dict) and 1 <= len(value) <= MAX_GROUPS):
        example = '{ fire = "all", medic = ["alpha", "bravo"] }'
        raise ValueError(f"must give the radios of 1 to {MAX_GROUPS} groups, such as {example}")
    members = {radio_name(name): frozenset(reader.radios(each)) for name, each in value.items()}
    if len({name.casefold() for name in (*members, "private")}) <= len(members):
        raise ValueError('names a group twice, or calls one "private"; rename it')
    if left_out := set(reader.users).difference(*members.values()):
        raise ValueError(f"must put every radio in a group, but {min(left_out)} is in none")
    if not all(members.values()):
        raise ValueError("has a group with no radios; remove it")
    gateways = reader.everyone.difference(reader.users)  # each is in every group
    return {name: radios | gateways for name, radios in members.items()}


def radio_name(value: object) -> str:
    """Names end up in user IDs and file names, so they are plain."""
    name = text(32)(value)
    if not re.fullmatch(r"[^\W_][\w-]*", name) or name.lower() == steps.ALL:
        raise ValueError(f'has the name {show(name)}; use letters, digits, - and _, but not "all"')
    return name


def _camera(table: Table) -> CameraSettings:
    table.expect(CameraSettings._fields, steps.TOP_LEVEL)
    usual = CameraSettings()
    camera = CameraSettings(
        table.get("bit_rate", bit_rate, usual.bit_rate),
        table.get("fps", integer(1, 60), usual.fps),
        table.get("key_frame_interval", duration(0.01, 600), usual.key_frame_interval),
        table.get("speech", boolean, usual.speech),
        table.get("adaptive", boolean, usual.adaptive),
    )
    if camera.bit_rate > MAX_CAMERA_RATE:
        raise table.error("bit_rate", f'must be at most "{show_bit_rate(MAX_CAMERA_RATE)}"')
    return camera


def _traffic(table: Table) -> RandomPresses:
    table.expect(RandomPresses._fields, steps.TOP_LEVEL)
    return RandomPresses(
        idle=table.require("idle", duration(0.1, MAX_DURATION), '"30s"'),
        hold=table.require("hold", steps.interval(0.01, MAX_DURATION), '["2s", "10s"]'),
        emergency=table.get("emergency", steps.share, 0.0),
        anyway=table.get("anyway", steps.share, 0.0),
        until=table.get("until", duration(0, MAX_DURATION), inf),
    )


def _expectation(table: Table, reader: steps.StepReader) -> Expectation:
    table.expect(("at", *Expectation._fields[1:]))
    number = integer(0, MAX_RADIOS)
    expected = Expectation(
        time=table.require("at", reader.time, '"2s"'),
        on_air=frozenset(table.get("on_air", reader.radios, ())) if "on_air" in table else None,
        transmitters=table.get("transmitters", number, None),
        arbitrator=table.get("arbitrator", reader.radio, None),
        arbitrators=table.get("arbitrators", number, None),
        refused=frozenset(table.get("refused", reader.radios, ())),
        queue=table.get("queue", reader.radios, None),
        anyway=frozenset(table.get("anyway", reader.radios, ())) if "anyway" in table else None,
        calls=table.get("calls", number, None),
        alarms=frozenset(table.get("alarms", reader.radios, ())) if "alarms" in table else None,
        group=table.get("group", reader.group, None),
    )
    if expected == Expectation(expected.time, group=expected.group):
        raise table.error(
            "at", f"checks nothing; add one of {', '.join(Expectation._fields[1:-1])}"
        )
    return expected
