"""What happened in a call-out, as its recording tells it."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, cast

from offnet.client.events import Event
from offnet.client.wording import describe
from offnet.errors import InputError
from offnet.json_types import Json
from offnet.post.debrief import EVENTS_FILE
from offnet.post.debrief.air import AirHistory, Clip, Rank, RecordedTransmission, Talker
from offnet.post.debrief.alerts import Alerts, Place, Step, checked_place, read_place
from offnet.post.debrief.lines import DAMAGE, RecorderRun, read_lines, seconds

LEAD_IN = 3600.0  # seconds before the start. Older messages and fixes are of another call-out

_CLIP_NAME = re.compile(r"[\w-]{1,200}\.mp4", re.ASCII)
_RECORDERS_OWN = (
    "recording",
    "recording_ended",
    "still_recording",
    "clip",
    "clip_ended",
    "daemon_lost",
)
_NOTES = {
    "call": "Group call",
    "private_call": "Private call",
    "roll_call": "Roll call",
    "queued": "Queued",
    "rejected": "Refused",
    "media_fault": "Media fault",
}


class TrackPoint(NamedTuple):
    at: float
    latitude: float
    longitude: float


class Note(NamedTuple):
    at: float
    title: str
    user: str
    group: str
    text: str


@dataclass
class Gap:
    start: float
    why: str
    end: float | None = None  # None if it lasted to the end
    group: str = ""  # if only this group was not heard
    is_exact: bool = True  # or else it ended then at the latest


@dataclass
class TextMessage:
    at: float  # when it was sent
    user: str
    group: str
    to: str | None
    text: str
    place: Place | None
    received_by: dict[str, None] = field(default_factory=dict)


@dataclass
class History:
    """Times are seconds from `date`, which is a Unix time."""

    date: float
    unreadable: int  # lines
    duration: float = 0.0
    limit: int = 1
    user: str = ""
    names: dict[str, str] = field(default_factory=dict)
    transmissions: list[RecordedTransmission] = field(default_factory=list)
    alerts: list[Step] = field(default_factory=list)
    messages: list[TextMessage] = field(default_factory=list)
    tracks: dict[str, list[TrackPoint]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)

    @property
    def clips(self) -> list[tuple[RecordedTransmission, str]]:
        """Each file's name, with the first transmission in it."""
        found: dict[str, RecordedTransmission] = {}
        for transmission in self.transmissions:
            for clip in transmission.clips:
                found.setdefault(clip.file, transmission)
        return [(transmission, file) for file, transmission in found.items()]


def read_history(folder: Path) -> History:
    lines = read_lines(folder)
    reader = _Reader(history := History(lines.date, lines.unreadable))
    for run in lines.runs:
        reader.read(run)
    reader.finish()
    if not (history.user or history.clips):
        raise InputError(f"{folder / EVENTS_FILE}: is not from `offnet record`")
    return history


