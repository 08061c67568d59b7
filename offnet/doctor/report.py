"""Findings as a technician or a script reads them."""

import json
import re
import textwrap
from collections import Counter
from collections.abc import Iterator

from offnet.doctor.finding import Finding
from offnet.text import printable

_LABELS = {"ok": "ok", "warning": "WARNING", "fault": "FAULT"}
_MARGIN = 21
_GLUE = "\0"  # stands for the spaces of a command, which must stay on one line to be copied


def as_json(findings: list[tuple[str, Finding]]) -> str:
    rows = [{"area": area, **finding._asdict()} for area, finding in findings]
    return json.dumps({"ok": all(row["level"] != "fault" for row in rows), "findings": rows})


def as_text(findings: list[tuple[str, Finding]], width: int) -> Iterator[str]:
    for area, finding in findings:
        yield from _wrap(f"{_LABELS[finding.level]:<8} {area}", finding.text, width)
        if finding.mend:
            yield from _wrap("", f"mend: {finding.mend}", width)
    counts = Counter(finding.level for _, finding in findings)
    faults, warnings = counts["fault"], counts["warning"]
    advice = " Mend the first fault first: it may cause the others." if faults > 1 else ""
    yield f"\n{_count(faults, 'fault').capitalize()}, {_count(warnings, 'warning')}.{advice}"


def _wrap(label: str, text: str, width: int) -> Iterator[str]:
    glued = re.sub("`[^`]*`", lambda command: command[0].replace(" ", _GLUE), printable(text))
    room = max(width - _MARGIN, 30)
    for line in textwrap.wrap(glued, room, break_long_words=False, break_on_hyphens=False):
        yield label.ljust(_MARGIN) + line.replace(_GLUE, " ")
        label = ""


def _count(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'' if number == 1 else 's'}"
