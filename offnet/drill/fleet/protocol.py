"""What the controller and the agent must agree on."""

from typing import Any

from offnet.arbitration import CallType
from offnet.drill.model import Action
from offnet.security import Key

VERSION = 1

SILENCE = 15.0
"""Seconds without a message after which each side counts the other as lost."""

_VERBS = {verb: verb for verb in ("press", "release", "kill", "restart")}
_VERBS |= {"call start": "press", "call join": "join", "call end": "release"}


def pack_key(key: Key | None) -> list[Any] | None:
    return [key.gmk.hex(), key.gmk_id, key.rand.hex()] if key else None


def unpack_key(packed: list[Any] | None) -> Key | None:
    if not packed:
        return None
    gmk, gmk_id, rand = packed
    return Key(bytes.fromhex(gmk), int(gmk_id), bytes.fromhex(rand))


def pack_action(action: Action) -> list[Any]:
    """A call has a verb of its own here, so that an older agent refuses it and does not press."""
    flags = ["anyway"] * action.anyway
    verb = f"call {action.call}" if action.call else action.verb
    return [action.time, verb, action.priority, action.call_type.name, *flags]


def unpack_action(radio: str, packed: list[Any]) -> Action:
    time, verb, priority, call_type, *flags = packed
    if verb not in _VERBS:
        raise ValueError(f"unknown action {verb!r}")
    action = Action(float(time), verb, radio, priority, CallType[call_type])
    return action._replace(verb=_VERBS[verb], call=verb.partition(" ")[2], anyway="anyway" in flags)
