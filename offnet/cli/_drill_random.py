"""Carries out `offnet drill --random`."""

import argparse
import shlex
from collections import Counter
from collections.abc import Iterator

from offnet.cli._drill_output import progress, remark, report
from offnet.config.radio import load_without_keys
from offnet.config.values import show
from offnet.drill import scenario as scenarios
from offnet.drill.promises.access import allowed_late
from offnet.drill.randomized import runs
from offnet.drill.randomized.content import Base
from offnet.drill.randomized.trial import Outcome
from offnet.drill.summary import FORMAT, allowance_lines
from offnet.errors import InputError, OffnetError
from offnet.json_types import Json
from offnet.text import counted

_SHRINK_TIME = 20.0  # seconds for each kind of failure
_SEEDS_SHOWN = 8


def run(args: argparse.Namespace) -> int:
    base = _base(args)
    done, failed, presses, excused = _run_seeds(args, base)
    failures = runs.by_kind(failed, base)
    entries = [_entry(failure, args) for failure in failures]
    if failures and args.out:
        seconds = _SHRINK_TIME if args.shrink_time is None else args.shrink_time
        remark(f"Shrinking a run of each kind, for at most {seconds:g} s each")
        cases = runs.shrunk(failures, base, seconds)
        for entry, failure, case in zip(entries, failures, cases, strict=True):
            path = runs.save(args.out, failure, case)
            replay = shlex.join(["offnet", "drill", str(path), "--seed", str(case.seed)])
            entry |= {"example": case.text, "file": str(path), "replay": replay}
    # One late press may be bad luck, as in a single run.
    presses["ok"] = presses["late"] <= allowed_late(presses["timed"], round_up=True)
    result = {
        "format": FORMAT,
        "ok": not failed and presses["ok"],
        "seeds": [args.seed, args.seed + done - 1],
        "runs": done,
        "failed": len(failed),
        **excused,
        "out_of_time": done < args.random,
        "presses": presses,
        "failures": entries,
    }
    report(args, result, _lines(result, args.config or args.drill))
    return 0 if result["ok"] else 1


def _base(args: argparse.Namespace) -> Base | None:
    if args.drill is not None and args.config is not None:
        raise InputError("the settings come from --config or from a drill; give only one")
    if args.config is None:
        if args.group is not None:
            raise InputError("--group names a group of --config FILE; add that")
        if args.drill is None:
            return None
        scenario = scenarios.find(args.drill)
        link = scenario.rate, scenario.rate_stated
        return Base(scenario.settings, *link, scenario.camera, scenario.calls.call_control)
    config = load_without_keys(args.config)
    chosen = [group for group in config.groups if args.group in (None, group.name)]
    if len(chosen) != 1:
        fault = "has several groups" if chosen else f"has no group {show(args.group)}"
        names = ", ".join(group.name for group in config.groups)
        raise InputError(f"{args.config} {fault}; give --group with one of: {names}")
    has_calls = chosen[0].calls.call_control
    settings = chosen[0].settings._replace(members=None)  # a drill has radios of its own
    return Base(settings, config.radio.link_rate, call_control=has_calls)


def _run_seeds(
    args: argparse.Namespace, base: Base | None
) -> tuple[int, list[Outcome], Json, Json]:
    """How many ran, those that failed, the count of their presses, and that of the allowances."""
    presses, allowances, unexcused = {"timed": 0, "late": 0}, Counter[str](), 0
    done, failed, kinds = 0, [], set[str]()
    for outcome in runs.outcomes(range(args.seed, args.seed + args.random), base, args.time_limit):
        done += 1
        presses["timed"] += outcome.timed
        presses["late"] += outcome.late
        allowances.update(outcome.allowances)
        unexcused += bool(outcome.failures or outcome.allowances)
        if outcome.failures:
            failed.append(outcome)
        for kind in sorted(outcome.failures.keys() - kinds):  # at once: the user may not wait
            kinds.add(kind)
            remark(f"Seed {outcome.seed} failed: {outcome.failures[kind]}")
        progress(done, args.random, f", {len(failed)} failed")
    if not done:
        raise OffnetError("no run finished in time; raise --time-limit")
    if done < args.random:
        remark(f"The time limit ended the runs after {done} of {args.random}")
    return done, failed, presses, {"failed_without_allowances": unexcused, "allowances": allowances}


def _entry(failure: runs.Failure, args: argparse.Namespace) -> Json:
    words = ["offnet", "drill", *[args.drill] * (args.drill is not None)]
    words += ["--random", "1", "--seed", str(failure.example.seed)]
    for flag, value in (("--config", args.config), ("--group", args.group)):
        words += [flag, value] * (value is not None)
    return {
        "kind": failure.kind,
        "seeds": failure.seeds,
        "example": failure.example.text,
        "file": None,
        "replay": shlex.join(words),
    }


def _lines(result: Json, source: str | None) -> Iterator[str]:
    (first, last), failures = result["seeds"], result["failures"]
    cut = ", ended by the time limit" if result["out_of_time"] else ""
    yield f"Random drills on sim, seeds {first} to {last}{cut}"
    yield f"Settings: {f'those of {show(source)}' if source else 'random'}"
    timed, late = result["presses"]["timed"], result["presses"]["late"]
    yield f"Presses with room or rank: {late} of {timed} granted late; 1% may be"
    strictly = result["failed_without_allowances"]
    yield f"Runs that would fail with no allowance: {strictly}"
    yield from allowance_lines(result["allowances"])
    for failure in failures:
        seeds = failure["seeds"]
        more = f" and {len(seeds) - _SEEDS_SHOWN} more" if len(seeds) > _SEEDS_SHOWN else ""
        yield ""
        yield failure["kind"]
        yield f"  seeds    {', '.join(map(str, seeds[:_SEEDS_SHOWN]))}{more}"
        yield f"  example  {failure['example']}"
        yield f"  replay   {failure['replay']}"
    yield ""
    if failures and not failures[0]["file"]:
        yield "Add --out DIR to shrink each kind of failure to a small scenario file."
    total = counted(result["runs"], "run")
    if failures:
        yield f"FAILED: {result['failed']} of {total}"
    else:
        yield f"PASSED: {total}" if result["ok"] else f"FAILED: too many late grants in {total}"
