"""The page's lists and tables."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

from offnet.drill.model import Link
from offnet.drill.promises import Verdict
from offnet.drill.promises.bounds import ALLOWANCES, seconds
from offnet.drill.record import Record
from offnet.drill.sweep import label
from offnet.json_types import Json
from offnet.text import printable

REFUSALS = {"rejected": "refused", "revoked": "revoked"}
_MAX_REFUSALS = 200  # in the list; the timeline has all
_RADIO_FAULTS = {
    "kill": "killed",
    "restart": "restarted",
    "reboot": "rebooted",
    "reload": "reloaded",
    "rename": "renamed its groups",
    "replay": "was replayed from a recording",
}


_PLOTS: dict[str, tuple[str, Callable[[float], str]]] = {
    "too_many_share": ("Air time with too many talkers", "{:.3%}".format),
    "access_in_time": ("Presses with room or rank granted in time", "{:.2%}".format),
    "access_p50": ("Median time to a grant", seconds),
}


class Point(NamedTuple):
    """A mean in its confidence interval, as percentages of the plot's width."""

    name: str
    low: float
    mean: float
    high: float
    text: str


class Happening(NamedTuple):
    kind: str  # "violation", "excused", "fault", "overlap", "refused" or "revoked"
    start: float
    end: float
    radios: tuple[str, ...]
    text: str


def happenings(record: Record, verdict: Verdict) -> list[Happening]:
    """The violations first, then the rest in order of time."""
    violations = [
        Happening("violation", v.start, v.end, v.radios, f"{v.promise}: {v.text}")
        for v in verdict.violations
    ]
    rest = [
        Happening("overlap", start, end, radios, f"over the limit for {seconds(end - start)}")
        for start, end, radios in verdict.overlaps
        if end - start <= verdict.bounds.settle  # a longer one is among the violations
    ]
    rest += [
        Happening("excused", v.start, v.end, v.radios, f"{v.text}: {ALLOWANCES[v.allowance]}")
        for v in verdict.excused
    ]
    rest += [
        Happening(kind, time, time, (radio,), f"{radio}: {event.get('reason')}")
        for time, radio, event in record.events
        if (kind := REFUSALS.get(event["event"]))
    ][:_MAX_REFUSALS]
    for action in record.actions:
        time, radio = action.time, action.radio
        if not radio and (time > 0 or action.link != Link()):
            rest.append(Happening("fault", time, time, (), action.note))
        elif what := _RADIO_FAULTS.get(action.verb):
            rest.append(Happening("fault", time, time, (radio,), f"{radio} {what}"))
    rest.sort(key=lambda each: (each.start, each.kind != "fault"))
    return [each._replace(text=printable(each.text)) for each in violations + rest]


def plots(rows: Sequence[Json]) -> dict[str, list[Point]]:
    """A sweep's figures by title: for each variant, the mean of its runs."""
    found = {}
    for name, (title, show) in _PLOTS.items():
        means = [(label(row) or "all runs", row["means"][name]) for row in rows]
        spans = [(text, m["mean"], m["margin"] or 0.0) for text, m in means if m]
        top = max((mean + margin for _, mean, margin in spans), default=0.0) or 1.0
        found[title] = [
            Point(
                printable(text),
                100 * max(mean - margin, 0) / top,
                100 * mean / top,
                100 * (mean + margin) / top,
                show(mean) + (f" ± {show(margin)}" if margin else ""),
            )
            for text, mean, margin in spans
        ]
    return {title: points for title, points in found.items() if points}


def promises(record: Record, verdict: Verdict) -> dict[str, int]:
    """The number of violations of each thing that was checked."""
    checked = ["limit", "access", "nothing sticks"]
    if record.scenario.settings.queueing:
        checked.append("queue")
    if verdict.alerts:
        checked.append("alert")
    if record.views:
        checked += ["it lasts", "roll"]
    if record.scenario.sites:
        checked.append("sites")
    if record.scenario.expectations:
        checked.append("expectation")
    return dict.fromkeys(checked, 0) | dict(Counter(v.promise for v in verdict.violations))


def access_bands(verdict: Verdict) -> list[tuple[str, int, bool]]:
    """A histogram of the access times: each band's name, its count and whether it is late."""
    promised = verdict.bounds.access
    edges = [promised / 30, promised / 6, promised / 2, promised]
    counts = Counter(5 if t == inf else bisect_left(edges, t) for t in verdict.access_times)
    names = [*(f"up to {seconds(edge)}" for edge in edges), "later", "never"]
    return [(name, counts[band], band >= len(edges)) for band, name in enumerate(names)]


def hearing(record: Record) -> dict[str, list[float | None]]:
    """For each radio that sent media, the share that each radio got. None is not known."""
    radios = [radio.name for radio in record.scenario.radios]
    return {
        sender: [
            None
            if receiver == sender or record.missing.keys() & {sender, receiver}
            else min(1.0, record.heard[sender, receiver] / record.sent[sender])
            for receiver in radios
        ]
        for sender in radios
        if record.sent[sender]
    }


def share(part: float, places: int = 1) -> str:
    """A percentage that is never rounded to none or all."""
    step = 10**-places
    if 0 < part * 100 < step:
        return f"<{step:.{places}f}%"
    if part in (0, 1):
        return f"{part:.0%}"
    return f"{part * 100 if part > 1 else min(part * 100, 100 - step):.{places}f}%"
