"""The one place that reads a user's text or TOML file, however their editor saved it."""

import re
import tomllib
from collections.abc import Sequence

from offnet.errors import InputError
from offnet.text import printable

MAX_FILE = 1 << 20
"""Octets: room for some 20,000 members."""
MAX_KEY_PARTS = 8
"""tomllib's time and memory grow with the square of a dotted key's length."""
MAX_TABLES = 50_000
"""Tables and lists in a file. tomllib takes up to 1 kB for each."""

_UNMARKED = ("utf_16_le", "utf_16_be")
UNICODE = ("utf_16", "utf_32", *_UNMARKED)
"""Accepted besides UTF-8. Code pages cannot be told apart, and a wrong one would change an ID."""

_COMMENT_OR_STRING = re.compile(
    r"""#.*|"{3}(?s:.*?)"{3,5}|'{3}(?s:.*?)'{3,5}|"[^"\n]*"|'[^'\n]*[']"""
)

# What a line that TOML refuses most likely meant. The first pattern that matches is the cause.
_COMMON_MISTAKES = (
    (r"[\u2018-\u201f\u00ab\u00bb]", 'it has curly quotes; retype them as plain ones (")'),
    (r"^```", "remove the ``` lines that were pasted with the text"),
    (r"^\s*(;|//)", "a comment starts with #"),
    (r"^\s*\[[^\]]*$", "close the heading with ]"),
    (r"^\s*[\w.-]+\s*:[^=]*$", "write key = value, with = and not a colon"),
    (r"^\s*[\w.+-]+[:@][^\s=]*\s*=", 'put the key in quotes: "sip:a@b.example" = 5'),
    (r"^\s*[^\s\[][^=]*$", "write key = value, or start a comment with #"),
    (r"=\s*(#.*)?$", "the value is missing"),
    (r";\s*(#.*)?$", "remove the semicolon"),
    (r"(?i)=\s*(true|false|yes|no|on|off)\s*(#.*)?$", "write true or false, in lower case"),
    (r"=\s*0\d+\s*(#.*)?$", "remove the leading zero"),
    (r"=\s*\d+\s*,\s*\d", "a number has no comma, and a list goes in brackets: [5104, 5106]"),
    (r'=\s*"[^"]*\\', "write a backslash twice, or use / in a path"),
    (r'=\s*"[^"]*$', 'close the text with "'),
    (r"""=\s*[^\s"'\[{]""", 'text goes in quotes, as in "wlan0" or "40ms"'),
)


class ConfigError(InputError):
    """A file is wrong. The text names the file, the place in it and the fix."""

    def __init__(self, path: str, problem: str) -> None:
        super().__init__(printable(f"{path}: {problem}"))


def read_text(path: str, *, secret: bool = False) -> str:
    """Return the file's text, with every line ending as "\\n"."""
    data = read_bytes(path)
    return decode(path, data, encoding_of(data), secret=secret)


def read_what_remains(path: str) -> str:
    """As `read_text`, but of a file that may be damaged. Use it only where a part is enough."""
    data = _read_start(path, MAX_FILE)
    return _tidy(data.decode(encoding_of(data), "replace"))


def encoding_of(data: bytes, accepted: Sequence[str] = UNICODE) -> str:
    """UTF-8 or one of `accepted`. If none fits it is UTF-8, and `decode` names the fault."""
    # What UTF-8 can read needs no guess. That also spares the daemon the library's memory.
    if b"\0" not in data and data.decode(errors="ignore").encode() == data:
        return "utf_8"
    from charset_normalizer import from_bytes

    # Keys and IDs are not prose, so no threshold may rule out a reading for looking odd.
    readings = from_bytes(data, cp_isolation=list(accepted), threshold=float("inf"))
    return next((each.encoding for each in readings if _is_text(str(each), each.encoding)), "utf_8")


