"""Text that comes from users or from the air."""

from __future__ import annotations

TYPE_CHECKING = False  # importing typing would slow every `offnet press`
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    Names = Mapping[str, str]  # by user ID

_NONE: Names = {}


def printable(text: str) -> str:
    """Escape invisible characters, which could act on a terminal or forge a log line."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def match_case(typed: str, names: list[str]) -> str:
    """The one of `names` that was typed, in any letter case. With no match, `typed` itself."""
    if typed in names:
        return typed
    return next((name for name in names if name.casefold() == typed.casefold()), typed)


def short_name(user: str) -> str:
    """alpha, for sip:alpha@fire.example."""
    return user.partition("@")[0].rpartition(":")[2] or user


def answers_to(user: str | None, name: str | None, names: Names = _NONE) -> bool:
    """Whether `name` is this user ID, its short name, or the name or callsign in the roster."""
    if not (user and name):
        return False
    label = names.get(user, "")
    known = short_name(user), label, *label.removesuffix(")").split(" (", 1)
    return name == user or " ".join(name.casefold().split()) in map(
        str.casefold, filter(None, known)
    )


def labels(users: Iterable[str], people: Names) -> dict[str, str]:
    """For each user that its short name would not do for. No two look alike."""
    alike: dict[str, list[str]] = {}
    for user in dict.fromkeys([*people, *users]):
        alike.setdefault((people.get(user) or short_name(user)).casefold(), []).append(user)
    found = dict(people)
    for user in (user for same in alike.values() if same[1:] for user in same):
        place = user.partition("@")[2].removesuffix(".offnet.invalid")
        found[user] = f"{people.get(user) or short_name(user)}@{place}" if place else user
    return found


def display_name(user: str | None, names: Names = _NONE) -> str:
    """As a screen or a page shows it: printable, and at most 40 characters."""
    name = printable(names.get(user or "") or short_name(user or "unnamed radio"))
    return name if len(name) <= 40 else f"{name[:29]}\u2026{name[-10:]}"


def with_names(text: str, names: Names) -> str:
    """Put each user's name in place of its ID."""
    words = ((word, word.rstrip(",:;)")) for word in text.split(" "))
    return " ".join(names.get(user, user) + word[len(user) :] for word, user in words)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def quoted(value: object) -> str:
    """A client's value, short and in ASCII, for an error message."""
    import json

    text = json.dumps(value)
    return text if len(text) <= 60 else text[:57] + "..."


def show_bit_rate(rate: float) -> str:
    """In the form that a file has."""
    return f"{rate / 1e6:.6g}Mbit/s" if rate >= 1e6 else f"{rate / 1e3:.6g}kbit/s"
