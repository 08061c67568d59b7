"""What the conductor and the agent must agree on."""

from typing import Any

from offnet.arbitration import CallType
from offnet.drill.model import Action

VERSION = 1

SILENCE = 15.0
"""Seconds without a word after which each side gives the other up."""


def pack_action(action: Action) -> list[Any]:
    return [action.time, action.verb, action.priority, action.call_type.name]


def unpack_action(radio: str, packed: list[Any]) -> Action:
    time, verb, priority, call_type = packed
    if verb not in ("press", "release", "kill", "restart"):
        raise ValueError(f"unknown action {verb!r}")
    return Action(float(time), verb, radio, priority, CallType[call_type])
