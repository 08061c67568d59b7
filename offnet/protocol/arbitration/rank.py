"""7.2.1.2: which of two transmissions matters more."""

from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

from offnet.protocol.arbitration.settings import Settings


class CallType(IntEnum):
    NORMAL = 0
    IMMINENT_PERIL = 1
    EMERGENCY = 2

    @cached_property
    def label(self) -> str:
        return self.name.lower()


class Rank(NamedTuple):
    """Tuple order is the standard's order: the type of call first, then the priority."""

    call_type: CallType = CallType.NORMAL
    priority: int = 0


LOWEST = Rank()


def effective(asked: Rank, user: str | None, settings: Settings) -> Rank:
    """Cap a priority at the member's UserPriority and at NumLevelHierarchy."""
    cap = settings.priority_levels
    if settings.members is not None:
        cap = min(cap, settings.members.get(user or "", 0))
    return asked if asked.priority <= cap else Rank(asked.call_type, cap)
