"""The generated pages of the manual keep up with the code."""

import re

import pytest

from offnet.config.gateway import read_gateway
from offnet.config.network import load_network
from offnet.config.radio import load_without_keys
from offnet.config.server import read_server
from offnet.config.table import Table
from offnet.config.web import read_web
from offnet.media.settings import read_settings
from scripts import reference

SECRET = "s" * 16
FILES = {  # by the page's heading: a reader, and a file that has each of its tables
    "A radio's file": (
        load_without_keys,
        f"""radio = {{id = "a", interface = "lo"}}
        group = [{{name = "g", address = "239.255.0.1"}}]
        fleet = {{public_key = "{"0" * 64}", revision = 1, key_file = "k"}}""",
    ),
    "media.toml": (lambda path: read_settings(path, {}), ""),
    "web.toml": (
        read_web,
        f"""watch = "{SECRET}"
        talk = "t{SECRET}"
        atak = {{}}
        [network]
        interface = "lo"
        address = "10.0.0.1/8"
        name = "n"
        password = "{SECRET}"
        """,
    ),
    "network.toml": (load_network, 'kind = "none"'),
    "server.toml": (
        read_server,
        f"""host = "::1"
        plain = true
        group = [{{id = "sip:g@b"}}]
        client = [{{id = "sip:a@b", secret = "{SECRET}", groups = []}}]""",
    ),
    "gateway.toml": (
        read_gateway,
        f'id = "sip:a@b"\nsecret = "{SECRET}"\nhost = "::1"\nplain = true',
    ),
}


@pytest.mark.parametrize("page", reference.PAGES, ids=lambda page: page.name)
@pytest.mark.parametrize("columns", ["20", "500"])
def test_the_page_is_current_at_any_width(page, columns, monkeypatch):
    monkeypatch.setenv("COLUMNS", columns)
    assert page.read_text("utf-8") == reference.filled(page), "run `make docs`"


@pytest.mark.parametrize("heading", FILES)
def test_the_page_has_exactly_the_keys_that_the_reader_accepts(heading, tmp_path, monkeypatch):
    accepted, expect = set(), Table.expect

    def note(table, keys, *more):
        accepted.update(keys)
        expect(table, keys, *more)

    monkeypatch.setattr(Table, "expect", note)
    read, text = FILES[heading]
    (path := tmp_path / "media.toml").write_text(text)  # only that reader minds the name
    read(str(path))

    page = (reference.FOLDER / "settings.md").read_text("utf-8")
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    rows = re.findall(r"(?m)^\| `(\w+)` \| [^|]+ \| [^|]+ \|$", section)  # key, default, meaning
    tables = re.findall(r"(?m)^### `\[+(\w+)", section)
    assert {*rows, *tables} == accepted


def test_a_key_with_no_description_is_refused(monkeypatch):
    keys, *sources = reference.TABLES["radio"]
    monkeypatch.setitem(reference.TABLES, "radio", ((*keys, "colour"), *sources))
    with pytest.raises(SystemExit, match="colour has no description"):
        reference.generated("radio")
