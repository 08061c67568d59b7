"""Keeps text from users or the air from acting on a terminal or forging a log line."""


def printable(text: str) -> str:
    """Return `text` with control, bidirectional and other invisible characters escaped."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
