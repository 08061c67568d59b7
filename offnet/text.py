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


def answers_to(user: str | None, name: str | None) -> bool:
    """Whether `name` is this user ID, or its short name."""
    if not (user and name):
        return False
    return name == user or name.casefold() == short_name(user).casefold()


def display_name(user: str | None) -> str:
    """The short name as a screen or a page shows it: printable, and at most 40 characters."""
    return printable(short_name(user or "unnamed radio"))[:40]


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
