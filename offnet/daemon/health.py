"""What the machine can tell of itself: its battery, and whether its date can be trusted."""

import os
from contextlib import suppress

POWER_SUPPLIES = "/sys/class/power_supply"
_SYNCHRONIZED = "/run/systemd/timesync/synchronized"
_SET_FROM_RTC = "/sys/class/rtc/rtc0/hctosys"
_EARLIEST_DATE = 1_796_083_200  # December 2026. A flat clock starts long before


def battery() -> int | None:
    """Percent, of the emptiest. That of a headset or a mouse does not count."""
    levels = []
    with suppress(OSError):
        for name in os.listdir(POWER_SUPPLIES):
            kind, scope, level = (
                _read(f"{POWER_SUPPLIES}/{name}/{key}") for key in ("type", "scope", "capacity")
            )
            if kind == "Battery" and scope != "Device" and level.isdecimal():
                levels.append(min(int(level), 100))
    return min(levels, default=None)


def date_source(date: float) -> str | None:
    """A Pi has no clock, and starts from the date at which it was switched off."""
    has_source = os.path.exists(_SYNCHRONIZED) or _read(_SET_FROM_RTC) == "1"
    return "system" if has_source and date > _EARLIEST_DATE else None


def _read(path: str) -> str:
    with suppress(OSError), open(path, encoding="ascii", errors="replace") as file:
        return file.read(32).strip()
    return ""
