"""Writes a run into the directory of `--out`."""

import json
import os
import time
from itertools import count
from pathlib import Path

from offnet.capture.writer import write_pcap
from offnet.config import Group
from offnet.drill.model import GROUP_ADDRESS, Action, Scenario, host_of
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


def save(
    directory: Path, record: Record, verdict: Verdict, summary: Json
) -> tuple[Path, Path | None]:
    """Returns the page's path, and where an earlier run's files went if there were any."""
    aside = _set_earlier_aside(directory)
    save_json(directory / "summary.json", summary)
    entries = [{"time": t, "radio": radio, **event} for t, radio, event in record.events]
    entries += [_action_line(action, record.scenario) for action in record.actions]
    entries.sort(key=lambda entry: (entry["time"], "event" in entry))
    (directory / "events.jsonl").write_text("".join(json.dumps(e) + "\n" for e in entries))

    start = 0.0 if record.back_end == "sim" else time.time() - record.scenario.duration
    hosts = {radio.name: host_of(record.scenario, radio.name) for radio in record.scenario.radios}
    ports = Group._field_defaults | {"repair_port": Group._field_defaults["video_port"] + 1}
    ports["signalling_port"] = monp.PORT
    packets = (
        (start + max(d.time, 0), hosts[d.sender], GROUP_ADDRESS, ports[f"{d.kind}_port"], d.data)
        for d in record.datagrams
    )
    write_pcap(directory / "drill.pcap", packets)
    page = directory / "report.html"
    page.write_text(render(record, verdict), encoding="utf-8")
    return page, aside


def save_json(path: Path, content: Json) -> None:
    path.write_text(json.dumps(content, indent=1) + "\n")


def _action_line(action: Action, scenario: Scenario) -> Json:
    line: Json = {"time": action.time, "action": action.verb}
    line |= {"change": action.note} if action.link or action.drop else {"radio": action.radio}
    if action.call:
        line["call"] = action.call
    if action.verb == "press":
        priority, call_type = scenario.priority_of(action), action.call_type.label
        line |= {"priority": priority, "call_type": call_type, "anyway": action.anyway}
    return line


def _set_earlier_aside(directory: Path) -> Path | None:
    if not (earlier := [name for name in FILES if (directory / name).exists()]):
        return None
    aside = next(p for n in count(1) if not (p := directory / f"earlier-{n}").exists())
    aside.mkdir()
    for name in earlier:
        (directory / name).rename(aside / name)
    return aside
