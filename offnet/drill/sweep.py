"""Many simulated runs, on all cores, pooled for each variant of a scenario."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from offnet.drill import sim
from offnet.drill.model import Scenario
from offnet.drill.promises import judge
from offnet.drill.promises.access import PROMISED_LOSS, PROMISED_SHARE
from offnet.drill.promises.bounds import Bounds, seconds
from offnet.drill.summary import air_figures, delay_figures, lengths, wait
from offnet.drill.workers import workers
from offnet.json_types import Json


class _Outcome(NamedTuple):
    seed: int
    air_time: float
    crowding: list[float]
    overlaps: list[float]
    access_times: list[float]
    turn_times: list[float]
    failed: bool


def sweep(
    variants: Sequence[Scenario],
    seeds: range,
    progress: Callable[[int, int], None],
    core: sim.Core | None = None,
) -> list[Json]:
    """A row of figures for each variant. `progress` is told how many runs are done, of how many."""
    jobs = ((scenario, seed, core) for scenario in variants for seed in seeds)
    total = len(variants) * len(seeds)
    outcomes = []
    with workers(total) as pool:
        for outcome in pool.imap(_run, jobs):
            outcomes.append(outcome)
            progress(len(outcomes), total)
    count = len(seeds)
    return [_pool(s, outcomes[n * count : (n + 1) * count]) for n, s in enumerate(variants)]


def lines(rows: list[Json]) -> Iterator[str]:
    columns = "{:>5} {:>5} {:>11} {:>9} {:>8} {:>8} {:>8} {:>8}  {}"
    heads = "limit", "loss", "over limit", "longest", "presses", "in time", "median", "p99"
    yield columns.format(*heads, "failed seeds")
    for row in rows:
        over, access, failed = row["over_limit"], row["access"], row["failed_seeds"]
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


def _run(job: tuple[Scenario, int, sim.Core | None]) -> _Outcome:
    scenario, seed, core = job
    verdict = judge(sim.run(scenario, seed, core=core))
    overlaps = lengths(verdict.crowding), lengths(verdict.overlaps)
    times = verdict.access_times, verdict.turn_times
    return _Outcome(seed, verdict.air_time, *overlaps, *times, bool(verdict.violations))


def _pool(scenario: Scenario, outcomes: list[_Outcome]) -> Json:
    times = sorted(time for outcome in outcomes for time in outcome.access_times)
    access = delay_figures("presses", times, Bounds.of(scenario.settings).access)
    turns = sorted(time for outcome in outcomes for time in outcome.turn_times)
    queue = delay_figures("releases", turns, access["within"])
    shares = [each["in_time"] for each in (access, queue) if each["in_time"] is not None]
    promised = max(link.loss for link in scenario.links) <= PROMISED_LOSS
    failed = [outcome.seed for outcome in outcomes if outcome.failed]
    crowding = [length for outcome in outcomes for length in outcome.crowding]
    overlaps = [length for outcome in outcomes for length in outcome.overlaps]
    return {
        "ok": not failed and not (promised and min(shares, default=1) < PROMISED_SHARE),
        "max_transmitters": scenario.settings.max_transmitters,
        "loss": scenario.links[0].loss,
        "runs": len(outcomes),
        **air_figures(sum(outcome.air_time for outcome in outcomes), crowding, overlaps),
        "access": access,
        "queue": queue if scenario.settings.queueing else None,
        "failed_seeds": failed,
    }
