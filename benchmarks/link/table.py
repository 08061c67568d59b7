"""The table's lines, and how figures are written in them."""

from math import isinf
from typing import NamedTuple

from benchmarks.link.counting import percentile


class Options(NamedTuple):
    seconds: float
    keyed: bool
    verbose: bool


class Line(NamedTuple):
    case: str
    measure: str
    value: str
    target: str = ""
    met: bool | None = None  # None where there is no target


def ms(seconds: float) -> str:
    return "never" if isinf(seconds) else f"{round(seconds * 1000)} ms"


def spread(seconds: list[float]) -> str:
    return f"{ms(percentile(seconds, 50))}, p99 {ms(percentile(seconds, 99))}"


def header(modes: list[str]) -> str:
    columns = ["Case", "Measure", *map(str.title, modes), "Target", ""]
    return f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|"


def markdown(lines: tuple[Line, ...], show_case: bool) -> str:
    """One line of the table, from that line in each mode. A miss in either mode is a miss."""
    first = lines[0]
    values = [f"**{line.value}**" if line.met is False else line.value for line in lines]
    verdict = "" if first.met is None else "met" if all(x.met for x in lines) else "**missed**"
    cells = first.case * show_case, first.measure, *values, first.target, verdict
    return f"| {' | '.join(cells)} |"
