"""The one place that reads a user's text or TOML file, however their editor saved it."""

import codecs
import re
import tomllib

from offnet.errors import InputError
from offnet.text import printable

MAX_FILE = 1 << 20
"""Octets: room for some 20,000 members."""

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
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
    return decode(path, read_bytes(path), secret=secret)


def decode(path: str, data: bytes, *, secret: bool = False) -> str:
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = _with_newlines(data[: error.start].decode(encoding)).count("\n") + 1
        # Code pages cannot be told apart, and a wrong guess would silently change an ID.
        cause = "it is in a legacy code page" if encoding == "utf-8" else "it is damaged"
        octet = "an octet" if secret else f"octet 0x{data[error.start]:02x}"
        raise ConfigError(
            path,
            f"line {line}: {octet} is not {encoding.upper()} text, "
            f"so {cause} or no text file; save it with the encoding UTF-8",
        ) from None
    if "\0" in text:
        raise ConfigError(path, "not a text file; save it as plain text with the encoding UTF-8")
    # Files that were joined have a mark in the middle, and DOS tools end one with Ctrl-Z.
    return _with_newlines(text.replace("\ufeff", "").removesuffix("\x1a"))


def read_toml(path: str, *, secret: bool = False) -> dict[str, object]:
    """Return the file's top table. A syntax error quotes no value, and if `secret` no name."""
    # Text pasted from a web page is often indented with no-break spaces.
    lines = [line.strip() for line in read_text(path, secret=secret).split("\n")]
    try:
        return tomllib.loads("\n".join(lines) + "\n")
    except RecursionError:
        raise ConfigError(path, "brackets are nested too deeply; remove some") from None
    except ValueError as error:
        raise ConfigError(path, _explain(str(error), lines, secret)) from None


def read_bytes(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE + 1)
    except FileNotFoundError:
        raise ConfigError(path, "no such file; check the path") from None
    except IsADirectoryError:
        raise ConfigError(path, "this is a directory; name the file in it") from None
    except PermissionError:
        raise ConfigError(path, "permission denied; let this user read the file") from None
    except OSError as error:
        raise ConfigError(path, f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE:
        raise ConfigError(
            path, f"larger than {MAX_FILE >> 20} MiB; check that it is the right file"
        )
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark: in mostly ASCII text, every other octet is zero.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if abs(even - odd) > len(data) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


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
    where = f"line {number}: {key[0]}" if key else f"line {number}"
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
