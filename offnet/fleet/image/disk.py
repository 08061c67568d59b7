"""Partitions in an image file: finding them, reading from them, and growing the root."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from offnet.errors import InputError, OffnetError
from offnet.fleet.image.host import run

_SECTOR = 512
_ALIGNMENT = 4 << 20


@dataclass(frozen=True)
class Partition:
    number: int
    offset: int  # bytes
    size: int
    file_system: str | None  # "fat" or "ext"


def _table(image: Path) -> tuple[str, list[Partition]]:
    table = json.loads(run("sfdisk", "--json", image, doing="reading partitions"))["partitiontable"]
    found = []
    for entry in table.get("partitions", []):
        number = int(re.split(r"\D", entry["node"])[-1])  # after a p, if the name ends in a digit
        offset = entry["start"] * _SECTOR
        found.append(Partition(number, offset, entry["size"] * _SECTOR, _kind(image, offset)))
    return table["label"], found


def _kind(image: Path, offset: int) -> str | None:
    with image.open("rb") as file:
        start = os.pread(file.fileno(), 2048, offset)
    if start[1080:1082] == b"\x53\xef":
        return "ext"
    return "fat" if b"FAT" in (start[54:57], start[82:85]) else None


def partitions(image: Path, name: str) -> list[Partition]:
    try:
        _, found = _table(image)
    except OffnetError:
        raise InputError(f"{name} has no partition table: it is not a whole disk's image") from None
    if any(part.offset + part.size > image.stat().st_size for part in found):
        raise InputError(f"{name} ends before its partitions do; download it again")
    return found


def _debugfs(image: Path, part: Partition, request: str) -> str:
    # A ? in the directory's name would be taken for the start of the options.
    with image.open("rb") as file:
        source = f"/proc/{os.getpid()}/fd/{file.fileno()}?offset={part.offset}"
        return run("debugfs", "-R", request, source, doing="reading the root file system")


def read(image: Path, part: Partition, path: str) -> str:
    """A file's text, or nothing if there is no such file. Needs neither root nor a mount."""
    return _debugfs(image, part, f"cat {path}")


def _free(image: Path, part: Partition) -> int:
    figures = dict(re.findall(r"(?m)^([\w ]+): +(\d+)$", _debugfs(image, part, "stats -h")))
    return int(figures["Free blocks"]) * int(figures["Block size"])


@contextmanager
def attached(image: Path, part: Partition) -> Iterator[str]:
    """A loop device for one partition, which the kernel frees even if we are killed."""
    place = (f"--offset={part.offset}", f"--sizelimit={part.size}")
    device = run("losetup", "--find", "--show", *place, image, doing="attaching the image").strip()
    with open(device, "rb"):
        run("losetup", "--detach", device, doing="attaching the image")  # at its last close
        yield device


def make_room(image: Path, root: Partition, room: int) -> Partition:
    """Grow the root until `room` bytes are free. The IDs that the system boots by are kept."""
    lacking = room - _free(image, root)
    if lacking <= 0:
        return root
    label, found = _table(image)
    if any(part.offset > root.offset for part in found):
        raise InputError(
            f"the base's root partition needs {(lacking >> 20) + 1} MiB more free space, "
            "and cannot grow because another partition follows it"
        )
    grown = replace(root, size=root.size + (lacking // _ALIGNMENT + 2) * _ALIGNMENT)
    os.truncate(image, max(image.stat().st_size, grown.offset + grown.size + _ALIGNMENT))
    doing = "growing the root partition"
    if label == "gpt":
        run("sfdisk", "--relocate", "gpt-bak-std", image, doing=doing)
    run("sfdisk", "-N", str(root.number), image, feed=f",{grown.size // _SECTOR}\n", doing=doing)
    with attached(image, grown) as device:
        run("e2fsck", "-fp", device, doing=doing, good=(0, 1))  # 1: fixed
        run("resize2fs", device, doing=doing)
    return grown
