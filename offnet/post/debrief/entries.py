"""The rows of the debrief's list, in words."""

from collections.abc import Sequence
from typing import NamedTuple

from offnet.client.wording import words
from offnet.post.debrief.air import RecordedTransmission
from offnet.post.debrief.alerts import Place, Step
from offnet.post.debrief.history import Gap, History, TextMessage
from offnet.text import display_name, labels, printable, with_names

_STEPS = {
    "raised": "Alert raised",
    "acknowledged": "Alert acknowledged",
    "cancelled": "Alert cancelled",
    "ended": "Alert ended",
    "lost": "Alert: signal lost",
    "cleared": "Alert no longer shown",
}
_ENDINGS = {"": "", "released": "", "lost": "signal lost", "revoked": "cut off"}


class Entry(NamedTuple):
    start: float
    end: float
    kind: str  # talk, emergency, pre-emption, message, note, gap, or the state of an alert's step
    user: str | None  # "" for nobody in particular
    group: str
    title: str
    detail: str = ""
    clips: Sequence[tuple[str, float]] = ()  # each file, with its start
    place: Place | None = None
    urgent_from: float | None = None  # if an emergency began as ordinary talk


class Names(dict[str | None, str]):
    """Each user's name as it is shown. No two users look alike."""

    def __init__(self, history: History) -> None:
        happenings = history.transmissions, history.alerts, history.messages, history.notes
        users = [history.user, *history.tracks, *(e.user for each in happenings for e in each)]
        self.labels = labels(filter(None, users), history.names)
        super().__init__((user, display_name(user, self.labels)) for user in dict.fromkeys(users))

    def __missing__(self, user: str | None) -> str:
        return display_name(user, self.labels)


def one_line(text: str) -> str:
    return printable(" ".join(text.split()))


def length(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.1f} s" if seconds < 9.95 else f"{seconds:.0f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def entries(history: History, names: Names, files: set[str]) -> list[Entry]:
    """`files` are the clips that the folder has."""
    found = [_transmission(each, names, files) for each in history.transmissions]
    found += (_pre_emption(each, names) for each in history.transmissions if each.is_pre_empted)
    found += map(_step, history.alerts)
    found += (_message(each, names) for each in history.messages)
    found += (_gap(each, history.duration) for each in history.gaps)
    known = {user: names[user] for user in (*names, *names.labels) if user}
    for at, title, user, group, text in history.notes:
        shown = one_line(with_names(text, known))
        found.append(Entry(at, at, "note", user, group, title, shown))
    end = history.duration
    for file in sorted(files - {file for _, file in history.clips}):
        title = "A clip of unknown time"
        found.append(Entry(end, end, "note", "", "", title, printable(file), [(file, end)]))
    return sorted(found, key=lambda entry: entry.start)


def _transmission(each: RecordedTransmission, names: Names, files: set[str]) -> Entry:
    clips = [(clip.file, clip.start) for clip in each.clips if clip.file in files]
    notes = [length(each.end - each.start)]
    if each.is_pre_empted:
        notes.append("pre-empted")
    elif ending := _ENDINGS.get(each.reason, each.reason):
        notes.append(one_line(ending))
    if each.raised_at is not None:
        notes.append(f"heard as ordinary talk for {length(each.raised_at - each.start)}")
    if each.priority:
        notes.append(f"priority {each.priority}")
    if each.joined_late:
        notes.append("its start was not recorded")
    if each.cut:
        notes.append("its end was not recorded")
    if len(clips) < len(each.clips):
        notes.append("a file is missing")
    elif not clips:
        notes.append("no picture or sound was recorded")
    is_urgent = each.call_type != "normal"
    kind = "emergency" if is_urgent else "talk"
    title = one_line(words(each.call_type).upper()) if is_urgent else "Talk"
    where = each.start, each.end, kind, each.user, each.group
    return Entry(*where, title, ", ".join(notes), clips, None, each.raised_at)


def _pre_emption(each: RecordedTransmission, names: Names) -> Entry:
    detail = ""
    if rival := each.displaced_by:
        is_urgent = rival.call_type != "normal"
        rank = one_line(words(rival.call_type)) if is_urgent else f"priority {rival.priority}"
        detail = f"by {names[rival.user]} ({rank})"
    return Entry(each.end, each.end, "pre-emption", each.user, each.group, "Pre-empted", detail)


def _step(step: Step) -> Entry:
    notes = (
        ["by the emergency button"] if (step.state, step.cause) == ("raised", "emergency") else []
    )
    if step.state == "acknowledged":
        notes.append("at the recording radio")
    if step.at < 0:
        notes.append("before the recording began")
    if step.is_late:
        notes.append("by this time; the moment was not recorded")
    where = step.at, step.at, step.state, step.user, step.group
    return Entry(*where, _STEPS[step.state], ", ".join(notes), place=step.place)


def _message(each: TextMessage, names: Names) -> Entry:
    detail = f"\u201c{one_line(each.text)}\u201d"
    if each.received_by:
        detail += f", received by {', '.join(names[user] for user in each.received_by)}"
    title = f"Message to {names[each.to]}" if each.to else "Message"
    return Entry(each.at, each.at, "message", each.user, each.group, title, detail, (), each.place)


def _gap(gap: Gap, duration: float) -> Entry:
    end = duration if gap.end is None else gap.end
    title = f"Gap of {'' if gap.is_exact else 'up to '}{length(end - gap.start)}"
    if gap.end == gap.start:
        title = "Gap"
    return Entry(gap.start, end, "gap", "", gap.group, title, one_line(gap.why))
