"""What is wrong, for a technician who has only the card: problem.txt on the boot partition.

Each boot unit also leaves its present fault under /run, where `offnet doctor` finds it.
"""

import os
from contextlib import suppress
from pathlib import Path

from offnet.config.storage import sync_folder

FOLDER = "offnet"  # on the boot partition
BOOT_MOUNTS = ("boot/firmware", "boot", "boot/efi")  # the last is Debian's, on GPT
PROBLEM_FILE = "problem.txt"

_RUNTIME = "run/offnet-problems"


def find_card(places: list[Path]) -> Path | None:
    return next((place / FOLDER for place in places if (place / FOLDER).is_dir()), None)


def write_to_card(card: Path, text: str | None) -> None:
    """None removes the file. It is flushed at once, since the power may go at any time."""
    with suppress(OSError):
        if text is None:
            (card / PROBLEM_FILE).unlink()
        else:
            with open(card / PROBLEM_FILE, "w", encoding="utf-8", newline="\r\n") as file:
                file.write(f"{text}\n")
                file.flush()
                os.fsync(file.fileno())
        sync_folder(card)


def set_fault(root: Path, unit: str, text: str | None) -> None:
    path = root / _RUNTIME / unit
    with suppress(OSError):
        if text is None:
            path.unlink()
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")


def fault_of(root: Path, unit: str) -> str | None:
    with suppress(OSError):
        return (root / _RUNTIME / unit).read_text("utf-8", "replace")
    return None
