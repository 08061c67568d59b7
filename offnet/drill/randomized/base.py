"""A team's own settings, put in place of the random ones."""

from typing import NamedTuple

from offnet.arbitration import Settings, Timers
from offnet.arbitration.settings import Kind
from offnet.config.group import RULE_KEYS
from offnet.config.timers import PRESETS
from offnet.config.values import show_bit_rate
from offnet.drill.generate import Content, generate
from offnet.drill.model import Camera
from offnet.drill.randomized.content import time_text, without, without_radios
from offnet.drill.steps import CHANNEL_KEYS


class Base(NamedTuple):
    settings: Settings
    rate: int | None
    rate_stated: bool = True
    camera: Camera = Camera()
    call_control: bool = False


def scenario_for(seed: int, base: Base | None) -> Content:
    content = generate(seed)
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
    if base.call_control:
        content["group"]["call_control"] = True
    if camera := _changes(base.camera, Camera()):
        content["camera"] = camera | {"bit_rate": show_bit_rate(base.camera.bit_rate)}
    return content


def _changes(values: NamedTuple, usual: NamedTuple) -> Content:
    """The fields that are not at their defaults, as a file has them."""
    return {
        key: time_text(value) if isinstance(default, float) else value
        for key, value, default in zip(values._fields, values, usual, strict=True)
        if value != default
    }
