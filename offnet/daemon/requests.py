"""A line from the control socket to a checked request."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from offnet.errors import RefusalError
from offnet.protocol.radio import VOLUMES
from offnet.text import quoted
from offnet.wire.short_data import MAX_TEXT

MAX_DEPTH = 8
"""No request nests deeper than a list. The margin lets a wrong value be told as a wrong type."""

_ACTIONS = {  # of a command, each with the options that go with it
    "call": {
        "start": ("priority", "emergency", "imminent_peril", "broadcast"),
        **dict.fromkeys(("join", "end", "downgrade", "accept", "reject"), ()),
        "dial": ("id", "mode", "automatic"),
        "push": ("id", "to"),
    },
    "alert": {"raise": (), "cancel": (), "ack": ("id",)},
}
_MODES = ("call", "push", "pull")
_RANK = ("priority", "emergency", "imminent_peril")
_OPTIONS: dict[str, tuple[str, ...]] = {
    "press": ("group", *_RANK, "hold", "lease", "anyway"),
    "release": ("group",),
    "status": ("group",),
    "events": ("group",),
    "call": ("group", "action", *_RANK, "broadcast", "id", "mode", "automatic", "to"),
    "alert": ("group", "action", "id"),
    "who": ("group", "afresh"),
    "send": ("group", "text", "to", "place"),
    "messages": ("group",),
    "show": ("group", "id"),
    "select": ("group",),
    "replay": ("group",),
    "volume": ("group", "level"),
    "renew": ("group",),
    "update": ("group", "piece"),
    "faults": ("group", "texts"),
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
    broadcast: bool = False
    mode: str = "call"
    automatic: bool = False
    to: str | None = None
    lease: float | None = None
    afresh: bool = False
    level: int = 0
    piece: str = ""
    texts: Sequence[str] = ()
    text: str = ""
    place: Sequence[float] = ()


def parse(line: bytes) -> Request:
    """Raises `RefusalError`, naming the cause. An option that is null counts as absent."""
    fields = load_object(line)
    command = fields.pop("command", None)
    if not isinstance(command, str) or command not in _OPTIONS:
        found = 'missing "command"' if command is None else f"unknown command {quoted(command)}"
        raise RefusalError(f"{found}; the commands are {', '.join(_OPTIONS)}")
    for key, value in fields.items():
        if key not in _OPTIONS[command]:
            known = ", ".join(_OPTIONS[command])
            raise RefusalError(f"unknown key {quoted(key)}; {command} takes {known}")
        if value is not None and (wanted := _fault(command, key, value)):
            raise RefusalError(f'"{key}" must be {wanted}, not {quoted(value)}')
    given = {key: value for key, value in fields.items() if value is not None}
    request = Request(command, **given)  # type: ignore[arg-type]  # checked just above
    if command == "select" and request.group is None:
        raise RefusalError('select needs "group"')
    if command == "volume" and not request.level:
        raise RefusalError('volume needs "level"')
    if command == "send" and not request.text:
        raise RefusalError('send needs "text"')
    if request.lease and not request.hold:
        raise RefusalError('"lease" goes only with "hold"')
    if command in _ACTIONS:
        _check_action(request, _ACTIONS[command])
    return request


def _check_action(request: Request, actions: Mapping[str, tuple[str, ...]]) -> None:
    if request.action is None and request.command == "call":
        raise RefusalError(f'call needs "action": one of {", ".join(actions)}')
    own = actions[request.action or "raise"]
    for action, options in actions.items():
        for key in options:
            if key not in own and getattr(request, key) is not Request._field_defaults[key]:
                raise RefusalError(f'{", ".join(options)} go only with the action "{action}"')
    if request.command == "call" and "id" in own and request.id is None:
        raise RefusalError(f'the action "{request.action}" needs "id"')


def _fault(command: str, key: str, value: object) -> str | None:
    """What the value should have been, if it is not that."""
    match key:
        case "group":
            return None if isinstance(value, str) else "a string"
        case "piece":
            fits = isinstance(value, str) and bool(re.fullmatch("([0-9a-f]{2})+", value))
            return None if fits else "pairs of hex digits"
        case "mode":
            return None if value in _MODES else f"one of {', '.join(_MODES)}"
        case "id" | "to":
            return None if _is_text(value, 255) else "a user ID of 1 to 255 octets, or null"
        case "text":
            fits = _is_text(value, MAX_TEXT) and not str(value).isspace()
            return None if fits else f"1 to {MAX_TEXT} octets of text"
        case "place":
            return None if _is_place(value) else "[latitude, longitude], in degrees"
        case "lease":
            fits = isinstance(value, int | float) and value is not True and 0.1 <= value <= 60
            return None if fits else "a number of seconds from 0.1 to 60"
        case "texts":
            fits = isinstance(value, list) and all(isinstance(text, str) for text in value)
            return None if fits else "a list of strings"
        case "level":
            return (
                None if type(value) is int and value in VOLUMES else "a whole number from 1 to 10"
            )
        case "priority":
            fits = type(value) is int and 0 <= value <= 255
            return None if fits else "a whole number from 0 to 255"
        case "action":
            actions = tuple(_ACTIONS[command])
            return None if value in actions else f"one of {', '.join(actions)}"
    return None if isinstance(value, bool) else "true or false"


def _is_text(value: object, limit: int) -> bool:
    octets = str(value).encode(errors="replace")
    return 0 < len(octets) <= limit and value == octets.decode()


def _is_place(value: object) -> bool:
    if not (isinstance(value, list) and len(value) == 2 and {*map(type, value)} <= {int, float}):
        return False
    return bool(abs(value[0]) <= 90 and abs(value[1]) <= 180)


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
        raise RefusalError(f"a request must be a JSON object, not {quoted(value)}")
    return value


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields: dict[str, object] = {}
    for key, value in pairs:
        if key in fields:
            raise RefusalError(f"the key {quoted(key)} is given twice")
        fields[key] = value
    return fields


def _check_depth(value: object, room: int) -> None:
    if isinstance(value, dict | list):
        if room == 0:
            raise RecursionError
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, room - 1)
