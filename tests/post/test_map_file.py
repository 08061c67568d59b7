"""The MBTiles file behind the page's map."""

import json
import sqlite3
from contextlib import closing
from http.client import HTTPConnection

import pytest

from offnet.config import ConfigError
from offnet.config.web import read_web
from offnet.post import mbtiles
from tests.post.support import GROUP, Program

PNG, JPEG = b"\x89PNG north-west", b"\xff\xd8\xff south-west"


def write_map(path, tiles, attribution='<a href="x">&copy; Survey</a>'):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE metadata (name, value)")
        database.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        database.execute("INSERT INTO metadata VALUES ('attribution', ?)", [attribution])
        database.executemany("INSERT INTO tiles VALUES (?, ?, ?, ?)", tiles)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot be read: No such file"),
        (b"PMTiles", "is not an MBTiles file"),
        (b"SQLite format 3\0" + bytes(200), "is damaged"),
        ([], "has no tiles"),
        ([(0, 0, 0, b"\x1f\x8b\x08")], "has vector tiles"),
        ([(0, 0, 0, None)], "not PNG, JPEG or WebP"),
        ([(99, 0, 0, PNG)], "zoom level"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, content, cause):
    path = tmp_path / "a map?.mbtiles"
    if isinstance(content, bytes):
        path.write_bytes(content)
    elif content is not None:
        write_map(path, content)
    with pytest.raises(ConfigError, match=cause):
        mbtiles.describe(str(path))


def test_the_map_may_come_late_and_is_served_only_with_a_secret(network, new_radio, own, tmp_path):
    radio, path = new_radio("post", GROUP, host=network.host()), tmp_path / "hill.mbtiles"
    post = own(Program(radio, "web", "--map", path))
    secret = read_web(str(radio.config.with_name("web.toml"))).watch

    def get(what, secret=secret):
        with radio.host.entered(), closing(HTTPConnection("127.0.0.1", 8580)) as connection:
            connection.request("GET", f"/map/{secret}/{what}")
            reply = connection.getresponse()
            body, kind = reply.read(), reply.headers.get_content_type()
        return reply.status, json.loads(body) if kind == "application/json" else (kind, body)

    assert get("info") == (
        503,
        {"error": "hill.mbtiles: cannot be read: No such file or directory"},
    )
    write_map(path, [(1, 0, 1, PNG), (1, 0, 0, JPEG), (3, 0, 0, PNG)])
    assert get("info") == (200, {"minZoom": 1, "maxZoom": 3, "attribution": "© Survey"})
    assert get("1/0/0") == (200, ("image/png", PNG))
    assert get("1/0/1") == (200, ("image/jpeg", JPEG))
    assert {get(what)[0] for what in ("1/1/1", "1/0/2", "99/0/0", "1/0/-1", "1/0")} == {404}
    assert {get(what, secret[:-1])[0] for what in ("info", "1/0/0")} == {403}
    assert "hill.mbtiles: cannot be read" in post.stop()[1]
