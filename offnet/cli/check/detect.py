"""Tell a file's kind from its content, or else from its name.

The text is scanned and not parsed, so that a file with a syntax error still reaches the reader
that can explain the error.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from offnet.capture.files import DamageError, NotACaptureError, TooPackedError, read_frames
from offnet.config.files import ConfigError, read_text
from offnet.config.kinds import KINDS, toml_kind
from offnet.config.network import FILE as NETWORK_FILE
from offnet.config.sheet import has_columns
from offnet.config.table import fold
from offnet.fleet.cards import RADIO_FILE
from offnet.fleet.problems import FOLDER
from offnet.fleet.roster import has_header

_BY_NAME = {
    "media.toml": "media",
    "web.toml": "web",
    "server.toml": "server",
    "gateway.toml": "gateway",
    NETWORK_FILE: "network",
    "*.toml": "radio",
    "*.key": "key",
    "fleet.csv": "fleet",
    "*.[ct]sv": "roster",
    "*.xls*": "roster",
    "*.pcap*": "capture",
}
_KEY_LINE = re.compile(r"""(?im)^[^\S\n]*["']?gmk["']?[^\S\n]*[=:]""")
_HEADING = re.compile(r"""\[+\s*["']?([\w-]+)""")
_ASSIGNMENT = re.compile(r"""(?!sep=)["']?([\w-]++)["']?[\w.-]{0,64}+\s*=""")  # sep= is Excel's


def detect(path: str) -> str:
    """One of `KINDS`, or `ConfigError`."""
    if os.path.isdir(path):
        return _folder_kind(Path(path))
    if os.path.exists(path) and not os.path.isfile(path):
        return "radio"  # a pipe can be read only once
    if _is_capture(path):
        return "capture"
    name = Path(Path(path).name.lower())
    by_name = next((kind for pattern, kind in _BY_NAME.items() if name.match(pattern)), None)
    try:
        text = read_text(path, secret=True)
    except ConfigError:
        if name.suffix == ".jsonl":  # it may be larger than any file that a user writes
            return "record"
        if by_name:
            return by_name
        raise
    if kind := _text_kind(path, text, by_name):
        return kind
    raise ConfigError(path, f"cannot tell what this is; give --kind, one of {', '.join(KINDS)}")


def _text_kind(path: str, text: str, by_name: str | None) -> str | None:
    if text.lstrip().startswith("{"):
        return "record"
    keys = list(_top_level_keys(text))
    kind = toml_kind(keys)
    if kind in ("radio", "web") and "host" in map(fold, keys) and "radio" not in map(fold, keys):
        kind = by_name if by_name == "gateway" else "server"  # it lacks its most telling keys
    if kind != "radio" and _KEY_LINE.search(text):
        return "key"  # only that reader never quotes the file in an error
    if kind:
        return kind
    if any(has_columns(path, text, ["name", host]) for host in ("host", "hostname", "ssh_host")):
        return "fleet"
    if has_header(path, text):
        return "roster"
    return by_name or ("radio" if keys else None)


def _top_level_keys(text: str) -> Iterator[str]:
    at_top = True
    for line in map(str.strip, text.split("\n")):
        if heading := _HEADING.match(line):
            at_top = False
            yield heading[1]
        elif at_top and (assignment := _ASSIGNMENT.match(line)):
            yield assignment[1]


def _is_capture(path: str) -> bool:
    try:
        with open(path, "rb") as file, suppress(DamageError, TooPackedError):
            next(read_frames(file), None)
    except (OSError, NotACaptureError):
        return False
    return True


def _folder_kind(folder: Path) -> str:
    if any((folder / name).exists() for name in ("summary.json", "events.jsonl")):
        return "record"
    if card_folders(folder):
        return "card"
    raise ConfigError(
        str(folder), "this directory is neither a card folder nor a drill record; name a file in it"
    )


def card_folders(folder: Path) -> list[Path]:
    """The folder itself, the one on a boot partition, or all that `offnet provision` wrote."""
    places = [folder, folder / FOLDER, *sorted(folder.glob(f"*/{FOLDER}"))]
    marks = (f"{RADIO_FILE}*", f"{NETWORK_FILE}*")  # an editor may have added .txt
    return [place for place in places if any(any(place.glob(mark)) for mark in marks)]
