"""A line from the control socket to a checked request."""

import json
from typing import NamedTuple

from offnet.daemon.errors import RefusalError

MAX_DEPTH = 8
"""No request nests at all. The margin lets a wrong value be reported as a wrong type."""

_ACTIONS = ("start", "join", "end")
_RANK = ("priority", "emergency", "imminent_peril")
_OPTIONS: dict[str, tuple[str, ...]] = {
    "press": ("group", *_RANK, "hold", "anyway"),
    "release": ("group",),
    "status": ("group",),
    "events": ("group",),
    "call": ("group", "action", *_RANK),
    "show": ("group", "id"),
    "select": ("group",),
    "reload": ("group",),  # ignored: a client that is bound to a group names it in every request
}


class Request(NamedTuple):
    command: str
    group: str | None = None
    priority: int | None = None
    emergency: bool = False
    imminent_peril: bool = False
    hold: bool = False
    anyway: bool = False
    action: str | None = None
    id: str | None = None


def parse(line: bytes) -> Request:
    """Raises `RequestError`, naming the cause. An option that is null counts as absent."""
    fields = load_object(line)
    command = fields.pop("command", None)
    if not isinstance(command, str) or command not in _OPTIONS:
        found = 'missing "command"' if command is None else f"unknown command {show(command)}"
        raise RefusalError(f"{found}; the commands are {', '.join(_OPTIONS)}")
    for key, value in fields.items():
        if key not in _OPTIONS[command]:
            known = ", ".join(_OPTIONS[command])
            raise RefusalError(f"unknown key {show(key)}; {command} takes {known}")
        if value is not None and (wanted := _fault(key, value)):
            raise RefusalError(f'"{key}" must be {wanted}, not {show(value)}')
    given = {key: value for key, value in fields.items() if value is not None}
    request = Request(command, **given)  # type: ignore[arg-type]  # checked just above
    if command == "call" and request.action is None:
        raise RefusalError(f'call needs "action": one of {", ".join(_ACTIONS)}')
    if command == "select" and request.group is None:
        raise RefusalError('select needs "group"')
    ranked = request.priority is not None or request.emergency or request.imminent_peril
    if request.action in ("join", "end") and ranked:
        raise RefusalError(f'{", ".join(_RANK)} go only with the action "start"')
    return request


def show(value: object) -> str:
    """A client's value, short and in ASCII, for an error message."""
    text = json.dumps(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _fault(key: str, value: object) -> str | None:
    """What the value should have been, if it is not that."""
    match key:
        case "group":
            return None if isinstance(value, str) else "a string"
        case "id":
            fits = isinstance(value, str) and 0 < len(value.encode(errors="replace")) <= 255
            return None if fits else "a user ID of 1 to 255 octets, or null"
        case "priority":
            fits = type(value) is int and 0 <= value <= 255
            return None if fits else "a whole number from 0 to 255"
        case "action":
            return None if value in _ACTIONS else f"one of {', '.join(_ACTIONS)}"
    return None if isinstance(value, bool) else "true or false"


def load_object(line: bytes) -> dict[str, object]:
    try:
        value = json.loads(line.decode().removeprefix("\ufeff"), object_pairs_hook=_unique)
        _check_depth(value, MAX_DEPTH)
    except UnicodeDecodeError as error:
        raise RefusalError(f"not UTF-8: bad octet at offset {error.start}") from None
    except RecursionError:
        raise RefusalError(f"nested more than {MAX_DEPTH} deep") from None
    except ValueError as error:
        raise RefusalError(f"not JSON: {error}") from None
    if not isinstance(value, dict):
        raise RefusalError(f"a request must be a JSON object, not {show(value)}")
    return value


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields: dict[str, object] = {}
    for key, value in pairs:
        if key in fields:
            raise RefusalError(f"the key {show(key)} is given twice")
        fields[key] = value
    return fields


def _check_depth(value: object, room: int) -> None:
    if isinstance(value, dict | list):
        if room == 0:
            raise RecursionError
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, room - 1)
