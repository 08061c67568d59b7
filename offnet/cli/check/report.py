"""What a check returns. A file that is not valid raises `InputError` instead."""

from collections.abc import Sequence
from typing import NamedTuple


class CheckReport(NamedTuple):
    lines: list[str]  # what the file holds, for a terminal
    details: dict[str, object]  # the same, for --json
    warnings: Sequence[str] = ()
