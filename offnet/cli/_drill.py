"""Carries out `offnet drill`: one run or a sweep, and its results."""

import argparse
import sys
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

_KEYED_SIM = "The simulation has no cipher; test the encryption with --on netns."
# Flags, each with the value that it has when it is not given.
_ONLY_WITH_RANDOM: dict[str, object] = dict.fromkeys(
    ("config", "group", "time_limit", "shrink_time")
)
_NOT_WITH_RANDOM: dict[str, object] = {
    **dict.fromkeys(("roster", "loss", "max_transmitters")),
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
    scenario = scenarios.find(args.drill)
    if args.show:
        if args.json:
            raise InputError("--show prints the file, which is TOML; leave out --json")
        if args.drill not in scenarios.shipped():
            raise InputError("--show takes the name of a shipped drill")
        print((scenarios.SHIPPED / f"{args.drill}.toml").read_text(), end="")
        return 0
    variants = _variants(scenario._replace(keyed=scenario.keyed or args.keyed), args)
    sweeping = len(variants) > 1 or args.seeds != [1]
    if sweeping and args.on != "sim":
        raise InputError("a sweep runs only in simulation; give one seed, loss and limit")
    if scenario.needs_simulator and args.on != "sim":
        steps = ", ".join(SIMULATED_ONLY)
        raise InputError(f"groups and the steps {steps} run only in simulation; leave out --on")
    if (args.on == "fleet") != bool(args.roster):
        raise InputError("--on fleet and --roster FILE go together")
    _prepare(args.out)
    return _sweep(variants, args) if sweeping else _once(variants[0], args)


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


def _variants(scenario: Scenario, args: argparse.Namespace) -> list[Scenario]:
    limited = [
        scenario._replace(settings=scenario.settings._replace(max_transmitters=limit))
        for limit in args.max_transmitters or [scenario.settings.max_transmitters]
    ]
    return (
        [each.with_loss(loss) for each in limited for loss in args.loss] if args.loss else limited
    )


def _once(scenario: Scenario, args: argparse.Namespace) -> int:
    record = _perform(scenario, args.seed, args)
    verdict = judge(record)
    brief = summary.summarise(record, verdict)
    lines = list(summary.lines(brief))
    if args.out:
        lines.append(f"Report: {_save(args.out, scenario, record, verdict, brief)}")
    report(args, brief, lines)
    return 0 if brief["ok"] else 1


def _save(out: Path, scenario: Scenario, record: Record, verdict: Verdict, brief: Json) -> Path:
    page, aside = archive.save(out, scenario, record, verdict, brief)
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


def _sweep(variants: list[Scenario], args: argparse.Namespace) -> int:
    seeds = range(args.seed, args.seed + args.seeds[0])
    rows = sweep.sweep(variants, seeds, progress)
    ok, name = all(row["ok"] for row in rows), variants[0].name
    result = {
        "format": summary.FORMAT,
        "ok": ok,
        "drill": name,
        "seeds": [seeds[0], seeds[-1]],
        "rows": rows,
    }
    lines = [f"{name} on sim, seeds {seeds[0]} to {seeds[-1]}", "", *sweep.lines(rows)]
    if variants[0].keyed:
        lines.append(_KEYED_SIM)
    lines.append("PASSED" if ok else "FAILED")
    if args.out:  # with the whole record of the run that most needs a look
        row, scenario = min(zip(rows, variants, strict=True), key=lambda pair: pair[0]["ok"])
        record = _perform(scenario, [*row["failed_seeds"], seeds[0]][0], args)
        verdict = judge(record)
        page = _save(args.out, scenario, record, verdict, summary.summarise(record, verdict))
        archive.save_json(args.out / "sweep.json", result)
        lines.append(f"Report of seed {record.seed}: {page}")
    report(args, result, lines)
    return 0 if ok else 1
