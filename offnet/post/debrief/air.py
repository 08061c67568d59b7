"""Who was on the air. Snapshots say who is; events add what happened between them, and why."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf

Rank = tuple[str, int]  # the type of call, and the priority
Talker = tuple[str, str | None]  # the group, and the user if that is known

_URGENCY = {"imminent_peril": 1, "emergency": 2}
_SLACK = 1.0  # seconds by which two signs of the same thing may differ
_AT_ONCE = 0.1  # seconds
_NAMED_WITHIN = 5.0  # seconds from a talker's first media to its name


@dataclass(slots=True)
class Clip:
    file: str
    group: str
    user: str | None
    rank: Rank
    start: float
    end: float | None = None  # that of its transmission's last clip. A power cut leaves it unknown


@dataclass(slots=True, eq=False)
class RecordedTransmission:
    group: str
    user: str | None
    rank: Rank  # the highest that it reached
    start: float
    end: float = inf
    raised_at: float | None = None  # when it became urgent, if not at the start
    reason: str = ""  # why it ended, if that is known
    displaced_by: "RecordedTransmission | None" = None
    joined_late: bool = False  # it was on the air when the recording began or went on
    cut: bool = False  # it was on the air when the recording stopped
    was_unnamed: bool = False
    clips: list[Clip] = field(default_factory=list)

    @property
    def call_type(self) -> str:
        return self.rank[0]

    @property
    def priority(self) -> int:
        return self.rank[1]

    @property
    def is_pre_empted(self) -> bool:
        """Only this radio's own revocations give their cause."""
        return bool(self.displaced_by) or "pre-empted" in self.reason

    def reach(self, rank: Rank, at: float | None = None) -> None:
        if _order(rank) > _order(self.rank):
            if rank[0] in _URGENCY and self.call_type not in _URGENCY:
                self.raised_at = at
            self.rank = rank


def _order(rank: Rank) -> tuple[int, int]:
    return _URGENCY.get(rank[0], 0), rank[1]


