"""What system a base image holds, and whether it can become a radio."""

import re
from dataclasses import dataclass
from pathlib import Path

from offnet.errors import InputError
from offnet.fleet.image import disk
from offnet.fleet.problems import BOOT_MOUNTS

_OLDEST = 12  # the first Debian with Python 3.11
_BOOT_MOUNTS = [f"/{place}" for place in BOOT_MOUNTS]


@dataclass(frozen=True)
class System:
    root: disk.Partition
    release: str  # such as bookworm
    architecture: str
    installed: str  # dpkg's status file


def examine(image: Path, name: str) -> System:
    partitions = disk.partitions(image, name)
    if not any(part.file_system == "fat" for part in partitions):
        raise InputError(f"{name} has no FAT partition, where each card's identity would go")
    for part in partitions:
        if part.file_system == "ext" and (status := disk.read(image, part, "/var/lib/dpkg/status")):
            _check_boot_mount(disk.read(image, part, "/etc/fstab"), name)
            release = _release(disk.read(image, part, "/usr/lib/os-release"), name)
            return System(part, release, _architecture(status, name), status)
    raise InputError(f"{name} has no ext4 partition that holds Raspberry Pi OS or Debian")


def _check_boot_mount(fstab: str, name: str) -> None:
    mounted = re.findall(r"(?m)^[ \t]*[^#\s]\S*[ \t]+(\S+)[ \t]+(?:vfat|auto)\b", fstab)
    if not any(place.rstrip("/") in _BOOT_MOUNTS for place in mounted):
        raise InputError(
            f"{name}: its /etc/fstab mounts no FAT partition at {' or '.join(_BOOT_MOUNTS)}, "
            "so a card would never find its identity"
        )


def _release(os_release: str, name: str) -> str:
    facts: dict[str, str] = dict(re.findall(r'(?m)^(\w+)="?([^"\n]*)', os_release))
    release, version = facts.get("VERSION_CODENAME", ""), facts.get("VERSION_ID", "")
    too_old = version.isdecimal() and int(version) < _OLDEST
    if facts.get("ID") not in ("debian", "raspbian") or too_old or not release.isalpha():
        raise InputError(
            f"{name} holds {facts.get('PRETTY_NAME', 'an unknown system')}; "
            f"offnet needs Raspberry Pi OS or Debian, {_OLDEST} (bookworm) or later"
        )
    return release


def _architecture(status: str, name: str) -> str:
    """That of dpkg itself: Raspberry Pi OS also holds packages of a second one."""
    if found := re.search(r"(?m)^Package: dpkg\n(?:.+\n)*?Architecture: (\w+)$", status):
        return found[1]
    raise InputError(f"{name}: its list of installed packages lacks dpkg")
