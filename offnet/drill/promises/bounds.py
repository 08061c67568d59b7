"""The promises' figures for one group, and how a violation is described."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from offnet.drill.history import Moment
from offnet.protocol.arbitration import Settings

ALLOWANCES = {
    "burst": "a burst of loss kept the radios apart, as distance would",
    "race": "another press had just been given the slot, or was racing for it",
    "release": "a release, or the last of its media, had not yet arrived",
    "vanished": "a radio that held a slot or a place had just died or gone out of range",
    "range": "the radio was out of range of those that decided",
    "server": "the server had given the slot to an equal at another site",
    "gateway": "a gateway carries one talker each way, and the others were told so",
}
"""What excuses a broken promise. A result counts each use."""


class Bounds(NamedTuple):
    """The promised times hold at the standard's T201 and T205, and stretch with slower timers."""

    settings: Settings
    settle: float  # the longest that the limit may be broken
    access: float  # the time in which a press with room or rank is granted
    answer: float  # the longest that any press waits
    stall: float  # the longest that a radio stays queued while there is room
    news: float  # the time in which the others hear of a release
    alert: float  # the time in which an alert arrives

    @classmethod
    def of(cls, settings: Settings) -> "Bounds":
        timers = settings.timers
        scale = max(1, timers.C201 * timers.T201 / 0.120, timers.T205 / 0.080)
        return cls(settings, *(scale * time for time in (0.5, 0.3, 1.2, 1.5, 0.08, 1.0)))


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
    allowance: str = ""  # a key of ALLOWANCES, if no protocol could have avoided it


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


def seconds(time: float) -> str:
    return f"{time * 1000:.0f} ms" if time < 1 else f"{time:.1f} s"


def names(radios: Iterable[str]) -> str:
    listed = sorted(radios)
    more = f" and {len(listed) - 6} more" if len(listed) > 6 else ""
    return ", ".join(listed[:6]) + more if listed else "nobody"
