"""Reads from /proc when a sleeping process will next wake by itself."""

import math
import os
import re
import signal
from pathlib import Path

_NO_TIMEOUT = 0xFFFFFFFF  # epoll_wait's fourth argument: -1 as an int


def next_wake(pid):
    """Seconds until a timer wakes the process, or infinity if only input can.

    It is 0 unless the process waits in epoll with no time-out and has no timers but timerfds.
    """
    proc = Path(f"/proc/{pid}")
    try:
        kinds = {int(fd.name): os.readlink(fd) for fd in (proc / "fd").iterdir()}
        threads = (proc / "task").iterdir()
        if _has_signal_timer(proc) or not all(_waits_for_ever(t, kinds) for t in threads):
            return 0
        timers = [fd for fd, kind in kinds.items() if kind == "anon_inode:[timerfd]"]
        return min((_time_left(proc / f"fdinfo/{fd}") for fd in timers), default=math.inf)
    except FileNotFoundError:  # it closed a descriptor meanwhile, so it is awake
        return 0


def _waits_for_ever(thread, kinds):
    """The call is known by its first argument, since its number differs between machines."""
    _, *words = (thread / "syscall").read_text().split()
    arguments = [int(word, 16) for word in words[:-2]]  # none while it is running
    return (
        bool(arguments)
        and kinds.get(arguments[0]) == "anon_inode:[eventpoll]"
        and arguments[3] & _NO_TIMEOUT == _NO_TIMEOUT
    )


def _has_signal_timer(proc):
    """/proc does not show an alarm(), but one is of no use without a handler for SIGALRM."""
    caught = int(re.search(r"SigCgt:\t(\w+)", (proc / "status").read_text())[1], 16)
    posix_timers = proc / "timers"
    return caught >> (signal.SIGALRM - 1) & 1 or (
        posix_timers.exists() and posix_timers.read_text()
    )


def _time_left(fdinfo):
    seconds, nanoseconds = re.search(r"it_value: \((\d+), (\d+)\)", fdinfo.read_text()).groups()
    return int(seconds) + int(nanoseconds) / 1e9 or math.inf  # zero is a timer that is not set
