"""How `offnet drill` shows its progress and its results."""

import argparse
import json
import sys
from collections.abc import Iterable

from offnet.json_types import Json
from offnet.text import printable

_CLEAR_LINE = "\r\x1b[K"


def progress(done: int, total: int, more: str = "") -> None:
    line = f"{done} of {total} runs{more}"
    if sys.stderr.isatty():
        print(_CLEAR_LINE + line * (done < total), end="", file=sys.stderr, flush=True)
    elif 10 * done // total > 10 * (done - 1) // total:
        print(line, file=sys.stderr)


def remark(text: str) -> None:
    """Not on standard output, which may be JSON."""
    print(_CLEAR_LINE * sys.stderr.isatty() + printable(text), file=sys.stderr)


def report(args: argparse.Namespace, result: Json, lines: Iterable[str]) -> None:
    print(json.dumps(result) if args.json else "\n".join(map(printable, lines)))
