"""A board file: which buttons and outputs a radio has, and where they are wired."""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from offnet.config.files import ConfigError
from offnet.config.table import Table
from offnet.config.values import (
    boolean,
    choice,
    duration,
    integer,
    list_of,
    suggestion,
    text,
    verbatim,
)

PRESS_ROLES = ("talk", "emergency", "anyway")
SELECT = "select"
ALERT, ACKNOWLEDGE = "alert", "acknowledge"
BUTTON_ROLES = (*PRESS_ROLES, SELECT, ALERT, ACKNOWLEDGE, "replay", "louder", "quieter")
SIGNALS = ("granted", "receiving", "refused", "warning", "queued", "fault", "alarm", "alert")
TRANSMIT_ENABLE = "transmit-enable"
MAX_PARTS = 32  # of buttons, and of outputs
MAX_NAMES = 8  # in a list of chips or devices
DEBOUNCE = 0.01

_LINE_KEYS = ("line", "chip", "active_low")
_BUTTON_KEYS = (
    "role",
    "name",
    *_LINE_KEYS,
    "bias",
    "key",
    "device",
    "debounce",
    "mode",
    "position",
)
_OUTPUT_KEYS = ("role", "name", *_LINE_KEYS, "led")
_TOP_KEYS = ("chip", "group", "button", "output")
_ABOVE = {"group": "no heading, at the top of the file"}


class Pin(NamedTuple):
    """A GPIO line, by offset or name, on the first of `chips` that is present."""

    chips: tuple[str, ...]
    line: int | str
    active_low: bool = False
    bias: str = "as-is"

    def __str__(self) -> str:
        return f"{' or '.join(self.chips)} line {self.line}"


class InputKey(NamedTuple):
    """A key of the first of `devices`, each a name or a path, that has it."""

    devices: tuple[str, ...]
    code: int
    name: str

    def __str__(self) -> str:
        return f"{' or '.join(self.devices)} key {self.name}"


class Led(NamedTuple):
    """An entry of /sys/class/leds."""

    name: str

    def __str__(self) -> str:
        return f"LED {self.name}"


class Button(NamedTuple):
    name: str
    role: str
    place: Pin | InputKey
    debounce: float = DEBOUNCE
    mode: str = "hold"
    position: int | None = None  # of a rotary switch: the group that it selects, from 1


class Output(NamedTuple):
    name: str
    roles: tuple[str, ...]
    place: Pin | Led


class Board(NamedTuple):
    name: str
    group: str | None
    buttons: tuple[Button, ...]
    outputs: tuple[Output, ...]


def load_board(name_or_path: str, directory: str | os.PathLike[str] = ".") -> Board:
    """Read a shipped board or a file, whose path starts from `directory`. No device is opened."""
    path = board_path(name_or_path, directory)
    file = Table.read(path)
    file.expect(_TOP_KEYS, dict.fromkeys(_BUTTON_KEYS + _OUTPUT_KEYS, "[[button]] or [[output]]"))
    chips = file.get("chip", _names, ())
    buttons = [(table, _button(table, chips)) for table in _tables(file, "button")]
    outputs = [(table, _output(table, chips)) for table in _tables(file, "output")]
    if not buttons and not outputs:
        raise file.error("[[button]]", "missing; a board needs a [[button]] or an [[output]]")
    _refuse_duplicates([*buttons, *outputs])
    enables = [table for table, output in outputs if TRANSMIT_ENABLE in output.roles]
    if len(enables) > 1:
        raise enables[1].error("role", f"a board has one {TRANSMIT_ENABLE} line; remove this one")
    return Board(
        os.path.basename(path).removesuffix(".toml"),
        file.get("group", text(255), None),
        tuple(button for _, button in buttons),
        tuple(output for _, output in outputs),
    )


def readable_outputs(path: str) -> Iterator[Output]:
    """The outputs that still make sense in a board file that is wrong elsewhere."""
    file = Table.read(path)
    with suppress(ConfigError):
        file.expect(_TOP_KEYS)
    chips = file.get("chip", _names, ())
    for table in file.tables("output"):
        with suppress(ConfigError):
            yield _output(table, chips)


def shipped_boards() -> list[str]:
    names = os.listdir(_shipped_directory())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def board_path(name_or_path: str, directory: str | os.PathLike[str]) -> str:
    """Anything with a slash or the ending .toml is a path; the rest are shipped boards."""
    written = name_or_path.strip()
    if "/" in written or written.lower().endswith(".toml"):
        return os.path.abspath(os.path.join(directory, os.path.expanduser(written)))
    name = written.lower().replace("_", "-").replace(" ", "-")
    if name not in (names := shipped_boards()):
        hint = suggestion(name, names)
        fix = f"use one of {', '.join(names)}, or the path of a .toml file"
        raise ConfigError(f'board "{written}"', f"unknown; {fix}" + (f"; {hint}" if hint else ""))
    return os.path.join(_shipped_directory(), f"{name}.toml")


def _shipped_directory() -> str:
    """Inside the package once it is installed, and beside it in a checkout."""
    package = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    inside = os.path.join(package, "board_configs")
    beside = os.path.join(os.path.dirname(package), "board_configs")
    return inside if os.path.isdir(inside) else beside


def _tables(file: Table, key: str) -> list[Table]:
    tables = file.tables(key)
    if len(tables) > MAX_PARTS:
        raise file.error(f"[[{key}]]", f"there are {len(tables)}; keep at most {MAX_PARTS}")
    return tables