class AirHistory:
    """Give it everything in order of time, and then call `finish`."""

    def __init__(self) -> None:
        self._all: list[RecordedTransmission] = []
        self._open: dict[Talker, RecordedTransmission] = {}
        self._latest: dict[Talker, RecordedTransmission] = {}
        self._heirs: dict[str, RecordedTransmission] = {}  # by group: who its unnamed talker may be
        self._stops: defaultdict[Talker, list[tuple[float, str]]] = defaultdict(list)
        self._gaps: list[tuple[float, str]] = []
        self._is_after_gap = True

    def snapshot(self, at: float, on_air: dict[Talker, Rank]) -> None:
        for talker, rank in on_air.items():
            is_new = talker not in self._open
            self.start(at, talker, rank)
            self._open[talker].joined_late |= is_new and self._is_after_gap
        for group, user in on_air:
            if user is None:  # so it is none of the others
                self._heirs.pop(group, None)
        for talker in [each for each in self._open if each not in on_air]:
            self._close(at, talker)
        self._is_after_gap = False

    def start(self, at: float, talker: Talker, rank: Rank) -> None:
        group, user = talker
        if user is None and group in self._heirs:  # a second unnamed talker
            self._close(at, talker)
        if known := self._open.get(talker):
            known.reach(rank, at)
            return
        unnamed = self._latest.get((group, None))
        new = self._open[talker] = self._latest[talker] = RecordedTransmission(
            group, user, rank, at
        )
        self._all.append(new)
        if user is None or not unnamed:
            return
        if unnamed.end == inf:
            self._heirs.setdefault(group, new)
        elif unnamed.reason == "identified" and at < unnamed.end + _AT_ONCE:
            self._merge(unnamed, new)

    def stop(self, at: float, talker: Talker, reason: str) -> None:
        self._stops[talker].append((at, reason))
        if talker[1] is None and reason != "identified":  # it stayed unnamed to its end
            self._heirs.pop(talker[0], None)
        if talker in self._open:
            self._close(at, talker)
        if (ended := self._latest.get(talker)) and at < ended.end + _AT_ONCE:
            ended.reason = ended.reason or reason

    def gap(self, at: float) -> None:
        self._gaps.append((at, ""))
        for talker, transmission in list(self._open.items()):
            transmission.cut = True
            self._close(at, talker)
        self._is_after_gap = True

    def _close(self, at: float, talker: Talker) -> None:
        (ended := self._open.pop(talker)).end = at
        if talker[1] is None and (heir := self._heirs.pop(talker[0], None)):
            self._merge(ended, heir)

    def _merge(self, unnamed: RecordedTransmission, heir: RecordedTransmission) -> None:
        """A radio whose first messages were lost is heard before its name and rank are."""
        heir.start, heir.joined_late, heir.was_unnamed = unnamed.start, True, True
        unnamed.start = inf
        del self._latest[unnamed.group, None]

    def finish(self, clips: Iterable[Clip]) -> list[RecordedTransmission]:
        """Each transmission with its clips, in order of their start. Call `gap` first."""
        found = sorted((each for each in self._all if each.start < inf), key=_start)
        by_talker: defaultdict[Talker, list[RecordedTransmission]] = defaultdict(list)
        for each in found:
            by_talker[each.group, each.user].append(each)
            if each.was_unnamed:
                by_talker[each.group, None].append(each)
        shared: set[str] = set()
        # Unnamed clips come last, since they can belong only to a transmission that has no other.
        for clip in sorted(clips, key=lambda clip: (clip.user is None, clip.start)):
            own = by_talker[clip.group, clip.user]
            if not (owners := _owners(clip, own) or self._named_later(clip, found)):
                owners = [self._known_only_by(clip)]
                for each_list in own, found:
                    insort(each_list, owners[0], key=_start)
            for owner in owners:
                owner.clips.append(clip)
            owners[-1].reach(clip.rank)
            if owners[1:]:
                shared.add(clip.file)
        for each in found:
            first = min(map(_start, each.clips), default=inf)
            if first < each.start - 3 * _AT_ONCE and each.clips[0].file not in shared:
                each.start, each.joined_late = first, True  # it was named late
        found.sort(key=_start)
        _find_pre_emptions(found)
        return found

    def _named_later(
        self, clip: Clip, found: list[RecordedTransmission]
    ) -> list[RecordedTransmission]:
        """For an unnamed clip whose start no event told of, as just after a daemon's restart."""
        if clip.user or clip.end:
            return []
        last = min(self._end_of(clip)[0], clip.start + _NAMED_WITHIN)
        first = bisect_left(found, clip.start - _SLACK, key=_start)
        near = found[first : bisect_right(found, last, key=_start)]
        return [each for each in near if each.group == clip.group and not each.clips][:1]

    def _known_only_by(self, clip: Clip) -> RecordedTransmission:
        """No event told of its start, and no snapshot was kept."""
        end, reason = self._end_of(clip)
        found = RecordedTransmission(clip.group, clip.user, clip.rank, clip.start, end)
        found.reason, found.joined_late = reason, True
        return found

    def _end_of(self, clip: Clip) -> tuple[float, str]:
        """Its time and reason."""
        ends = [] if clip.end is None else [(clip.end, "")]
        for stops in self._stops[clip.group, clip.user], self._gaps:
            ends += stops[(index := bisect_left(stops, (clip.start, ""))) : index + 1]
        return min(ends, default=(clip.start, ""))


def _start(each: RecordedTransmission | Clip) -> float:
    return each.start


def _owners(clip: Clip, own: list[RecordedTransmission]) -> list[RecordedTransmission]:
    """The one that it fits best, and any other that lies within it, as after a gap."""
    start, end = clip.start, max(clip.end or 0, clip.start + 2 * _AT_ONCE)
    first = max(bisect_right(own, start, key=_start) - 1, 0)
    near = own[first : bisect_right(own, end + _SLACK, key=_start)]

    def overlap(each: RecordedTransmission) -> float:
        return min(end, each.end) - max(start, each.start)

    if not near or overlap(best := max(near, key=overlap)) < -_SLACK:
        return []
    return [each for each in near if each is best or overlap(each) > (each.end - each.start) / 2]


def _find_pre_emptions(transmissions: list[RecordedTransmission]) -> None:
    """A listener hears only that a talker was revoked. Who outranked it and took over says why."""
    for each in transmissions:
        if each.reason == "revoked" or each.is_pre_empted:
            first = bisect_left(transmissions, each.end - _SLACK, key=_start)
            last = bisect_right(transmissions, each.end + _SLACK, key=_start)
            rivals = [
                other
                for other in transmissions[first:last]
                if other.group == each.group and _order(other.rank) > _order(each.rank)
                if other.user != each.user
            ]
            each.displaced_by = min(rivals, key=lambda o: abs(o.start - each.end), default=None)
