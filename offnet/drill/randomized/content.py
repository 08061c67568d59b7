"""A generated scenario's contents: edits, a team's own settings, and the file to write."""

from collections.abc import Collection, Mapping
from importlib.util import find_spec
from typing import NamedTuple

from offnet.config.group import RULE_KEYS
from offnet.config.timers import PRESETS
from offnet.config.writing import literal
from offnet.drill.generate import Content, generate
from offnet.drill.model import CameraSettings
from offnet.drill.steps import CHANNEL_KEYS
from offnet.protocol.arbitration import Settings, Timers
from offnet.protocol.arbitration.settings import Kind
from offnet.text import show_bit_rate


def time_text(seconds: float) -> str:
    """To the microsecond, which is all that a scenario file keeps."""
    return f"{seconds:.6f}".rstrip("0").rstrip(".") + "s"


def without(table: Content, *keys: str) -> Content:
    return {key: value for key, value in table.items() if key not in keys}


def without_radios(content: Content, gone: Collection[str]) -> Content:
    """Steps that need those radios go too."""
    emptied = [site for site, names in content.get("sites", {}).items() if {*names} <= {*gone}]
    if emptied:
        gone = [*gone, *emptied, *(g for g, site in content["gateways"].items() if site in emptied)]
        content = content | {"gateways": without(content["gateways"], *gone)}
    steps = (_step_without(step, gone) for step in content["steps"])
    content = content | {
        "radios": without(content["radios"], *gone),
        "steps": [*filter(None, steps)],
    }
    for key in content.keys() & {"groups", "sites"}:
        left = {g: [n for n in names if n not in gone] for g, names in content[key].items()}
        content[key] = {group: names for group, names in left.items() if names}
    return content


def _step_without(step: Content, gone: Collection[str]) -> Content | None:
    if "partition" in step:
        islands = [[name for name in each if name not in gone] for each in step["partition"]]
        return step | {"partition": islands} if all(islands) else None
    named = (name for v in step.values() for name in (v if isinstance(v, list) else [v]))
    return None if any(name in gone for name in named) else step


def to_toml(content: Content) -> str:
    lines = [f"{key} = {_value(v)}" for key, v in without(content, "steps").items() if v]
    if content["steps"]:
        lines += ["", "steps = [", *(f"  {_value(step)}," for step in content["steps"]), "]"]
    return "\n".join(lines) + "\n"


def _value(value: object) -> str:
    """Every key is offnet's own or a generated name, so none needs quotes."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    return literal(value)


class Base(NamedTuple):
    settings: Settings
    rate: int | None
    rate_stated: bool = True
    camera: CameraSettings = CameraSettings()
    call_control: bool = False


def scenario_for(seed: int, base: Base | None) -> Content:
    is_local = base is not None and (bool(base.rate) or base.settings.kind is Kind.PRIVATE)
    has_server = bool(find_spec("offnet.network"))  # Debian has it in a package of its own
    content = generate(seed, allow_sites=has_server and not is_local)
    if base is None:
        return content
    settings, link = base.settings, without(content["link"], *CHANNEL_KEYS)
    needed = PRESETS["wifi-power-save"]
    if settings.timers.T201 < needed.T201 or settings.timers.T205 < needed.T205:
        link = without(link, "batch")  # faster timers are not meant for such a link
    if base.rate:
        link |= {"rate": show_bit_rate(base.rate), "rate_stated": base.rate_stated}
    if settings.kind is Kind.PRIVATE:
        content = without_radios(content, list(content["radios"])[2:])
    rules = _changes(settings, Settings())
    content |= {
        "group": {key: rules[key] for key in RULE_KEYS if key in rules},
        "timers": _changes(settings.timers, Timers()),
        "link": link,
    }
    content["group"]["keyed"] = any("replay" in step for step in content["steps"])
    if not base.call_control:
        content["steps"] = [step for step in content["steps"] if "dial" not in step]
    else:
        content["group"]["call_control"] = True
    if camera := _changes(base.camera, CameraSettings()):
        content["camera"] = camera | {"bit_rate": show_bit_rate(base.camera.bit_rate)}
    return content


def _changes(values: NamedTuple, usual: NamedTuple) -> Content:
    """The fields that are not at their defaults, as a file has them."""
    return {
        key: time_text(value) if isinstance(default, float) else value
        for key, value, default in zip(values._fields, values, usual, strict=True)
        if value != default
    }
