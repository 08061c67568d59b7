"""What was found, with its fix, as a technician or a script reads it."""

import json
import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

from offnet.text import printable


class Finding(NamedTuple):
    level: Literal["ok", "warning", "fault"]
    text: str
    fix: str | None = None


def ok(text: str) -> Finding:
    return Finding("ok", text)


def warning(text: str, fix: str) -> Finding:
    """The radio may work, but badly or not for certain."""
    return Finding("warning", text, fix)


def fault(text: str, fix: str) -> Finding:
    """The radio, or a part of it, does not work."""
    return Finding("fault", text, fix)


_LABELS = {"ok": "ok", "warning": "WARNING", "fault": "FAULT"}
_AREA_LABELS = {"twins": "unique ID"}  # JSON keeps the released name
_MARGIN = 21
_NO_BREAK = "\0"  # replaces a command's spaces, so that it stays on one line to be copied


def as_json(findings: list[tuple[str, Finding]]) -> str:
    rows = [
        {"area": area, "level": level, "text": text, "mend": fix}  # scripts rely on these keys
        for area, (level, text, fix) in findings
    ]
    return json.dumps({"ok": all(row["level"] != "fault" for row in rows), "findings": rows})


def as_text(findings: list[tuple[str, Finding]], width: int) -> Iterator[str]:
    for area, finding in findings:
        yield from _wrap(
            f"{_LABELS[finding.level]:<8} {_AREA_LABELS.get(area, area)}", finding.text, width
        )
        if finding.fix:
            yield from _wrap("", f"fix: {finding.fix}", width)
    counts = Counter(finding.level for _, finding in findings)
    faults, warnings = counts["fault"], counts["warning"]
    advice = " Fix the first fault first: it may cause the others." if faults > 1 else ""
    yield f"\n{_count(faults, 'fault').capitalize()}, {_count(warnings, 'warning')}.{advice}"


def _wrap(label: str, text: str, width: int) -> Iterator[str]:
    unbroken = re.sub(
        "`[^`]*`", lambda command: command[0].replace(" ", _NO_BREAK), printable(text)
    )
    room = max(width - _MARGIN, 30)
    for line in textwrap.wrap(unbroken, room, break_long_words=False, break_on_hyphens=False):
        yield label.ljust(_MARGIN) + line.replace(_NO_BREAK, " ")
        label = ""


def _count(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'' if number == 1 else 's'}"
