"""One line of the table: a figure, its baseline, and whether the target is met."""

from collections.abc import Sequence
from math import ceil
from statistics import median
from typing import NamedTuple

HEADING = "| Work | offnet | Baseline | Ratio | Target | |\n|---|---|---|---|---|---|"


class Figure(NamedTuple):
    work: str
    ours: str
    target: str
    met: bool
    baseline: str = ""
    ratio: str = ""

    def __str__(self) -> str:
        verdict = "met" if self.met else "**missed**"
        cells = self.work, self.ours, self.baseline, self.ratio, self.target, verdict
        return f"| {' | '.join(cells)} |"


def p99(samples: Sequence[float]) -> float:
    return sorted(samples)[ceil(0.99 * len(samples)) - 1]


def show(nanoseconds: float) -> str:
    value, unit = (nanoseconds / 1e6, "ms") if nanoseconds >= 2e6 else (nanoseconds / 1e3, "µs")
    return f"{value:.{1 if value < 100 else 0}f} {unit}"


def spread(samples: Sequence[float]) -> str:
    """With under 100 samples, the 99th percentile would only be the worst."""
    tail = f", p99 {show(p99(samples))}" if len(samples) >= 100 else ""
    return show(median(samples)) + tail


def compare(
    work: str,
    ours: Sequence[float],
    name: str,
    theirs: Sequence[float],
    at_median: float | None = None,
    at_p99: float | None = None,
) -> Figure:
    """The targets are the highest ratios that count as met."""
    middle, tail = median(ours) / median(theirs), p99(ours) / p99(theirs)
    limits = [(middle, at_median, ""), (tail, at_p99, "p99 ")]
    return Figure(
        f"{work} (n = {len(ours)})",
        spread(ours),
        ", ".join(f"{label}≤ {limit:g}x" for _, limit, label in limits if limit),
        all(ratio <= limit for ratio, limit, _ in limits if limit),
        f"{name}: {spread(theirs)}",
        f"{middle:.2f}x" + (f", p99 {tail:.2f}x" if len(ours) >= 100 else ""),
    )
