"""Readers of single values. Each returns the checked value or raises `ValueError` with the fix."""

import json
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")

_MILLISECONDS = {"ms": 1, "s": 1000, "min": 60_000, "h": 3_600_000}
_QUOTES = '"\u2018\u2019\u201c\u201d'


def text(limit: int) -> Callable[[object], str]:
    """A name or an ID of at most `limit` octets."""

    def read(value: object) -> str:
        # One accented letter has two codings. IDs are compared by octet, so settle on one.
        result = unicodedata.normalize("NFC", verbatim(value))
        if len(result.encode()) > limit:
            raise ValueError(f"is {len(result.encode())} octets long; shorten it to {limit}")
        return result

    return read


def verbatim(value: object) -> str:
    """Text as written, less the spaces around it."""
    if not isinstance(value, str):
        raise ValueError("must be text; put it in quotes")
    result = value.strip()
    if not result:
        raise ValueError("is empty; fill it in")
    # Persian, Indic scripts and emoji are spelled with joiners between their characters.
    for character in re.sub(r"(?<=[^ -~])[\u200c\u200d](?=[^ -~])", "", result):
        if not character.isprintable():
            raise ValueError(f"has the invisible character U+{ord(character):04X}; retype it")
    if result[0] in _QUOTES and result[-1] in _QUOTES:
        raise ValueError("has a second pair of quotes; remove the inner pair")
    return result


def integer(low: int, high: int) -> Callable[[object], int]:
    def read(value: object) -> int:
        if isinstance(value, str) and re.fullmatch(r"-?[0-9]{1,18}", value.strip()):
            value = int(value)
        if type(value) is not int or not low <= value <= high:  # true is an int to Python
            raise ValueError(f"must be a whole number from {low} to {high}")
        return value

    return read


def boolean(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false, without quotes")
    return value


def choice(*words: str) -> Callable[[object], str]:
    def read(value: object) -> str:
        word = str(value).strip().lower()
        if word not in words:
            problem = f"must be one of {', '.join(map(show, words))}"
            fix = suggestion(word, words)
            raise ValueError(f"{problem}; {fix}" if fix else problem)
        return word

    return read


def duration(low: float, high: float) -> Callable[[object], float]:
    """Seconds. The unit is required: the standard gives some timers in ms and some in s."""

    def read(value: object) -> float:
        written = re.fullmatch(r"([0-9]*\.[0-9]+|[0-9]+)\s*([a-z]*)", str(value).strip().lower())
        if written and not written[2]:
            raise ValueError(f'needs a unit; write "{written[1]}ms" or "{written[1]}s"')
        if not written or written[2] not in _MILLISECONDS:
            raise ValueError('must be a time in ms, s, min or h, such as "40ms" or "1.5s"')
        seconds = round(float(written[1]) * _MILLISECONDS[written[2]], 3) / 1000
        if not low <= seconds <= high:
            raise ValueError(f"must be from {show_duration(low)} to {show_duration(high)}")
        return seconds

    return read


def list_of(read_item: Callable[[object], T], limit: int) -> Callable[[object], tuple[T, ...]]:
    """Up to `limit` values. A single one needs no brackets."""

    def read(value: object) -> tuple[T, ...]:
        items = value if isinstance(value, list) else [value]
        if len(items) > limit:
            raise ValueError(f"has {len(items)} entries; keep at most {limit}")
        try:
            return tuple(map(read_item, items))
        except ValueError as error:
            raise ValueError(f"each entry {error}") from None

    return read


def suggestion(typo: str, words: Iterable[str]) -> str | None:
    """Ask whether the nearest of `words` was meant, if any is near."""
    from difflib import get_close_matches

    typo = typo.strip().lower()[:80]
    known = {word.lower(): word for word in words}
    close = get_close_matches(typo, known, n=1) or [w for w in known if w in typo.split("_")]
    return f"did you mean {show(known[close[0]])}?" if close else None


def has_password(text: str) -> bool:
    """Whether the text has a URL with a login before its host, or in its path or query."""
    # One pattern for all this would take cubic time on a long line.
    return any(
        ":" in rest.rpartition("@")[0] or re.search("(?i)pass|pwd|token", rest)
        for rest in re.findall("(?i)(?:://|rtsp)(.*)", text)
    )


def show(value: object) -> str:
    """A value much as TOML writes it, cut to fit a message."""
    try:
        written = json.dumps(value, ensure_ascii=False, default=str)
    except (ValueError, RecursionError):  # thousands of digits, or of dots in a key
        return "..."
    if has_password(written[:1000]):
        return "(a URL with a password)"
    return written if len(written) <= 70 else f"{written[:67]}..."


def show_duration(seconds: float) -> str:
    """The form that `duration` reads."""
    return f"{seconds * 1000:g}ms" if seconds < 1 else f"{seconds:g}s"


def bit_rate(value: object) -> int:
    """Bits a second. A bare number could be meant in any unit, and "MB/s" means octets."""
    form = r"(\d{1,9}(?:\.\d{1,9})?) ?([kKmMgG])(?:(?i:bits?/s|bits?)|bps|BPS|b/s)"
    if not (found := re.fullmatch(form, str(value).strip())):
        raise ValueError('must be bits a second with the unit, such as "1Mbit/s" or "400kbit/s"')
    rate: int = round(float(found[1]) * 1000 ** (1 + "kmg".index(found[2].lower())))
    if not 50_000 <= rate <= 10**10:
        raise ValueError('must be from "50kbit/s" to "10Gbit/s"')
    return rate
