"""GPIO lines and input devices, by descriptor. A failed call raises OSError.

Levels are logical: True is active, whichever way the line is wired.
"""

from typing import Any, NamedTuple

from offnet.daemon.core._native import ffi, lib
from offnet.daemon.core.values import checked

_BIASES = {
    "as-is": lib.ON_BIAS_AS_IS,
    "disabled": lib.ON_BIAS_DISABLED,
    "pull-up": lib.ON_PULL_UP,
    "pull-down": lib.ON_PULL_DOWN,
}
_USES = {"output": lib.ON_OUTPUT, "input": lib.ON_INPUT, "edges": lib.ON_EDGES}


class Edge(NamedTuple):
    time: float
    level: bool


class ChipInfo(NamedTuple):
    label: str
    lines: int


class LineInfo(NamedTuple):
    name: str
    consumer: str | None  # None while the line is free


def chip_info(chip: int) -> ChipInfo:
    info = ffi.new("struct on_chip *")
    checked(lib.on_gpio_chip(chip, info))
    return ChipInfo(_text(info.label), info.lines)


def line_info(chip: int, offset: int) -> LineInfo:
    info = ffi.new("struct on_line *")
    checked(lib.on_gpio_line(chip, offset, info))
    return LineInfo(_text(info.name), _text(info.consumer) if info.used else None)


def request_line(
    chip: int, offset: int, use: str, *, active_low: bool, bias: str, consumer: str
) -> int:
    """Take a line as "output" (inactive), "input" or "edges". Closing the result frees it."""
    name = consumer.encode()
    return checked(lib.on_gpio_request(chip, offset, _USES[use], active_low, _BIASES[bias], name))


def line_level(line: int) -> bool:
    return bool(checked(lib.on_gpio_get(line)))


def set_line(line: int, level: bool) -> None:
    checked(lib.on_gpio_set(line, level))


def line_edges(line: int) -> list[Edge]:
    """One batch of the edges that are waiting."""
    edges = ffi.new("struct on_edge[]", lib.ON_MAX_EDGES)
    return _edges(edges, lib.on_gpio_edges(line, edges))


def prepare_key(device: int, code: int) -> bool:
    """Put the device's events on the monotonic clock, and say whether it has this key."""
    return bool(checked(lib.on_key_prepare(device, code)))


def key_level(device: int, code: int) -> bool:
    """Ask the kernel, which then drops the key events that are waiting."""
    return bool(checked(lib.on_key_get(device, code)))


def key_edges(device: int, code: int) -> list[Edge]:
    """One batch of a key's changes. After an overrun, the last is the key's real level."""
    edges = ffi.new("struct on_edge[]", lib.ON_MAX_EDGES)
    return _edges(edges, lib.on_key_edges(device, code, edges))


def _edges(edges: Any, result: int) -> list[Edge]:
    return [Edge(edge.time / 1e9, edge.level) for edge in edges[0 : checked(result)]]


def _text(array: Any) -> str:
    return bytes(ffi.string(array)).decode(errors="replace")
