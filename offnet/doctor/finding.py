"""One thing that was found. Whatever is not ok comes with its mend."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    level: Literal["ok", "warning", "fault"]
    text: str
    mend: str | None = None


def ok(text: str) -> Finding:
    return Finding("ok", text)


def warning(text: str, mend: str) -> Finding:
    """The radio may work, but badly or not for certain."""
    return Finding("warning", text, mend)


def fault(text: str, mend: str) -> Finding:
    """The radio, or a part of it, does not work."""
    return Finding("fault", text, mend)
