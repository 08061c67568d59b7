"""The promises' figures for one group, and how a violation is described."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from offnet.drill.history import Moment
from offnet.protocol.arbitration import Settings


class Bounds(NamedTuple):
    """The promised times hold at the standard's T201 and T205, and stretch with slower timers."""

    settings: Settings
    settle: float  # the longest that the limit may be broken
    access: float  # the time in which a press with room or rank is granted
    answer: float  # the longest that any press waits
    stall: float  # the longest that a radio stays queued while there is room
    news: float  # the time in which the others hear of a release

    @property
    def alert(self) -> float:
        """The time in which an alert arrives."""
        return self.settings.timers.stretch

    @classmethod
    def of(cls, settings: Settings) -> "Bounds":
        scale, poll, settle = settings.timers.stretch, settings.timers.poll, settings.timers.settle
        return cls(settings, settle, 0.3 * scale, 1.2 * scale, settle + 2 * poll, 0.08 * scale)


class Episode(NamedTuple):
    start: float
    end: float
    radios: tuple[str, ...]


class Violation(NamedTuple):
    promise: str  # such as "limit" or "it lasts"; or "expectation", or "record"
    start: float
    end: float
    radios: tuple[str, ...]
    text: str


def episodes(moments: list[Moment], culprits: Callable[[Moment], Iterable[str]]) -> list[Episode]:
    """The unbroken stretches in which `culprits` names anybody."""
    found: list[Episode] = []
    for moment in moments:
        if radios := set(culprits(moment)):
            start = moment.start
            if found and found[-1].end == start:
                start, _, earlier = found.pop()
                radios.update(earlier)
            found.append(Episode(start, moment.end, tuple(sorted(radios))))
    return found


def separate_episodes(
    moments: list[Moment], culprits: Callable[[Moment], Iterable[tuple[str, ...]]]
) -> list[Episode]:
    """The unbroken stretches of each set of radios that `culprits` names."""
    found: list[Episode] = []
    latest: dict[tuple[str, ...], int] = {}
    for moment in moments:
        for radios in culprits(moment):
            if radios in latest and found[latest[radios]].end == moment.start:
                found[latest[radios]] = found[latest[radios]]._replace(end=moment.end)
            else:
                latest[radios] = len(found)
                found.append(Episode(moment.start, moment.end, radios))
    return found


def seconds(time: float) -> str:
    return f"{time * 1000:.0f} ms" if time < 1 else f"{time:.1f} s"


def names(radios: Iterable[str]) -> str:
    listed = sorted(radios)
    more = f" and {len(listed) - 6} more" if len(listed) > 6 else ""
    return ", ".join(listed[:6]) + more if listed else "nobody"