def _button(table: Table, chips: tuple[str, ...]) -> Button:
    table.expect(_BUTTON_KEYS, _ABOVE)
    role = table.require("role", choice(*BUTTON_ROLES), '"talk"')
    place: Pin | InputKey
    if "key" in table or "device" in table:
        _refuse(table, (*_LINE_KEYS, "bias"), "a key of an input device")
        devices = table.require("device", _names, '"gpio-keys"')
        place = InputKey(devices, *table.require("key", _key, '"KEY_F1"'))
    else:
        place = _pin(table, chips, active_low=True)
        resting = "pull-up" if place.active_low else "pull-down"
        bias = table.get("bias", choice("pull-up", "pull-down", "disabled", "as-is"), resting)
        if bias.startswith("pull") and bias != resting:
            fix = f'write "{resting}", or active_low = {str(not place.active_low).lower()}'
            raise table.error("bias", f"{bias} would hold the button pressed; {fix}")
        place = place._replace(bias=bias)
    position = table.get("position", integer(1, 64), None)
    if position and role != SELECT:
        raise table.error("position", f'goes only with role = "{SELECT}"; remove one of them')
    if role not in PRESS_ROLES and "mode" in table:
        raise table.error("mode", f'does not go with role = "{role}"; remove it')
    return Button(
        table.get("name", text(24), f"{role} {position}" if position else role),
        role,
        place,
        # An input device's driver has debounced its keys already.
        table.get("debounce", duration(0, 0.5), DEBOUNCE if isinstance(place, Pin) else 0.0),
        table.get("mode", choice("hold", "toggle"), "hold"),
        position,
    )


def _output(table: Table, chips: tuple[str, ...]) -> Output:
    table.expect(_OUTPUT_KEYS, _ABOVE)
    roles = table.require("role", _roles, '"granted"')
    place: Pin | Led
    if "led" in table:
        _refuse(table, _LINE_KEYS, "an LED")
        if TRANSMIT_ENABLE in roles:
            raise table.error("led", f"{TRANSMIT_ENABLE} needs a GPIO line; write line = NUMBER")
        place = table.require("led", _led, '"ACT"')
    else:
        place = _pin(table, chips, active_low=False)
    return Output(table.get("name", text(24), "+".join(roles)), roles, place)


def _pin(table: Table, chips: tuple[str, ...], *, active_low: bool) -> Pin:
    line = table.require("line", _line, "17")
    if "chip" in table or not chips:
        chips = table.require("chip", _names, '"pinctrl-bcm2711"')
    return Pin(chips, line, table.get("active_low", boolean, active_low))


def _refuse(table: Table, keys: tuple[str, ...], what: str) -> None:
    for key in keys:
        if key in table:
            raise table.error(key, f"is for a GPIO line, and this is {what}; remove one of them")


def _refuse_duplicates(parts: list[tuple[Table, Button | Output]]) -> None:
    """A line named once by offset and once by name shows only on the chip, as a busy line."""
    users: dict[object, str] = {}
    for table, part in parts:
        place = part.place
        claims: set[object]
        if isinstance(place, Pin):
            key, claims = "line", {("line", chip, place.line) for chip in place.chips}
        elif isinstance(place, InputKey):
            key, claims = "key", {("key", device, place.code) for device in place.devices}
        else:
            key, claims = "led", {place}
        for claim in claims & users.keys():
            raise table.error(key, f"{place} is named twice: {users[claim]} has it; change one")
        users |= dict.fromkeys(claims, f"{table.label} ({part.name})")


def _names(value: object) -> tuple[str, ...]:
    names = list_of(verbatim, MAX_NAMES)(value) if isinstance(value, list) else (verbatim(value),)
    if not names:
        raise ValueError("is empty; fill it in")
    return names


def _roles(value: object) -> tuple[str, ...]:
    def role(item: object) -> str:
        return choice(*SIGNALS, TRANSMIT_ENABLE)(str(item).replace("_", "-"))

    roles = tuple(dict.fromkeys(list_of(role, MAX_NAMES)(value)))
    if not roles:
        raise ValueError("is empty; fill it in")
    if TRANSMIT_ENABLE in roles and len(roles) > 1:
        raise ValueError(f"{TRANSMIT_ENABLE} needs a line of its own")
    return roles


def _line(value: object) -> int | str:
    if isinstance(value, str) and not value.strip().lstrip("-").isdigit():
        return text(31)(value)  # GPIO_MAX_NAME_SIZE, less its terminator
    return integer(0, 65535)(value)


def _key(value: object) -> tuple[int, str]:
    from offnet.config.key_codes import CODES, KEY_MAX

    if not isinstance(value, str):
        code = integer(1, KEY_MAX)(value)
        return code, str(code)
    name = verbatim(value).upper()
    if name.isdigit():
        raise ValueError(f'is ambiguous; write {name} without quotes for a code, or "KEY_{name}"')
    for spelling in (name, f"KEY_{name}"):
        if spelling in CODES:
            return CODES[spelling], spelling
    hint = suggestion(name, CODES) or "give the name or the code that `evtest` shows"
    raise ValueError(f"is not a key that Linux names; {hint}")


def _led(value: object) -> Led:
    name = verbatim(value).removeprefix("/sys/class/leds/")
    if "/" in name or name in ("", ".", ".."):
        raise ValueError("must be a name that `ls /sys/class/leds` lists")
    return Led(name)
