"""Files that programs wrote: packet captures, and the record that `offnet drill --out` saves."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from typing import Any

from offnet.cli.check.report import CheckReport
from offnet.config import ConfigError

_MAX_JSON = 64 << 20  # octets in one object: far more than the summary of the largest drill


def check_capture(path: str) -> CheckReport:
    from offnet.capture.datagrams import Tally, read_datagrams
    from offnet.capture.files import NotACaptureError

    tally = Tally()
    try:
        with _open(path) as file:
            datagrams = sum(1 for _ in read_datagrams(file, tally))
    except NotACaptureError as error:
        raise ConfigError(path, str(error)) from None
    if tally.damage:
        raise ConfigError(path, f"{tally.damage}; packets read before that: {tally.packets}")
    warnings = [f"link type {link} is not read" for link in sorted(tally.unknown_links)]
    if tally.cut_short:
        warnings.append(f"packets cut short by the snapshot length: {tally.cut_short}")
    line = f"packets: {tally.packets}; UDP datagrams: {datagrams}"
    return CheckReport([line], {"packets": tally.packets, "datagrams": datagrams}, warnings)


def check(path: str) -> CheckReport:
    """A record's folder, or one JSON file of it."""
    if not os.path.isdir(path):
        return _events(path) if path.lower().endswith(".jsonl") else _summary(path)
    parts = [
        _summary(os.path.join(path, "summary.json")),
        _events(os.path.join(path, "events.jsonl")),
        check_capture(os.path.join(path, "drill.pcap")),
    ]
    if os.path.exists(sweep := os.path.join(path, "sweep.json")):
        _summary(sweep)
    return CheckReport(
        [line for part in parts for line in part.lines],
        {key: value for part in parts for key, value in part.details.items()},
        [warning for part in parts for warning in part.warnings],
    )


def _summary(path: str) -> CheckReport:
    from offnet.drill.summary import FORMAT

    with _open(path) as file:
        summary = _object(path, file.read(_MAX_JSON + 1), ("format", "drill", "ok"))
    if summary["format"] not in range(1, FORMAT + 1):
        raise ConfigError(path, f"its format is not 1 to {FORMAT}; check it with a newer offnet")
    line = f"drill {summary['drill']} {'passed' if summary['ok'] else 'failed'}"
    return CheckReport([line], {"drill": summary["drill"], "passed": summary["ok"]})


def _events(path: str) -> CheckReport:
    count = 0
    with _open(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(_MAX_JSON + 1), b""), 1):
            if line.strip():
                _object(f"{path}: line {number}", line, ("time",))
                count += 1
    return CheckReport([f"events and actions: {count}"], {"events": count})


def _object(place: str, data: bytes, keys: tuple[str, ...]) -> dict[str, Any]:
    if len(data) > _MAX_JSON:
        raise ConfigError(
            place, f"larger than {_MAX_JSON >> 20} MiB; check that it is the right file"
        )
    try:
        content = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise ConfigError(place, f"not valid JSON: {error}") from None
    if not isinstance(content, dict) or not content.keys() >= set(keys):
        raise ConfigError(place, f"not part of a drill record, which has {', '.join(keys)}")
    return content


@contextmanager
def _open(path: str) -> Iterator[BufferedReader]:
    try:
        with open(path, "rb") as file:
            yield file
    except OSError as error:
        raise ConfigError(path, f"cannot be read: {error.strerror}") from None
