"""One thing that was found. Whatever is not ok comes with its fix."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    level: Literal["ok", "warning", "fault"]
    text: str
    fix: str | None = None


def ok(text: str) -> Finding:
    return Finding("ok", text)


def warning(text: str, fix: str) -> Finding:
    """The radio may work, but badly or not for certain."""
    return Finding("warning", text, fix)


def fault(text: str, fix: str) -> Finding:
    """The radio, or a part of it, does not work."""
    return Finding("fault", text, fix)
