"""Processes that cannot outlive the demo."""

import subprocess
from contextlib import ExitStack
from pathlib import Path

from offnet.media.tools import end_with_parent


def spawn(owner: ExitStack, command: list[str], log: Path) -> subprocess.Popen[bytes]:
    """Call it before any thread runs."""
    with log.open("wb") as output:
        process = subprocess.Popen(
            command,
            cwd=Path(__file__).parents[2],  # so that `-m offnet` is this very copy
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,  # Ctrl-C is for the demo, which then clears up in order
            preexec_fn=end_with_parent,  # noqa: PLW1509
        )
    owner.callback(process.wait)
    owner.callback(process.kill)
    return process


def last_lines(log: Path) -> str:
    return "\n".join(log.read_text(errors="replace").splitlines()[-10:])
