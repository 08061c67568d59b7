"""Carries out `offnet drill`: one run or a sweep, and its results."""

import argparse
import sys
from collections.abc import Sequence
from itertools import product
from math import prod
from pathlib import Path

from offnet.cli import _drill_random
from offnet.cli._drill_output import progress, remark, report
from offnet.drill import archive, sim, summary, sweep
from offnet.drill import scenario as scenarios
from offnet.drill.model import SIMULATED_ONLY, Scenario
from offnet.drill.promises import Verdict, judge
from offnet.drill.record import Record
from offnet.errors import InputError
from offnet.json_types import Json

_MAX_VARIANTS = 10_000
_KEYED_SIM = "The simulation has no cipher; test the encryption with --on netns."
# Flags, each with the value that it has when it is not given.
_ONLY_WITH_RANDOM: dict[str, object] = dict.fromkeys(
    ("config", "group", "time_limit", "shrink_time")
)
_NOT_WITH_RANDOM: dict[str, object] = {
    **dict.fromkeys(("roster", "loss", "max_transmitters", "vary", "csv", "model")),
    **dict.fromkeys(("list", "show", "keyed"), False),
    "seeds": [1],
}


def run(args: argparse.Namespace) -> int:
    _refuse_stray_flags(args)
    if args.random:
        _prepare(args.out)
        return _drill_random.run(args)
    if args.list:
        return _list(args)
    if args.drill is None:
        raise InputError("name a drill or a file; `offnet drill --list` shows the shipped ones")
    if args.show:
        scenarios.find(args.drill)
        if args.json:
            raise InputError("--show prints the file, which is TOML; leave out --json")
        if args.drill not in scenarios.shipped():
            raise InputError("--show takes the name of a shipped drill")
        print((scenarios.SHIPPED / f"{args.drill}.toml").read_text(), end="")
        return 0
    variants = _variants(args)
    sweeping = len(variants) > 1 or args.seeds != [1] or args.csv
    if args.on != "sim" and any(each.scenario.needs_simulator for each in variants):
        steps = ", ".join(SIMULATED_ONLY)
        raise InputError(
            f"--model, sites, groups and the steps {steps} run only in simulation; leave out --on"
        )
    if (args.on == "fleet") != bool(args.roster):
        raise InputError("--on fleet and --roster FILE go together")
    _prepare(args.out)
    if args.csv:
        archive.prepare_csv(args.csv)
    return _sweep(variants, args) if sweeping else _once(variants[0].scenario, args)


def _refuse_stray_flags(args: argparse.Namespace) -> None:
    if args.random and args.on != "sim":
        raise InputError("--random runs only in simulation; leave out --on")
    for name, unused in (_NOT_WITH_RANDOM if args.random else _ONLY_WITH_RANDOM).items():
        if getattr(args, name) != unused:
            fault = "does not go with --random" if args.random else "goes only with --random N"
            raise InputError(f"--{name.replace('_', '-')} {fault}; leave it out")


def _prepare(out: Path | None) -> None:
    if out:
        if out == Path("-"):
            raise InputError("--out -: the results are several files; name a directory")
        archive.prepare(out)


def _list(args: argparse.Namespace) -> int:
    found = {name: scenarios.find(name).description for name in scenarios.shipped()}
    listing = [{"name": name, "description": text} for name, text in found.items()]
    report(args, {"drills": listing}, (f"{name:<22} {text}" for name, text in found.items()))
    return 0


def _variants(args: argparse.Namespace) -> list[sweep.Variant]:
    flags = ("group.max_transmitters", args.max_transmitters), ("link.loss", args.loss)
    varied = [(key, values) for key, values in (*flags, *(args.vary or ())) if values]
    if len(keys := dict(varied)) < len(varied):
        raise InputError("one setting is varied twice; give all its values together")
    if prod(map(len, keys.values())) > _MAX_VARIANTS:
        raise InputError(f"a sweep has at most {_MAX_VARIANTS} combinations; vary less")
    fixed: dict[str, object] = {"group.keyed": True} if args.keyed else {}
    if args.model:
        fixed["printed"] = "all" if args.model == "printed" else []
    combinations = (dict(zip(keys, values, strict=True)) for values in product(*keys.values()))
    return [sweep.Variant(each, scenarios.find(args.drill, fixed | each)) for each in combinations]


def _once(scenario: Scenario, args: argparse.Namespace) -> int:
    record = _perform(scenario, args.seed, args)
    verdict = judge(record)
    brief = summary.summarise(record, verdict)
    lines = list(summary.lines(brief))
    if args.out:
        lines.append(f"Report: {_save(args.out, scenario, record, verdict, brief)}")
    report(args, brief, lines)
    return 0 if brief["ok"] else 1


def _save(
    out: Path,
    scenario: Scenario,
    record: Record,
    verdict: Verdict,
    brief: Json,
    rows: Sequence[Json] = (),
) -> Path:
    page, aside = archive.save(out, scenario, record, verdict, brief, rows)
    if aside:
        remark(f"The earlier run's files are now in {aside}")
    return page


def _perform(scenario: Scenario, seed: int, args: argparse.Namespace) -> Record:
    media = bool(args.out)
    if args.on == "sim":
        record = sim.run(scenario, seed, media=media)
        if scenario.keyed:
            record.notes.append(_KEYED_SIM)
        return record
    if sys.stderr.isatty():
        print(
            f"Running on {args.on}, which takes {scenario.duration:g} s and a little more.",
            file=sys.stderr,
        )
    if args.on == "netns":
        from offnet.drill import netns

        return netns.run(scenario, seed, media=media)
    from offnet.drill import fleet

    return fleet.run(scenario, seed, args.roster, media=media)


def _sweep(variants: list[sweep.Variant], args: argparse.Namespace) -> int:
    seeds, first = range(args.seed, args.seed + args.seeds[0]), variants[0].scenario
    kept: list[tuple[Scenario, Record]] = []  # a real run cannot be repeated for the report

    def perform(scenario: Scenario, seed: int) -> Record:
        record = _perform(scenario, seed, args)
        if not kept or (judge(record).violations and not judge(kept[0][1]).violations):
            kept[:] = [(scenario, record)]
        return record

    runs = sweep.sweep(variants, seeds, progress, None if args.on == "sim" else perform)
    rows = sweep.rows(variants, runs)
    ok = all(row["ok"] for row in rows)
    result = {
        "format": summary.FORMAT,
        "ok": ok,
        "drill": first.name,
        "seeds": [seeds[0], seeds[-1]],
        "rows": rows,
    }
    lines = [f"{first.name} on {args.on}, seeds {seeds[0]} to {seeds[-1]}", "", *sweep.lines(rows)]
    if first.keyed and args.on == "sim":
        lines.append(_KEYED_SIM)
    lines.append("PASSED" if ok else "FAILED")
    if args.csv:
        sweep.write_csv(args.csv, variants, runs)
    if args.out:  # with the whole record of the run that most needs a look
        if not kept:
            row, variant = min(zip(rows, variants, strict=True), key=lambda pair: pair[0]["ok"])
            perform(variant.scenario, [*row["failed_seeds"], seeds[0]][0])
        scenario, record = kept[0]
        verdict = judge(record)
        brief = summary.summarise(record, verdict)
        page = _save(args.out, scenario, record, verdict, brief, rows)
        archive.save_json(args.out / "sweep.json", result)
        lines.append(f"Report of the sweep, and of seed {record.seed}: {page}")
    report(args, result, lines)
    return 0 if ok else 1
