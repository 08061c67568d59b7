"""Many random runs on all cores, with their failures grouped by kind."""

import multiprocessing
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path

from offnet.drill.randomized import trial
from offnet.drill.randomized.content import Base, scenario_for, to_toml
from offnet.drill.randomized.shrink import Case, shrink
from offnet.drill.randomized.trial import Outcome
from offnet.drill.workers import workers


@dataclass
class Failure:
    """All the runs that failed in one way."""

    kind: str
    seeds: list[int]
    example: Case  # the one with the fewest radios


def outcomes(seeds: range, base: Base | None, seconds: float | None) -> Iterator[Outcome]:
    """In the order of the seeds, until they or the time run out."""
    start = time.monotonic()
    with workers(len(seeds)) as pool:
        results = pool.imap(partial(_run, base), seeds)
        for _ in seeds:
            left = None if seconds is None else start + seconds - time.monotonic()
            if left is not None and left <= 0:
                return
            try:
                yield results.next(left)
            except multiprocessing.TimeoutError:
                return


def by_kind(failed: list[Outcome], base: Base | None) -> list[Failure]:
    """The most frequent first."""
    found: dict[str, Failure] = {}
    for seed, failures, *_ in failed:
        content = scenario_for(seed, base)
        for kind, text in failures.items():
            case = Case(content, seed, text)
            failure = found.setdefault(kind, Failure(kind, [], case))
            failure.seeds.append(seed)
            if len(content["radios"]) < len(failure.example.content["radios"]):
                failure.example = case
    return sorted(found.values(), key=lambda failure: -len(failure.seeds))


def shrunk(failures: list[Failure], base: Base | None, seconds: float) -> list[Case]:
    """A small case of each failure. Each may take `seconds`."""
    jobs = [(failure.example, failure.kind, seconds) for failure in failures]
    with workers(len(jobs)) as pool:
        return pool.starmap(partial(shrink, keep_settings=base is not None), jobs, 1)


def save(directory: Path, failure: Failure, case: Case) -> Path:
    """Write a scenario file, under a name that no other file has."""
    description = f"With --seed {case.seed}: {case.text}"
    text = to_toml({"description": description} | case.content)
    stem = f"{failure.kind.partition(':')[0].replace(' ', '-')}-{failure.example.seed}"
    paths = (directory / f"{stem}{f'-{n}' if n > 1 else ''}.toml" for n in count(1))
    path = next(path for path in paths if not path.exists())
    path.write_text(text, encoding="utf-8")
    return path


def _run(base: Base | None, seed: int) -> Outcome:
    return trial.run(scenario_for(seed, base), seed)
