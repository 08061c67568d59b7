"""Text that comes from users or from the air."""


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


def display_name(user: str | None) -> str:
    """The short name as a screen or a page shows it: printable, and at most 40 characters."""
    return printable(short_name(user or "unnamed radio"))[:40]


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
