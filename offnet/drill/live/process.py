"""Child processes of a drill or the demo: this very copy of offnet, which cannot outlive us."""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from offnet.media.tools import ending_with_us

ROOT = Path(__file__).parents[3]
"""The directory from which `python -m offnet` is this copy."""


def python(module: str, *arguments: str) -> list[str]:
    return [sys.executable, "-m", module, *arguments]


def spawn(owner: ExitStack, command: list[str], log: IO[bytes]) -> subprocess.Popen[bytes]:
    """Call it before any thread runs. Closing `owner` kills the process."""
    process = subprocess.Popen(
        command,
        cwd=ROOT,
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        start_new_session=True,  # Ctrl-C is for us, and we then clear up in order
        preexec_fn=ending_with_us(),  # noqa: PLW1509
    )
    owner.callback(process.wait)
    owner.callback(process.kill)
    return process


def socket_directory(owner: ExitStack, prefix: str) -> Path:
    """A private one. A socket's path is short, and $TMPDIR may not be."""
    parent = None if len(tempfile.gettempdir().encode()) < 60 else "/tmp"
    return Path(owner.enter_context(tempfile.TemporaryDirectory("", prefix, parent)))


def exit_on_signals() -> None:
    """Unwind, so that what was made is cleared away."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: sys.exit(128 + number))


def last_line(log: IO[bytes]) -> str:
    size = os.fstat(log.fileno()).st_size
    tail = os.pread(log.fileno(), 400, max(0, size - 400)).decode(errors="replace")
    return tail.strip().rpartition("\n")[2].removeprefix("offnet: ")
