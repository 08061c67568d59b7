"""`offnet check` on each kind of file."""

import json
from pathlib import Path

import pytest

from offnet.cli.check.readers import READERS
from offnet.config.kinds import KINDS


@pytest.fixture(autouse=True)
def _in_an_empty_directory(monkeypatch, short_path):
    monkeypatch.chdir(short_path)


@pytest.fixture
def check(offnet):
    return lambda *words: json.loads(offnet("check", *words, "--json")[1])


@pytest.fixture
def cards(offnet):
    Path("r.csv").write_text("name,groups\nalpha,fire\nbravo,fire\n")
    assert offnet("provision", "r.csv")[0] == 0


def test_every_kind_has_a_reader():
    assert READERS.keys() == KINDS.keys()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("kind", "text", "shown", "good", "bad"),
    [
        ("board", '[[output]]\nrole = "granted"\nled = "ACT"', "LED ACT", "granted", "grunted"),
        ("media", 'size = "320x240"', "size: 320x240", '"320x240"', "320x240"),
        ("network", 'kind = "none"', "network none", "none", "some"),
        ("roster", "sep=;\nName;Board\na;raspberry-pi-4", "sip:a@offnet.invalid", "-4", "-9"),
        ("fleet", "name,host\na,a.local", "a: a.local", "a.local", "a local"),
        (
            "scenario",
            'duration = "2s"\nradios = 2\nsteps = [{ at = "1s", press = "all" }]',
            "radios: r1, r2",
            "1s",
            "9s",
        ),
    ],
)
def test_the_content_tells_the_kind(offnet, encoding, kind, text, shown, good, bad):
    heading = f"Checking file as {KINDS[kind]}.\n"
    Path("file").write_text(text, encoding)
    status, out, _ = offnet("check", "file")
    assert (status, out.startswith(heading), shown in out) == (0, True, True)
    Path("file").write_text(text.replace(good, bad), encoding)
    assert offnet("check", "file")[:2] == (2, heading)


def test_an_unknown_kind_can_be_named(check):
    Path("file").write_text("# only a comment")
    assert "cannot tell what this is; give --kind" in check("file")["error"]
    assert check("file", "--kind", "media")["ok"]
    assert "neither a card folder nor a drill record" in check(".")["error"]


def test_a_damaged_key_file_is_never_quoted(offnet, check):
    offnet("keygen", "secret.toml")
    assert check("secret.toml")["kind"] == "key"
    text = Path("secret.toml").read_text()
    secret = text.split('"')[1]
    for damaged in (text.replace("[[key]]", ""), f"{secret} = 1\n{text}", text.replace('"', "")):
        Path("secret.toml").write_text(damaged)
        status, out, err = offnet("check", "secret.toml")
        assert (status, "a key file" in out, secret[:12] in out + err) == (2, True, False)


@pytest.mark.usefixtures("cards")
def test_cards_are_checked_as_a_boot_reads_them(check):
    assert len(check("cards")["cards"]) == 2
    assert check("cards/fleet.csv")["kind"] == "fleet"
    key = Path("cards/alpha/offnet/fire.key")
    key.chmod(0o755)  # as FAT shows every file
    assert check("cards/alpha")["warnings"] == check("cards/alpha/offnet")["warnings"] == []
    key.write_text("[[key]]")
    assert "fire.key: [[key]] number 1" in check("cards")["error"]
    key.unlink()
    assert "fire.key is not on the card" in check("cards/alpha")["warnings"][0]
    Path("cards/alpha/offnet/media.toml").write_text('group = "ems"')
    assert 'no group "ems"' in check("cards/alpha")["error"]


def test_a_drill_record_and_its_capture(offnet, check):
    assert offnet("drill", "take-turns", "--out", "run")[0] == 0
    record, capture = check("run"), check("run/drill.pcap")
    assert (record["kind"], record["drill"], record["passed"]) == ("record", "take-turns", True)
    assert (capture["kind"], capture["datagrams"] > 0) == ("capture", True)
    assert check("run/events.jsonl")["events"] == record["events"] > 0
    for name, error in ("drill.pcap", "packets read before"), ("events.jsonl", "not valid JSON"):
        file = Path("run", name)
        file.write_bytes(file.read_bytes()[:-3])
        assert error in check("run")["error"]