def decode(path: str, data: bytes, encoding: str, *, secret: bool = False) -> str:
    fix = "save it as plain text with the encoding UTF-8"
    if encoding == "utf_8" and b"\0" in data:
        raise ConfigError(path, f"not a text file, or a damaged one; {fix}")
    try:
        return _tidy(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = _tidy(data[: error.start].decode(encoding)).count("\n") + 1
        octet = "an octet" if secret else f"octet 0x{data[error.start]:02x}"
        cause = "so it is in a legacy code page or no text file"
        raise ConfigError(path, f"line {line}: {octet} is not UTF-8 text, {cause}; {fix}") from None


def read_toml(path: str, *, secret: bool = False) -> dict[str, object]:
    """Return the file's top table. A syntax error quotes no value, and if `secret` no name."""
    # Text pasted from a web page is often indented with no-break spaces.
    lines = [line.strip() for line in read_text(path, secret=secret).split("\n")]
    text = "\n".join(lines) + "\n"
    _refuse_costly(path, text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ConfigError(path, "brackets are nested too deeply; remove some") from None
    except ValueError as error:
        raise ConfigError(path, _explain(str(error), lines, secret)) from None


def read_bytes(path: str) -> bytes:
    if len(data := _read_start(path, MAX_FILE + 1)) > MAX_FILE:
        raise ConfigError(
            path, f"larger than {MAX_FILE >> 20} MiB; check that it is the right file"
        )
    return data


def _read_start(path: str, size: int) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(size)
    except FileNotFoundError:
        raise ConfigError(path, "no such file; check the path") from None
    except IsADirectoryError:
        raise ConfigError(path, "this is a directory; name the file in it") from None
    except PermissionError:
        raise ConfigError(path, "permission denied; let this user read the file") from None
    except OSError as error:
        raise ConfigError(path, f"cannot be read: {error.strerror}") from None


def _is_text(text: str, encoding: str) -> bool:
    """Almost any octets pass for UTF-16 with no mark, but a wrong reading has few Latin letters."""
    is_sure = encoding not in _UNMARKED or 3 * len(text.encode("latin-1", "ignore")) > len(text)
    return is_sure and "\0" not in text


def _tidy(text: str) -> str:
    # Files that were joined have a mark in the middle, and DOS tools end one with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _refuse_costly(path: str, text: str) -> None:
    # Without escapes, comments and strings, each dot or bracket may begin a table or a list.
    code = text.replace("\\\\", "_").replace('\\"', "_")
    code = _COMMENT_OR_STRING.sub(lambda found: "_" + "\n" * found[0].count("\n"), code)
    if key := re.search(rf"(?:\.[ \t]*[\w-]+[ \t]*){{{MAX_KEY_PARTS}}}", code):
        line = code.count("\n", 0, key.start()) + 1
        fix = "shorten it, or put it in quotes if it is one name"
        raise ConfigError(path, f"line {line}: a dotted key has over {MAX_KEY_PARTS} parts; {fix}")
    if sum(map(code.count, ".[{")) > MAX_TABLES:
        raise ConfigError(
            path, f"over {MAX_TABLES} brackets and dots open tables or lists; keep fewer"
        )


def _explain(complaint: str, lines: list[str], secret: bool) -> str:
    """Turn tomllib's complaint into the line, its key and the fix."""
    place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", complaint)
    if not place:
        complaint = "it ends too soon" if secret else complaint
        return f"not valid TOML: {complaint}; look for a quote or bracket that is never closed"
    reason, number = place[1], int(place[2])
    line = lines[min(number, len(lines)) - 1]
    if secret:  # tomllib's own reason may quote the line
        reason = reason if reason.startswith(("Cannot", "Unclosed")) else "retype the line"
        return f"line {number}: not valid TOML: {_fix(reason, line)}"
    key = re.match(r"""(?:[\w.-]+|"[^"]*")(?=\s*=)|\[+[\w. -]+\]+""", line)
    where = f"line {number}: {key[0][:300]}" if key else f"line {number}"
    return f"{where}: not valid TOML: {_fix(reason, line)}"


def _fix(reason: str, line: str) -> str:
    if reason.startswith("Cannot"):  # overwrite a value, declare twice, redefine a namespace
        if line.startswith("["):
            return "this table is given twice; merge the two, or head each of a list [[like_this]]"
        return "this key is given twice; keep one"
    if reason.startswith("Unclosed"):
        return "a list or table here or above lacks a comma or its closing bracket"
    for character in line:
        if not character.isprintable() and character != "\t":
            return f"it has the invisible character U+{ord(character):04X}; retype the line"
    code = line.partition(" #")[0]
    return next(
        (fix for pattern, fix in _COMMON_MISTAKES if re.search(pattern, code[:500])), reason
    )