class _Reader:
    def __init__(self, history: History) -> None:
        self._history, self._air, self._alerts = history, AirHistory(), Alerts()
        self._clips: dict[str, Clip] = {}
        self._messages: dict[tuple[str, str], TextMessage] = {}
        self._fixes: defaultdict[str, list[TrackPoint]] = defaultdict(list)
        self._no_daemon: Gap | None = None
        self._links_down: dict[str, Gap] = {}
        self._cut_off: set[str] = set()  # the groups that have lost the server
        self._has_begun = self._has_snapshots = False
        self._watched: set[str] = set()  # the parts of which a snapshot has come since any gap

    def read(self, run: RecorderRun) -> None:
        history, start = self._history, run.lines[0][0] + run.offset
        if self._has_begun:
            why = "The recorder was not running"
            if run.is_out_of_time:
                why += ", for an unknown time. Its date went back, so later times may be wrong"
            for gap in self._no_daemon, *self._links_down.values():
                if gap:
                    gap.end = history.duration
            self._no_daemon, self._links_down = None, {}
            self._begin_gap(
                Gap(history.duration, why, history.duration if run.is_out_of_time else start)
            )
        self._has_begun, self._has_snapshots = True, False
        for at, line in run.lines:
            try:
                self._take(at + run.offset, line)
            except DAMAGE:
                history.unreadable += 1
        history.duration = run.lines[-1][0] + run.offset

    def finish(self) -> None:
        history = self._history
        self._air.gap(history.duration)
        history.transmissions = self._air.finish(self._clips.values())
        history.alerts = sorted(self._alerts.steps, key=lambda step: step.at)
        history.messages = [each for each in self._messages.values() if each.at > -LEAD_IN]
        for user, fixes in self._fixes.items():
            track = history.tracks.setdefault(user, [])
            for fix in sorted(fixes):  # a fix comes again after each gap
                if not track or fix.at > track[-1].at + 1 or fix[1:] != track[-1][1:]:
                    track.append(fix)

    def _take(self, at: float, line: Json) -> None:
        name, air, me = line["event"], self._air, self._history.user
        if self._no_daemon and self._shows_daemon(name):
            self._no_daemon.end = at
            self._no_daemon.is_exact = self._has_snapshots or name == "snapshot"
            self._no_daemon = None
        match name:
            case "state":
                pass
            case "snapshot":
                self._take_snapshot(at, line)
            case "transmitter_started":
                air.start(at, _talker(line), _rank(line))
            case "transmitter_stopped":
                air.stop(at, _talker(line), str(line["reason"]))
            case "granted":
                air.start(at, (str(line["group"]), me), _rank(line))
            case "released" | "revoked":
                reason = f"revoked: {line['reason']}" if name == "revoked" else str(line["reason"])
                air.stop(at, (str(line["group"]), me), reason)
            case "clip" | "clip_ended":
                self._take_clip(at, line)
            case _:
                self._take_rare(at, line)

    def _shows_daemon(self, name: str) -> bool:
        """With no snapshots, the first sign of its return may be a clip."""
        return name not in _RECORDERS_OWN or (name == "clip" and not self._has_snapshots)

    def _take_rare(self, at: float, line: Json) -> None:
        history = self._history
        if line["event"] == "rejected":
            self._air.stop(at, (str(line["group"]), history.user), str(line["reason"]))
        match line["event"]:
            case "recording":
                history.user, history.limit = str(line["id"]), int(line["max_transmitters"])
            case "daemon_lost" if not self._no_daemon:
                self._no_daemon = self._begin_gap(Gap(at, "The radio's daemon did not answer"))
            case "alarm":
                self._alerts.event(at, line)
                self._take_position(at, str(line["id"]), line.get("position"))
            case "alert":
                self._alerts.own_event(at, history.user, line["state"])
            case "link":
                self._take_link(at, str(line["group"]), None if line["up"] else line["reason"])
            case "network" if line["connected"] == (str(line["group"]) in self._cut_off):
                self._cut_off ^= {group := str(line["group"])}
                text = describe(cast(Event, {**line, "unheard": False}))
                history.notes.append(Note(at, "Server", history.user, group, text))
            case name if name in _NOTES:
                for radio in line.get("radios", ()):
                    self._take_position(at, str(radio["id"]), radio["position"])
                user, text = line.get("id") or history.user, describe(cast(Event, line))
                history.notes.append(Note(at, _NOTES[name], str(user), str(line["group"]), text))

    def _take_snapshot(self, at: float, line: Json) -> None:
        self._has_snapshots, history = True, self._history
        if "on_air" in line:
            on_air = {
                (str(group), str(user) if user else None): (str(call_type), int(priority))
                for group, user, call_type, priority in line["on_air"]
            }
            self._air.snapshot(at, on_air)
        if "names" in line:
            history.names |= {user: str(name) for user, name in line["names"].items()}
        if "alarms" in line:
            self._alerts.snapshot(at, line["alarms"], is_late="alarms" not in self._watched)
        if "alert" in line:
            is_late = "alert" not in self._watched
            self._alerts.own_snapshot(at, history.user, line["alert"], is_late=is_late)
        if "links_down" in line:
            for group in {**self._links_down, **line["links_down"]}:
                self._take_link(at, group, line["links_down"].get(group))
        for message in line.get("messages", ()):
            self._take_message(at, message)
        for user, (latitude, longitude, age) in line.get("positions", {}).items():
            self._take_fix(user, at - seconds(age), checked_place(latitude, longitude))
        self._watched.update(line)

    def _take_clip(self, at: float, line: Json) -> None:
        if line["event"] == "clip_ended":
            for clip in (self._clips[file] for file in line["files"] if file in self._clips):
                clip.user, clip.rank, clip.end = _talker(line)[1], _rank(line), at
        elif _CLIP_NAME.fullmatch(file := line["file"]):
            self._clips[file] = Clip(file, *_talker(line), _rank(line), at)

    def _take_message(self, at: float, entry: Json) -> None:
        key = str(entry["id"]), str(entry["message_id"])
        if key not in self._messages:
            sent, to = at - seconds(entry["age"]), str(entry["to"]) if entry["to"] else None
            group, text, place = str(entry["group"]), str(entry["text"]), read_place(entry["place"])
            self._messages[key] = TextMessage(sent, key[0], group, to, text, place)
        self._messages[key].received_by |= dict.fromkeys(map(str, entry["received_by"]))

    def _take_position(self, at: float, user: str, position: Json | None) -> None:
        if position and (place := read_place(position)):
            self._take_fix(user, at - seconds(position.get("age", 0)), place)

    def _take_fix(self, user: str, at: float, place: Place) -> None:
        if at > -LEAD_IN:
            self._fixes[user].append(TrackPoint(at, *place))

    def _take_link(self, at: float, group: str, trouble: str | None) -> None:
        if trouble and group not in self._links_down:
            self._links_down[group] = gap = Gap(at, f"The link was down: {trouble}", group=group)
            self._history.gaps.append(gap)
        elif not trouble and group in self._links_down:
            self._links_down.pop(group).end = at

    def _begin_gap(self, gap: Gap) -> Gap:
        self._history.gaps.append(gap)
        self._air.gap(gap.start)
        self._watched.clear()
        return gap


def _talker(line: Json) -> Talker:
    return str(line["group"]), str(line["id"]) if line["id"] else None


def _rank(line: Json) -> Rank:
    return str(line["call_type"]), int(line["priority"])
