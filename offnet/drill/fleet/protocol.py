"""What the controller and the agent must agree on."""

from typing import Any

from offnet.arbitration import CallType
from offnet.drill.model import Action
from offnet.security import Key

VERSION = 2

SILENCE = 15.0
"""Seconds without a message after which each side counts the other as lost."""

_VERBS = ("press", "release", "join", "kill", "restart")


def pack_key(key: Key | None) -> list[Any] | None:
    return [key.gmk.hex(), key.gmk_id, key.rand.hex()] if key else None


def unpack_key(packed: list[Any] | None) -> Key | None:
    if not packed:
        return None
    gmk, gmk_id, rand = packed
    return Key(bytes.fromhex(gmk), int(gmk_id), bytes.fromhex(rand))


def pack_action(action: Action) -> list[Any]:
    rank = action.priority, action.call_type.name
    return [action.time, action.verb, *rank, action.anyway, action.call]


def unpack_action(radio: str, packed: list[Any]) -> Action:
    time, verb, priority, call_type, anyway, call = packed
    if verb not in _VERBS:
        raise ValueError(f"unknown action {verb!r}")
    return Action(float(time), verb, radio, priority, CallType[call_type], anyway=anyway, call=call)
