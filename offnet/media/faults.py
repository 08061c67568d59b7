"""Faults of picture and sound: as a feed or player raises them, and as the status shows them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from offnet.config.link_quality import how_long_ago
from offnet.errors import OffnetError

CURRENT = 60.0  # seconds for which the fault of a past transmission counts as present


class MediaError(OffnetError):
    """A source or an output does not work."""

    def __init__(self, text: str, fix: str) -> None:
        super().__init__(f"{text}; {fix}")
        self.text, self.fix = text, fix


class Fault(NamedTuple):
    text: str
    fix: str
    is_ours: bool = True  # this radio is meant to carry media, and the cause is here
    age: float = 0.0


def client_faults(status: dict[str, Any]) -> Iterator[Fault]:
    """What the feeds and players report now."""
    media = status["media"]
    if media["fault"]:
        yield Fault(media["fault"], "stop the program that has it (`ss -xlp`), and restart offnet")
    for client in media["clients"]:
        yield from (Fault(f"{client['role']}: {f['text']}", f["fix"]) for f in client["faults"])


def transmission_faults(group: dict[str, Any]) -> Iterator[Fault]:
    """Why the latest transmission that was sent, or heard, lacked picture or sound."""
    for fault in group["media_faults"]:
        is_ours = fault["cause"] == "no_player" or not (fault["id"] or fault["cause"] == "no_ports")
        yield Fault(fault["text"] + how_long_ago(fault["age"]), fault["fix"], is_ours, fault["age"])
