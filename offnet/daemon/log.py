"""Lines for stderr, written so that a blocked, full or closed stderr costs lines and never time."""

import os
import select
import socket
import stat
import threading
import time
from contextlib import suppress

from offnet.protocol.allowance import Allowance
from offnet.text import printable

MAX_LINE = 1000
"""Characters. At four octets each, a line still fits one atomic write to a pipe."""


class Log:
    def __init__(self, fd: int | None) -> None:
        self._fd = fd
        self._socket: socket.socket | None = None
        self._stamped = True
        self._tail = b""  # what a short write left over
        self._lost = 0
        self._room = select.poll()
        self._lock = threading.Lock()  # the thread that writes the state also logs
        if fd is not None:
            self._adopt(fd)

    def _adopt(self, fd: int) -> None:
        """Get a way to write without waiting. O_NONBLOCK on `fd` would change the shell's too."""
        status = os.fstat(fd)
        self._stamped = os.environ.get("JOURNAL_STREAM") != f"{status.st_dev}:{status.st_ino}"
        with suppress(OSError):  # failing this, the poll before each write still protects us
            if stat.S_ISSOCK(status.st_mode):
                self._socket = socket.socket(fileno=os.dup(fd))
            elif not stat.S_ISREG(status.st_mode):
                flags = os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY
                self._fd = os.open(f"/proc/self/fd/{fd}", flags)
        self._room.register(fd, select.POLLOUT)

    def say(self, text: str) -> None:
        with self._lock:
            if self._lost and self._put(f"{self._lost} log lines were lost: stderr took no more"):
                self._lost = 0
            if self._lost or not self._put(text):
                self._lost += 1

    def _put(self, text: str) -> bool:
        if self._tail:
            self._tail = self._tail[self._write(self._tail) :]
            if self._tail:
                return False
        text = printable(text)
        if len(text) > MAX_LINE:
            text = text[: MAX_LINE - 3] + "..."
        line = f"{_stamp() if self._stamped else ''}{text}\n".encode(errors="backslashreplace")
        written = self._write(line)
        if written:
            self._tail = line[written:]
        return written > 0

    def _write(self, data: bytes) -> int:
        with suppress(OSError):
            if self._socket is not None:
                return self._socket.send(data, socket.MSG_DONTWAIT)
            if self._fd is not None and self._room.poll(0):
                return os.write(self._fd, data)
        return 0


class LimitedLog:
    """For lines that others can provoke. The next line let through counts those left out."""

    def __init__(self, log: Log, burst: int = 5, rate: float = 0.1) -> None:
        self._log = log
        self._allowance = Allowance(burst, rate)
        self._left_out = 0

    def say(self, text: str) -> None:
        if not self._allowance.take(time.monotonic()):
            self._left_out += 1
            return
        if self._left_out:
            text += f" ({self._left_out} earlier lines left out)"
            self._left_out = 0
        self._log.say(text)


def _stamp() -> str:
    now = time.time()
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(now)) + f".{int(now % 1 * 1000):03} "
