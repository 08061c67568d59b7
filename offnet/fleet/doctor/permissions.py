"""Who may use the socket, and whether the daemon's user may use the board's devices.

Devices are judged by their modes, because root's own success says nothing about the service.
"""

import grp
import os
import pwd
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from shlex import quote

from offnet.client.kernel import user_name
from offnet.config.board import Board, InputKey, Led, Pin
from offnet.daemon.hardware import find
from offnet.fleet.doctor.findings import Finding, fault, ok, warning
from offnet.fleet.doctor.subject import Examined

_SERVICE_USER = "offnet"
_SERVICE_GROUPS = ("gpio", "input")  # SupplementaryGroups= in offnet.service


def check(subject: Examined) -> Iterator[Finding]:
    yield from _socket(subject)
    board = subject.config.radio.board if subject.config else None
    state = subject.status and subject.status["hardware"]
    if board and state and not state["faults"]:
        yield ok("the daemon has every device of the board open")
    elif board:
        yield from _devices(board, _daemon_user(subject))


def _socket(subject: Examined) -> Iterator[Finding]:
    path = Path(subject.socket)
    if subject.daemon_error and isinstance(subject.daemon_error.__cause__, PermissionError):
        # The deepest part of the path that can be seen is the one that denies access.
        barrier = next(part for part in (path, *path.parents) if os.path.exists(part))
        info = barrier.stat()
        group = _group(info.st_gid)
        opens = info.st_gid and info.st_mode & (stat.S_IWGRP if barrier == path else stat.S_IXGRP)
        join = (
            f"`usermod -aG {quote(group)} {quote(user_name(os.geteuid()))}` and log in again, or "
        )
        yield fault(
            f"{_describe(barrier)} is closed to {user_name(os.geteuid())}",
            f"{join if opens else ''}run as {user_name(info.st_uid)}",
        )
    elif subject.status and path.stat().st_mode & stat.S_IWOTH:
        yield warning(
            f"{_describe(path)} lets any user transmit", f"`chmod 660 {quote(str(path))}`"
        )
    elif subject.status:
        yield ok(f"the socket is for its owner and the group {_group(path.stat().st_gid)}")


def _devices(board: Board, uid: int) -> Iterator[Finding]:
    user, groups = user_name(uid), _groups_of(uid)
    places = [part.place for parts in (board.buttons, board.outputs) for part in parts]
    for paths, access, group in dict.fromkeys(map(_needs, places)):
        present = list(filter(os.path.exists, paths))  # the hardware area reports a missing one
        if usable := [path for path in present if _allows(path.stat(), uid, groups, access)]:
            yield ok(f"{user} may use {', '.join(map(str, usable))}")
        elif present:
            given = _group(present[0].stat().st_gid) == group and user != _SERVICE_USER
            yield fault(
                f"{user} may not use {', '.join(map(_describe, present))}",
                f"`usermod -aG {group} {quote(user)}`, then log in again"
                if given
                else f"install offnet's udev rules (60-offnet.rules), which are for the group "
                f"{group}, then `udevadm trigger`",
            )


def _needs(place: Pin | InputKey | Led) -> tuple[tuple[Path, ...], int, str]:
    """The files of which one must open, the access, and the group that should give it."""
    if isinstance(place, Pin):
        return tuple(sorted(Path(find.DEV).glob("gpiochip*"))), os.R_OK | os.W_OK, "gpio"
    if isinstance(place, Led):
        return (Path(find.CLASSES, "leds", place.name, "brightness"),), os.R_OK | os.W_OK, "gpio"
    paths = [Path(device) for device in place.devices if device.startswith("/")]
    if len(paths) < len(place.devices):  # a name may be any input device's
        paths += sorted(Path(find.DEV, "input").glob("event*"))
    return tuple(paths), os.R_OK, "input"


def _allows(info: os.stat_result, uid: int, groups: set[int], access: int) -> bool:
    shift = 6 if info.st_uid == uid else 3 if info.st_gid in groups else 0
    return uid == 0 or info.st_mode >> shift & access == access


def _daemon_user(subject: Examined) -> int:
    if subject.status:
        return os.stat(subject.socket).st_uid
    with suppress(KeyError):
        return pwd.getpwnam(_SERVICE_USER).pw_uid
    return os.geteuid()


def _groups_of(uid: int) -> set[int]:
    groups: set[int] = set()
    with suppress(KeyError):
        groups.update(os.getgrouplist(user_name(uid), pwd.getpwuid(uid).pw_gid))
    for name in _SERVICE_GROUPS if user_name(uid) == _SERVICE_USER else ():
        with suppress(KeyError):
            groups.add(grp.getgrnam(name).gr_gid)
    return groups


def _describe(path: Path) -> str:
    info = path.stat()
    return (
        f"{path} ({user_name(info.st_uid)}:{_group(info.st_gid)}, {stat.S_IMODE(info.st_mode):04o})"
    )


def _group(gid: int) -> str:
    with suppress(KeyError):
        return grp.getgrgid(gid).gr_name
    return str(gid)
