"""From a board's names to open devices. An OSError's text says what was found instead."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from offnet.config.board import InputKey, Led, Pin
from offnet.daemon.core import devices

DEV = "/dev"
CLASSES = "/sys/class"
MAX_LISTED = 64
_FLAGS = os.O_NONBLOCK | os.O_CLOEXEC | os.O_NOCTTY


class NoEdgesError(OSError):
    """The line cannot interrupt, though it may still be read."""


def open_line(pin: Pin, use: str, name: str) -> int:
    with _chip(pin.chips) as (chip, info):
        offset = _offset(chip, info, pin.line)
        try:
            return devices.request_line(
                chip,
                offset,
                use,
                active_low=pin.active_low,
                bias=pin.bias,
                consumer=f"offnet:{name}",
            )
        except OSError as error:
            if error.errno == errno.EBUSY:
                raise _busy(devices.line_info(chip, offset).consumer) from None
            unsupported = error.errno in (errno.EINVAL, errno.EOPNOTSUPP, 524)  # 524: ENOTSUPP
            if use == "edges" and (unsupported or error.errno in (errno.ENXIO, errno.ENODEV)):
                raise NoEdgesError(error.errno, error.strerror) from None
            if unsupported and pin.bias != "as-is":
                fix = 'fit a resistor and write bias = "as-is"'
                problem = f"the chip refuses bias {pin.bias} ({error.strerror}); {fix}"
                raise OSError(error.errno, problem) from None
            raise


def open_key(key: InputKey) -> int:
    # Names come from sysfs: closing an input device can take tens of milliseconds.
    present = {}
    for node in _entries(f"{CLASSES}/input", "event"):
        with suppress(OSError):
            present[f"{DEV}/input/{node}"] = _read(f"{CLASSES}/input/{node}/device/name")
    paths = [
        path
        for wanted in key.devices
        for path in ([wanted] if wanted.startswith("/") else present)
        if (os.path.exists(path) if path == wanted else _same(present[path], wanted))
    ]
    for path in paths:  # one USB device may be several of the same name
        with ExitStack() as owner:
            fd = _open(path, os.O_RDONLY, "input")
            owner.callback(os.close, fd)
            if devices.prepare_key(fd, key.code):
                owner.pop_all()
                return fd
    if paths:
        raise OSError(errno.ENOENT, f"no such key on {_listed(paths)}; `evtest` lists the keys")
    found = _listed(f'"{name}" ({path})' for path, name in present.items())
    raise OSError(errno.ENODEV, f"no such input device; found {found}")


def open_led(led: Led) -> tuple[int, int]:
    """The brightness file, and the value that means on."""
    directory = f"{CLASSES}/leds/{led.name}"
    if not os.path.isdir(directory):
        raise OSError(errno.ENODEV, f"no such LED; found {_listed(_entries(f'{CLASSES}/leds'))}")
    full = int(_read(f"{directory}/max_brightness"))
    return _open(f"{directory}/brightness", os.O_RDWR, "gpio"), full


@contextmanager
def _chip(labels: tuple[str, ...]) -> Iterator[tuple[int, devices.ChipInfo]]:
    with ExitStack() as owner:
        chips, found = [], []
        for node in _entries(DEV, "gpiochip"):
            if os.path.islink(f"{DEV}/{node}"):  # a Pi 5's gpiochip4 may be a link to gpiochip0
                continue
            try:
                fd = _open(f"{DEV}/{node}", os.O_RDWR, "gpio")
                owner.callback(os.close, fd)
                info = devices.chip_info(fd)
            except OSError as error:
                found.append(f"{node} ({error.strerror})")
            else:
                chips.append((fd, info))
                found.append(f"{info.label} ({node}, {info.lines} lines)")
        matches = [chip for label in labels for chip in chips if _same(chip[1].label, label)]
        if not matches:
            raise OSError(
                errno.ENODEV, f"no usable GPIO chip has that label; found {_listed(found)}"
            )
        yield matches[0]


def _offset(chip: int, info: devices.ChipInfo, line: int | str) -> int:
    try:
        devices.line_info(chip, 0)
    except OSError as error:
        if error.errno in (errno.EINVAL, errno.ENOTTY):
            raise OSError(error.errno, "GPIO needs Linux 5.10 or later") from None
        raise
    if isinstance(line, int):
        if line >= info.lines:
            raise OSError(errno.ENOENT, f"{info.label} has only lines 0 to {info.lines - 1}")
        return line
    names = [devices.line_info(chip, offset).name for offset in range(info.lines)]
    offsets = [offset for offset, name in enumerate(names) if _same(name, line)]
    if len(offsets) > 1:
        raise OSError(errno.EINVAL, f"lines {_listed(map(str, offsets))} have that name; give one")
    if not offsets:
        found = _listed(name for name in names if name)
        raise OSError(errno.ENOENT, f"no line of {info.label} has that name; found {found}")
    return offsets[0]


def _busy(consumer: str | None) -> OSError:
    ours = (consumer or "").startswith("offnet:")
    fix = "it is named twice, or another offnet has it" if ours else "free it or choose another"
    return OSError(errno.EBUSY, f'the line is in use by "{consumer or "the kernel"}"; {fix}')


def _open(path: str, mode: int, group: str) -> int:
    try:
        return os.open(path, mode | _FLAGS)
    except PermissionError as error:
        fix = f"install offnet's udev rules and join the group {group}"
        raise OSError(error.errno, f"permission denied on {path}; {fix}") from None
    except OSError as error:
        raise OSError(error.errno, f"cannot open {path}: {error.strerror}") from None


def _entries(directory: str, prefix: str = "") -> list[str]:
    try:
        names = os.listdir(directory)
    except FileNotFoundError:
        return []
    return sorted((name for name in names if name.startswith(prefix)), key=lambda n: (len(n), n))


def _read(path: str) -> str:
    with open(path, encoding="utf-8", errors="replace") as file:
        return file.read().strip()


def _same(found: str, wanted: str) -> bool:
    return found.casefold().split() == wanted.casefold().split()


def _listed(names: Iterable[str]) -> str:
    items = list(names)
    more = f" and {len(items) - MAX_LISTED} more" if len(items) > MAX_LISTED else ""
    return ", ".join(items[:MAX_LISTED]) + more or "none"
