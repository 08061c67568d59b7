"""Reads a recording's events into transmissions, marks and gaps, on one clock."""

import json
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path
from typing import cast

from offnet.client.events import Event
from offnet.client.wording import describe_call
from offnet.drill.page.figures import REFUSALS
from offnet.drill.page.timeline import CALL_MARKS
from offnet.errors import InputError
from offnet.json_types import Json
from offnet.post.debrief import EVENTS_FILE

_CLIP_NAME = re.compile(r"[\w-]{1,200}\.mp4", re.ASCII)
_MARKS = CALL_MARKS | {"private_call": "call"}


@dataclass
class RecordedTransmission:
    user: str
    group: str
    call_type: str
    priority: int
    start: float
    end: float = 0.0


@dataclass
class Recording:
    """Times are seconds from `date`, which is a Unix time."""

    date: float = 0.0
    duration: float = 0.0
    limit: int = 1
    user: str = ""
    spans: list[RecordedTransmission] = field(default_factory=list)
    clips: list[tuple[RecordedTransmission, str]] = field(
        default_factory=list
    )  # with the file's name
    marks: list[tuple[float, str, str, str]] = field(default_factory=list)  # user, kind and text
    faults: list[tuple[float, str]] = field(default_factory=list)
    unreadable: int = 0  # lines


def read_history(folder: Path) -> Recording:
    reader = _Reader()
    for line in _lines(folder):
        try:
            reader.take(json.loads(line))
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError):
            reader.history.unreadable += 1
    if not (reader.history.user or reader.history.clips):
        raise InputError(f"{folder / EVENTS_FILE}: is not from `offnet record`")
    reader.end_all()
    _match(reader.history, folder)
    return reader.history


def _match(history: Recording, folder: Path) -> None:
    """Tell of what has only events or only a file. A clip has the highest rank that it reached."""
    clips = defaultdict(list)
    for clip, _ in sorted(history.clips, key=lambda each: each[0].start):
        clips[clip.user, clip.group].append(clip)
    ends: dict[tuple[str, str], tuple[float, RecordedTransmission | None]] = {}
    for span in history.spans:
        key = span.user, span.group
        after = bisect_right(clips[key], span.end + 1, key=lambda clip: clip.start)
        own = [c for c in clips[key][max(after - 1, 0) : after] if c.start >= span.start - 1]
        end, earlier = ends.get(key, (-1.0, None))
        if not own and earlier and end == span.start:  # the same press, at a new rank
            earlier.call_type, earlier.priority = span.call_type, span.priority
            own = [earlier]
        if not own and span.end - span.start > 1:
            history.faults.append((span.start, f"no picture or sound of {span.user} was recorded"))
        ends[key] = span.end, own[-1] if own else None
    named = {name for _, name in history.clips}
    for name in sorted({path.name for path in folder.glob("*.mp4")} - named):
        history.faults.append((history.duration, f"{name} has no event; open it in a player"))
    history.faults.sort()


def _lines(folder: Path) -> Iterator[bytes]:
    try:
        with (folder / EVENTS_FILE).open("rb") as file:
            yield from filter(bytes.strip, file)
    except OSError as error:
        fix = "name the folder that `offnet record` wrote"
        raise InputError(f"{folder / EVENTS_FILE}: {error.strerror}; {fix}") from None


class _Reader:
    def __init__(self) -> None:
        self.history = Recording()
        self._offset: float | None = None  # from the monotonic clock of the latest run
        self._open: dict[tuple[str, str], RecordedTransmission] = {}
        self._heard: set[str] = set()  # the users that have a span

    def take(self, event: Json) -> None:
        h = self.history
        if event["event"] == "recording":
            self._begin_run(event)
        if self._offset is None:  # the first line is damaged
            h.date, self._offset = float(event["time"]), -float(event["monotonic"])
        if not isfinite(at := event["monotonic"] + self._offset):
            raise ValueError
        at, h.duration = max(at, 0.0), max(h.duration, at)
        match event:
            case {"event": "granted"}:
                self._start(h.user, event, at)
            case {"event": "transmitter_started", "id": str(user)}:
                self._start(user, event, at)
            case {"event": "transmitter_stopped", "id": str(user)}:
                self._stop(user, event["group"], at)
            case {"event": "rejected" | "revoked" | "released" as name}:
                self._stop(h.user, event["group"], at)
                if kind := REFUSALS.get(name):
                    h.marks.append((at, h.user, kind, f"{kind}: {event['reason']}"))
            case {"event": "clip", "file": str(name)} if _CLIP_NAME.fullmatch(name):
                h.clips.append((clip := _span(event["id"] or "unnamed radio", event, at), name))
                if clip.user not in self._heard:
                    self._start(clip.user, event, at)  # it began before the recording did
            case _:
                self._note(event, at)

    def _note(self, event: Json, at: float) -> None:
        h = self.history
        match event:
            case {"event": name} if name in _MARKS and event.get("cause") != "emergency":
                user = str(event["id"]) if name == "alarm" else h.user
                h.marks.append((at, user, _MARKS[name], describe_call(cast(Event, event)) or ""))
            case {"event": "queued"}:
                h.marks.append((at, h.user, "queued", f"position {event['position']}"))
            case {"event": "link", "up": False}:
                h.faults.append((at, f"the link is down: {event['reason']}"))
            case {"event": "media_fault"}:
                h.faults.append((at, str(event["text"])))
            case {"event": "daemon_lost"}:
                self.end_all()
                h.faults.append((at, "the daemon stopped"))

    def _begin_run(self, event: Json) -> None:
        """The date places a run. A radio's date may go back at a restart, but the page's cannot."""
        h = self.history
        self.end_all()
        if h.user:
            h.faults.append((h.duration, "the recording was interrupted"))
        else:
            h.date = float(event["time"])
        h.user, h.limit = str(event["id"]), int(event["max_transmitters"])
        self._offset = max(event["time"] - h.date, h.duration) - event["monotonic"]

    def _start(self, user: str, event: Json, at: float) -> None:
        span = _span(user, event, at)
        known = self._open.get((user, span.group))
        if not known or (known.call_type, known.priority) != (span.call_type, span.priority):
            self._stop(user, span.group, at)
            self._open[user, span.group] = span
            self._heard.add(user)

    def _stop(self, user: str, group: str, at: float) -> None:
        if span := self._open.pop((user, group), None):
            span.end = at
            self.history.spans.append(span)

    def end_all(self) -> None:
        for user, group in list(self._open):
            self._stop(user, group, self.history.duration)


def _span(user: str, event: Json, at: float) -> RecordedTransmission:
    return RecordedTransmission(
        str(user), str(event["group"]), str(event["call_type"]), int(event["priority"]), at
    )
