"""The Wireshark dissector: mcvideo.lua, with the tables of both standards written into it."""

import json
from importlib.resources import files

from offnet import __version__
from offnet.capture.words import BITS
from offnet.wire import MessageType, monp
from offnet.wire.catalogue import (
    CAUSES,
    DURATIONS,
    MEANINGS,
    PROTOCOLS,
    AnyField,
    AnyType,
    Protocol,
)


def source() -> str:
    tables = {
        "VERSION": __version__,
        "INDICATOR": BITS,
        "MONP_ELEMENTS": {name: element._asdict() for name, element in monp.ELEMENTS.items()},
        "MONP_TYPES": {code: _monp_type(kind) for code, kind in monp.CLASSES.items()},
        "FIELDS": {protocol.prefix: _fields(protocol) for protocol in PROTOCOLS.values()},
        "PROTOCOLS": {
            name.decode(): {
                "prefix": protocol.prefix,
                "types": {
                    subtype: _type(subtype, kind) for subtype, kind in protocol.types.items()
                },
            }
            for name, protocol in PROTOCOLS.items()
        },
    }
    text = "\n".join(f"local {name} = {_lua(table)}" for name, table in tables.items())
    return files(__package__).joinpath("mcvideo.lua").read_text().replace("--[[TABLES]]", text)


def _fields(protocol: Protocol) -> dict[int, object]:
    return {number: _field(field) for number, field in protocol.fields.items()}


def _field(field: AnyField) -> dict[str, object]:
    row = {"name": field.name.lower(), "title": field.title, "coding": field.coding.name}
    return {**row, "meanings": MEANINGS.get(field)}


def _type(subtype: int, kind: AnyType) -> dict[str, object]:
    ack = subtype != kind.subtype if isinstance(kind, MessageType) else None
    row = {"name": kind.name.lower(), "title": kind.title, "ack": ack}
    return {**row, "causes": CAUSES.get(kind), "duration": DURATIONS.get(kind)}


def _monp_type(kind: type[monp.Message]) -> dict[str, object]:
    return {
        "name": kind.type.name.lower(),
        "title": kind.type.title,
        "carrier": kind.type.carrier,
        "elements": dict(enumerate(kind.elements, 1)),
        "optional": dict(enumerate(kind.optional, 1)),
    }


def _lua(value: object, indent: str = "") -> str:
    """A Lua literal. For ASCII text, numbers and truth values, that is the JSON one."""
    if not isinstance(value, dict):
        return json.dumps(value)
    inner = indent + "  "
    pairs = [f"[{_lua(k)}] = {_lua(v, inner)}" for k, v in value.items() if v is not None]
    if not any(isinstance(v, dict) for v in value.values()):
        return f"{{ {', '.join(pairs)} }}"
    return "{\n" + "".join(f"{inner}{pair},\n" for pair in pairs) + indent + "}"
