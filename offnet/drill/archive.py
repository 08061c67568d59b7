"""Writes a run into the directory of `--out`."""

import json
import os
import time
from collections.abc import Iterator, Sequence
from itertools import count
from operator import itemgetter
from pathlib import Path

from offnet.capture.writer import write_pcap
from offnet.config import Group
from offnet.drill.model import Action, Scenario, address_of, hosts_of
from offnet.drill.page import render
from offnet.drill.promises import Verdict
from offnet.drill.record import Record
from offnet.errors import InputError
from offnet.json_types import Json
from offnet.wire import monp

FILES = ("summary.json", "events.jsonl", "drill.pcap", "report.html", "sweep.json")


def prepare(directory: Path) -> None:
    """Fail now, and not after a drill that took a team an hour."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {directory}: {error.strerror}; name another directory") from None
    if not os.access(directory, os.W_OK | os.X_OK):
        raise InputError(f"--out {directory}: no permission to write; name another directory")
    if (directory / "events.jsonl").exists() and not (directory / "summary.json").exists():
        raise InputError(f"--out {directory}: this holds a recording; name another directory")


def prepare_csv(path: Path) -> None:
    try:
        path.open("a").close()
    except OSError as error:
        raise InputError(f"--csv {path}: {error.strerror}; name another file") from None


def save(
    directory: Path,
    scenario: Scenario,
    record: Record,
    verdict: Verdict,
    summary: Json,
    sweep: Sequence[Json] = (),
) -> tuple[Path, Path | None]:
    """Returns the page's path, and where an earlier run's files went if there were any."""
    aside = _set_earlier_aside(directory)
    save_json(directory / "summary.json", summary)
    entries: list[Json] = []
    for part in record.parts:
        named = {"group": part.group} if record.parts[1:] else {}
        entries += [{"time": t, "radio": radio, **named, **e} for t, radio, e in part.events]
        entries += [_action_line(action, part.scenario) | named for action in part.actions]
    entries.sort(key=lambda entry: (entry["time"], "event" in entry))
    (directory / "events.jsonl").write_text("".join(json.dumps(e) + "\n" for e in entries))
    write_pcap(directory / "drill.pcap", sorted(_packets(record, scenario), key=itemgetter(0)))
    page = directory / "report.html"
    page.write_text(render(record, verdict, sweep), encoding="utf-8")
    for other, its_verdict in zip(record.others, verdict.others, strict=True):
        path = directory / f"report-{other.group}.html"
        path.write_text(render(other, its_verdict), encoding="utf-8")
    return page, aside


def _packets(record: Record, scenario: Scenario) -> Iterator[tuple[float, str, str, int, bytes]]:
    start = 0.0 if record.back_end == "sim" else time.time() - scenario.duration
    hosts = hosts_of(scenario)
    ports = Group._field_defaults | {"repair_port": Group._field_defaults["video_port"] + 1}
    ports["signalling_port"] = monp.PORT
    for number, part in enumerate([record, *record.others]):
        for at, sender, kind, data, _ in part.datagrams:
            yield start + max(at, 0), hosts[sender], address_of(number), ports[f"{kind}_port"], data


def save_json(path: Path, content: Json) -> None:
    path.write_text(json.dumps(content, indent=1) + "\n")


def _action_line(action: Action, scenario: Scenario) -> Json:
    line: Json = {"time": action.time, "action": action.verb}
    line |= {"radio": action.radio} if action.radio else {"change": action.note}
    if action.call:
        line["call"] = action.call
    if action.verb == "press":
        priority, call_type = scenario.priority_of(action), action.call_type.label
        line |= {"priority": priority, "call_type": call_type, "anyway": action.anyway}
        line |= {"far_talker": action.peer} if action.peer else {}
    return line


def _set_earlier_aside(directory: Path) -> Path | None:
    earlier = [name for name in FILES if (directory / name).exists()]
    if not (earlier := earlier + [path.name for path in directory.glob("report-*.html")]):
        return None
    aside = next(p for n in count(1) if not (p := directory / f"earlier-{n}").exists())
    aside.mkdir()
    for name in earlier:
        (directory / name).rename(aside / name)
    return aside
