"""What the daemon tells systemd (sd_notify(3)), and the priority that its unit allows."""

import os
import resource
import socket
import time
from contextlib import suppress

REAL_TIME_PRIORITY = 10  # below the kernel's interrupt threads, which bring us the packets


class Supervisor:
    """Does nothing unless systemd started the daemon."""

    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        if self._address.startswith("@"):
            self._address = "\0" + self._address[1:]
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._status = ""
        self._period = _watchdog_time() / 3  # two pings may be late
        self.deadline = time.monotonic() if self._address and self._period else None

    def notify(self, text: str) -> None:
        if self._address:
            with suppress(OSError):  # a busy or absent systemd must not hold up a radio
                self._socket.sendto(text.encode(), self._address)

    def status(self, text: str) -> None:
        """The line that `systemctl status` shows."""
        if text != self._status:
            self._status = text
            self.notify(f"STATUS={text}")

    def tick(self, now: float) -> None:
        """Called from the loop itself, so the pings stop when the loop does."""
        self.deadline = now + self._period
        self.notify("WATCHDOG=1")

    def close(self) -> None:
        self._socket.close()


def take_priority() -> str | None:
    """Go real-time if RLIMIT_RTPRIO invites it, and say what came of it."""
    limit, _ = resource.getrlimit(resource.RLIMIT_RTPRIO)
    if limit == 0 or os.sched_getscheduler(0) != os.SCHED_OTHER:
        return None
    priority = REAL_TIME_PRIORITY if limit < 0 else min(limit, REAL_TIME_PRIORITY)
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    except OSError as error:
        return f"running at normal priority; real-time was refused: {error.strerror}"
    return f"running at real-time priority {priority}"


def _watchdog_time() -> float:
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(microseconds) / 1e6 if ours and microseconds.isdecimal() else 0.0
