"""A recording as the drill's timeline page, with its clips."""

from collections import Counter
from datetime import UTC, datetime
from importlib.resources import files
from itertools import pairwise
from pathlib import Path

from offnet.drill.page import fill
from offnet.json_types import Json
from offnet.post.debrief.history import Recording
from offnet.text import display_name, printable


def render(history: Recording, folder: Path) -> str:
    users = [history.user, *(s.user for s in history.spans), *(m[1] for m in history.marks)]
    users += [span.user for span, _ in history.clips]
    lanes = {user: lane for lane, user in enumerate(dict.fromkeys(users))}
    clips = [
        {
            "file": name,
            "is_there": (folder / name).is_file(),
            "lane": lanes[span.user],
            "start": span.start,
            "clock": _date(history, span.start)[11:],
            "name": display_name(span.user),
            "group": printable(span.group),
            "call_type": printable(span.call_type.replace("_", " ")),
            "priority": span.priority,
        }
        for span, name in sorted(history.clips, key=lambda clip: clip[0].start)
    ]
    timeline = _timeline(history, lanes) | {"clips": clips}
    own = files(__package__)
    return fill(
        own.joinpath("page.html").read_text("utf-8"),
        own.joinpath("clips.js").read_text("utf-8"),
        timeline=timeline,
        happenings=timeline["happenings"],
        history=history,
        date=_date(history, 0),
        radio=display_name(history.user),
    )


def _date(history: Recording, at: float) -> str:
    try:
        return f"{datetime.fromtimestamp(history.date + at, UTC):%Y-%m-%d %H:%M:%S} UTC"
    except (OverflowError, ValueError, OSError):
        return "an unknown date"


def _timeline(history: Recording, lanes: dict[str, int]) -> Json:
    radios: list[Json] = [{"name": display_name(u), "missing": None, "spans": []} for u in lanes]
    changes: Counter[float] = Counter()
    for span in sorted(history.spans, key=lambda span: span.start):
        row = [span.start, span.end, "has_permission", span.call_type, span.priority]
        radios[lanes[span.user]]["spans"].append(row)
        changes[span.start] += 1
        changes[span.end] -= 1
    on_air, count = [], 0
    for start, end in pairwise(sorted(changes)):
        count += changes[start]
        on_air.append([start, end, count])
    return {
        "duration": max(history.duration, 1),
        "limit": history.limit,
        "radios": radios,
        "onAir": on_air,
        "marks": [
            [at, lanes[user], kind, printable(text)] for at, user, kind, text in history.marks
        ],
        "happenings": [
            {"kind": "fault", "start": at, "end": at, "radios": [], "text": printable(text)}
            for at, text in history.faults
        ],
        **{key: [] for key in ("overlaps", "messages", "wordings", "misses")},
    }
