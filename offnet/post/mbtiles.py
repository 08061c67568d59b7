"""The page's map: raster tiles from an MBTiles file (version 1.3 of that specification)."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from html.parser import HTMLParser
from pathlib import Path
from typing import NamedTuple

from offnet.config import ConfigError
from offnet.json_types import Json
from offnet.text import printable

MAX_ZOOM = 30
MAX_TILE = 4 << 20  # octets
MAX_ATTRIBUTION = 300  # characters
QUERY_TIME = 5.0  # seconds

_SQLITE = b"SQLite format 3\0"
_GZIP, _VECTOR_LAYER = b"\x1f\x8b", b"\x1a"  # how a vector tile starts
_STEPS = 10_000  # of a query, between looks at the time


class MapTile(NamedTuple):
    data: bytes
    content_type: str


def describe(path: str) -> Json:
    """The zoom levels, and the attribution as plain text. Raises `ConfigError`."""
    with _opened(path) as database:
        metadata = "SELECT CAST(value AS TEXT) FROM metadata WHERE name = 'attribution'"
        attribution = database.execute(metadata).fetchone()
        # The metadata's own zoom levels are optional, and often wrong.
        ends = "SELECT zoom_level, substr(tile_data, 1, 16) FROM tiles ORDER BY zoom_level"
        first, last = (database.execute(f"{ends} {way} LIMIT 1").fetchone() for way in ("", "DESC"))
    if not first:
        raise ConfigError(path, "has no tiles")
    for zoom, start in first, last:
        _content_type(path, start)
        if not (isinstance(zoom, int) and 0 <= zoom <= MAX_ZOOM):
            raise ConfigError(path, f"has a zoom level that is not from 0 to {MAX_ZOOM}")
    credit = _plain_text(attribution[0] or "") if attribution else ""
    return {"minZoom": first[0], "maxZoom": last[0], "attribution": credit}


def read_tile(path: str, zoom: int, x: int, y: int) -> MapTile | None:
    """`y` counts from the north, as on the web. The file counts from the south."""
    if zoom > MAX_ZOOM or max(x, y) >= 1 << zoom:
        return None
    query = "SELECT tile_data FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?"
    with _opened(path) as database:
        row = database.execute(query, (zoom, x, (1 << zoom) - 1 - y)).fetchone()
    return MapTile(row[0], _content_type(path, row[0])) if row else None


@contextmanager
def _opened(path: str) -> Iterator[sqlite3.Connection]:
    """Afresh for each request, so the file may come late or be replaced."""
    deadline, file = time.monotonic() + QUERY_TIME, Path(path).absolute()
    try:
        if file.exists() and not file.is_file():
            raise ConfigError(path, "is not a file")
        with file.open("rb") as opened:
            if opened.read(len(_SQLITE)) != _SQLITE:
                raise ConfigError(path, "is not an MBTiles file")
        # Without `immutable`, SQLite may want to write beside a file on a read-only disk.
        with closing(sqlite3.connect(f"{file.as_uri()}?immutable=1", uri=True)) as database:
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_TILE)
            database.set_progress_handler(lambda: time.monotonic() > deadline, _STEPS)
            database.text_factory = lambda text: text.decode(errors="replace")
            yield database
    except OSError as error:
        raise ConfigError(path, f"cannot be read: {error.strerror}") from None
    except sqlite3.Error as error:
        if time.monotonic() > deadline:
            raise ConfigError(path, "is too slow to read; its tiles need an index") from None
        raise ConfigError(path, f"is damaged, or is no map: {printable(str(error))}") from None


def _content_type(path: str, data: object) -> str:
    """By the tile itself, since one file may mix formats."""
    if isinstance(data, bytes):
        if data.startswith(b"\x89PNG"):
            return "image/png"
        if data.startswith(b"\xff\xd8\xff"):
            return "image/jpeg"
        if data.startswith(b"RIFF") and data[8:12] == b"WEBP":
            return "image/webp"
        if data.startswith((_GZIP, _VECTOR_LAYER)):
            raise ConfigError(path, "has vector tiles; export the map as PNG, JPEG or WebP tiles")
    raise ConfigError(path, "has a tile that is not PNG, JPEG or WebP")


class _Words(HTMLParser):
    text = ""

    def handle_data(self, data: str) -> None:
        self.text += data


def _plain_text(html: str) -> str:
    words = _Words()
    words.feed(html[: 20 * MAX_ATTRIBUTION].replace("<![", ""))  # Python's parser can fail on it
    words.close()
    return printable(" ".join(words.text.split()))[:MAX_ATTRIBUTION]
