"""Many runs of the variants of a scenario: a row for each run, and pooled for each variant."""

import csv
from collections.abc import Callable, Iterator, Sequence
from math import sqrt
from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

from offnet.drill import sim
from offnet.drill.model import Scenario
from offnet.drill.promises import judge
from offnet.drill.promises.access import PROMISED_LOSS, PROMISED_SHARE
from offnet.drill.promises.bounds import Bounds, seconds
from offnet.drill.record import Record
from offnet.drill.summary import air_figures, delay_figures, lengths, summarise, wait
from offnet.drill.workers import workers
from offnet.json_types import Json

Perform = Callable[[Scenario, int], Record]

# Student's t for 95%, by the number of runs. A number between two takes the wider interval.
_T = {2: 12.71, 3: 4.30, 4: 3.18, 5: 2.78, 6: 2.57, 8: 2.36, 10: 2.26, 20: 2.09, 60: 2.0}


class Variant(NamedTuple):
    changes: dict[str, object]  # by key, such as "link.loss"
    scenario: Scenario


class Run(NamedTuple):
    crowding: list[float]
    overlaps: list[float]
    access_times: list[float]
    turn_times: list[float]
    figures: Json  # its row of the CSV file


def sweep(
    variants: Sequence[Variant],
    seeds: range,
    progress: Callable[[int, int], None] = lambda *_: None,
    perform: Perform | None = None,
) -> list[list[Run]]:
    """The runs of each variant: simulated on all cores, or else by `perform` one at a time."""
    jobs = [(each.scenario, seed, perform or sim.run) for each in variants for seed in seeds]
    runs: list[Run] = []

    def collect(results: Iterator[Run]) -> None:
        for run in results:
            runs.append(run)
            progress(len(runs), len(jobs))

    if perform:
        collect(map(_run, jobs))
    else:
        with workers(len(jobs)) as pool:
            collect(pool.imap(_run, jobs))
    return [runs[at : at + len(seeds)] for at in range(0, len(runs), len(seeds))]


def rows(variants: Sequence[Variant], runs: list[list[Run]]) -> list[Json]:
    return list(map(_pool, variants, runs))


def write_csv(path: Path, variants: Sequence[Variant], runs: list[list[Run]]) -> None:
    table = [
        {key: _cell(value) for key, value in variant.changes.items()} | run.figures
        for variant, its in zip(variants, runs, strict=True)
        for run in its
    ]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, table[0])
        writer.writeheader()
        writer.writerows(table)


def _cell(value: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@")) else value


def label(row: Json) -> str:
    return ", ".join(f"{key} = {value}" for key, value in row["changes"].items())


def lines(rows: list[Json]) -> Iterator[str]:
    columns = "{:>5} {:>5} {:>11} {:>9} {:>8} {:>8} {:>8} {:>8}  {}"
    heads = "limit", "loss", "over limit", "longest", "presses", "in time", "median", "p99"
    yield columns.format(*heads, "failed seeds")
    for row in rows:
        if row["changes"].keys() - {"link.loss", "group.max_transmitters"}:
            yield label(row)
        over, access, failed = row["too_many"], row["access"], row["failed_seeds"]
        more = f" and {len(failed) - 4} more" if len(failed) > 4 else ""
        yield columns.format(
            row["max_transmitters"],
            f"{100 * row['loss']:g}%",
            f"{over['share']:.4%}",
            seconds(over["longest"]),
            access["presses"],
            *_waits(access),
            ", ".join(map(str, failed[:4])) + more or "none",
        )
    within = seconds(rows[0]["access"]["within"])
    yield ""
    yield f'"presses" had room or rank; "in time" of them were granted within {within}.'
    if rows[0]["queue"]:
        yield from _queue_lines(rows)


def _queue_lines(rows: list[Json]) -> Iterator[str]:
    columns = "{:>5} {:>5} {:>11} {:>9} {:>8} {:>8}"
    yield ""
    yield "From a release to the next waiting radio on the air:"
    yield columns.format("limit", "loss", "releases", "in time", "median", "p99")
    for row in rows:
        queue, loss = row["queue"], f"{100 * row['loss']:g}%"
        yield columns.format(row["max_transmitters"], loss, queue["releases"], *_waits(queue))


def _waits(figures: Json) -> list[str]:
    if figures["in_time"] is None:
        return ["-"] * 3
    return [f"{figures['in_time']:.2%}", wait(figures["p50"]), wait(figures["p99"])]


def _run(job: tuple[Scenario, int, Perform]) -> Run:
    scenario, seed, perform = job
    verdict = judge(record := perform(scenario, seed))
    brief = summarise(record, verdict)
    figures = {key: brief[key] for key in ("seed", "on", "ok", "air_time")}
    figures |= {key: len(brief[key]) for key in ("violations", "excused")}
    figures |= {key: brief["presses"][key] for key in ("granted", "refused")}
    for key in "too_many", "over_limit":
        figures |= {f"{key}_{name}": brief[key][name] for name in ("share", "longest")}
    for key in "access", "queue", "alerts":
        figures |= {
            f"{key}_{name}": (brief[key] or {}).get(name) for name in ("in_time", "p50", "p99")
        }
    figures["control_share"] = brief["media"] and brief["media"]["channel_use"]["control"]
    overlaps = lengths(verdict.crowding), lengths(verdict.overlaps)
    return Run(*overlaps, verdict.access_times, verdict.turn_times, figures)


def _pool(variant: Variant, runs: list[Run]) -> Json:
    changes, scenario = variant
    times = sorted(time for run in runs for time in run.access_times)
    access = delay_figures("presses", times, Bounds.of(scenario.settings).access)
    turns = sorted(time for run in runs for time in run.turn_times)
    queue = delay_figures("releases", turns, access["within"])
    shares = [each["in_time"] for each in (access, queue) if each["in_time"] is not None]
    promised = max(link.worst_loss for link in scenario.links) <= PROMISED_LOSS
    failed = [run.figures["seed"] for run in runs if not run.figures["ok"]]
    crowding = [length for run in runs for length in run.crowding]
    overlaps = [length for run in runs for length in run.overlaps]
    return {
        "ok": not failed and not (promised and min(shares, default=1) < PROMISED_SHARE),
        "changes": changes,
        "max_transmitters": scenario.settings.max_transmitters,
        "loss": scenario.links[0].loss,
        "runs": len(runs),
        **air_figures(sum(run.figures["air_time"] for run in runs), crowding, overlaps),
        "access": access,
        "queue": queue if scenario.settings.queueing else None,
        "failed_seeds": failed,
        "means": {
            name: _mean([run.figures[name] for run in runs if run.figures[name] is not None])
            for name in ("too_many_share", "access_in_time", "access_p50")
        },
    }


def _mean(values: list[float]) -> Json | None:
    """With the half width of its 95% confidence interval, which one run cannot give."""
    if not values:
        return None
    count = len(values)
    t = min((t for runs, t in _T.items() if runs <= count), default=None)
    return {"mean": fmean(values), "margin": t and t * stdev(values) / sqrt(count)}
