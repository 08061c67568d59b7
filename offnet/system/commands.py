"""Other programs, run without a shell."""

import subprocess
from collections.abc import Callable, Sequence

from offnet.errors import OffnetError
from offnet.text import printable

Run = Callable[[Sequence[str]], str]
"""Gives a command's output, or raises `OffnetError`."""

_PATIENCE = 20  # seconds: a wedged Wi-Fi firmware can hang iw


def run_command(words: Sequence[str]) -> str:
    try:
        done = subprocess.run(
            words, capture_output=True, text=True, errors="replace", timeout=_PATIENCE, check=False
        )
    except FileNotFoundError:
        raise OffnetError(f"{words[0]} is not installed; install it") from None
    except (OSError, subprocess.TimeoutExpired) as error:
        raise OffnetError(f"`{' '.join(words)}` failed: {error}") from None
    if done.returncode:
        raise OffnetError(f"`{' '.join(words)}` failed: {done.stderr.strip()}")
    return done.stdout


def say(text: str) -> None:
    print(printable(text), flush=True)
