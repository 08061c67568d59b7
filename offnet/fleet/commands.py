"""Other programs, run without a shell, and what `iw` prints."""

import re
import subprocess
from collections.abc import Callable, Sequence

from offnet.errors import OffnetError
from offnet.text import printable

Run = Callable[[Sequence[str]], str]
"""Gives a command's output, or raises `OffnetError`."""

_PATIENCE = 20  # seconds: a wedged Wi-Fi firmware can hang iw


def run_command(words: Sequence[str]) -> str:
    try:
        done = subprocess.run(
            words, capture_output=True, text=True, errors="replace", timeout=_PATIENCE, check=False
        )
    except FileNotFoundError:
        raise OffnetError(f"{words[0]} is not installed; install it") from None
    except (OSError, subprocess.TimeoutExpired) as error:
        raise OffnetError(f"`{' '.join(words)}` failed: {error}") from None
    if done.returncode:
        raise OffnetError(f"`{' '.join(words)}` failed: {done.stderr.strip()}")
    return done.stdout


def say(text: str) -> None:
    print(printable(text), flush=True)


_FRESH = 5000  # ms. The kernel lists a cell for 30 s after it has gone


def own_cell(link: str) -> str | None:
    """The BSSID of the ad-hoc cell, from `iw dev NAME link`."""
    found = re.search(r"Joined IBSS (\S+)", link)
    return found[1] if found else None


def cells(scan: str, name: str) -> set[str]:
    """The ad-hoc cells of this name that are in range, from `iw dev NAME scan`."""
    shown = "".join(
        chr(each) if 32 <= each < 127 and each != 92 else f"\\x{each:02x}" for each in name.encode()
    )
    found = set()
    for entry in re.split(r"(?m)^BSS ", scan)[1:]:
        age = re.search(r"(?m)^\tlast seen: (\d+) ms ago", entry)
        is_ad_hoc = re.search(r"(?m)^\tcapability:.* IBSS", entry)
        if is_ad_hoc and f"\n\tSSID: {shown}\n" in entry and (not age or int(age[1]) < _FRESH):
            found.add(entry[:17])
    return found


def neighbours(stations: str) -> dict[str, str]:
    """Each one's signal by its MAC address, from `iw dev NAME station dump`."""
    found = {}
    for entry in re.split(r"(?m)^Station ", stations)[1:]:
        signal = re.search(r"\tsignal:\s+(-?\d+)", entry)
        found[entry[:17]] = f"{signal[1]} dBm" if signal else "signal unknown"
    return found


def mesh_hops(paths: str) -> dict[str, int]:
    """The hops to each 802.11s station that has a path, from `iw dev NAME mpath dump`."""
    heading, *rows = paths.replace(" ADDR", "").replace("NEXT HOP", "NEXT").splitlines() or [""]
    tables = (dict(zip(heading.split(), row.split(), strict=False)) for row in rows)
    return {
        row["DEST"]: int(row["HOP_COUNT"]) for row in tables if row.get("HOP_COUNT", "0") != "0"
    }
