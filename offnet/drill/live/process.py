"""Child processes: this very copy of offnet, tied to its parent, and the end of their logs."""

import ctypes
import os
import signal
import sys
from pathlib import Path
from typing import IO

ROOT = Path(__file__).parents[3]
"""The directory from which `python -m offnet` is this copy."""

libc = ctypes.CDLL(None, use_errno=True)

_PR_SET_PDEATHSIG = 1


def python(module: str, *arguments: str) -> list[str]:
    return [sys.executable, "-m", module, *arguments]


def die_with(parent: int) -> None:
    """In a child: have the kernel end it when `parent` ends, however that happens."""
    libc.prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if os.getppid() != parent:  # too late
        os._exit(1)


def exit_on_signals() -> None:
    """Unwind, so that what was made is cleared away."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: sys.exit(128 + number))


def last_line(log: IO[bytes]) -> str:
    size = os.fstat(log.fileno()).st_size
    tail = os.pread(log.fileno(), 400, max(0, size - 400)).decode(errors="replace")
    return tail.strip().rpartition("\n")[2].removeprefix("offnet: ")
