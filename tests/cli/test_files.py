"""`offnet init` and `offnet check`."""

import json
import os
import re
import socket

import pytest

from offnet.config import load


@pytest.fixture(autouse=True)
def _in_an_empty_directory(monkeypatch, short_path):
    monkeypatch.chdir(short_path)


def test_init_writes_a_file_that_check_accepts(offnet):
    user = 'sip:"ü\\$id@x'
    assert offnet("init", "--id", user, "--interface", "eth1")[0] == 0
    report = json.loads(offnet("check", "offnet.toml", "--json")[1])
    assert (report["radio"]["id"], report["radio"]["interface"]) == (user, "eth1")
    assert offnet("check", "offnet.toml")[1].endswith("The file is valid.\n")


def test_files_that_init_writes_in_one_folder_share_a_private_key(offnet, short_path):
    for name in "a.toml", "b.toml":
        assert offnet("init", name)[0] == 0
    (a,), (b,) = (load(short_path / name).groups for name in ("a.toml", "b.toml"))
    assert a.keys == b.keys != ()
    assert (short_path / "team.key").stat().st_mode & 0o007 == 0


def test_init_gives_each_radio_of_a_machine_its_own_media_ports(offnet):
    def init(name):
        assert offnet("init", name)[0] == 0
        (group,) = load(name).groups
        return [group.video_in, group.feedback_out, group.audio_in]

    ports = init("a.toml") + init("b.toml")
    os.mkdir("elsewhere")
    with socket.socket(type=socket.SOCK_DGRAM) as daemon:
        daemon.bind(("127.0.0.1", ports[0]))
        assert ports[0] not in init("elsewhere/c.toml")
    assert len(set(filter(None, ports))) == 6


def test_a_clear_group_is_asked_for_and_named(offnet, short_path):
    assert "anyone in range can watch" in offnet("init", "--clear")[1]
    assert [path.name for path in short_path.iterdir()] == ["offnet.toml"]
    assert load(short_path / "offnet.toml").groups[0].keys == ()


def test_init_beside_a_damaged_key_leaves_it_and_writes_nothing(offnet, short_path):
    (key := short_path / "team.key").touch(0o600)
    status, _, err = offnet("init")
    assert (status, "team.key" in err, list(short_path.iterdir())) == (2, True, [key])


def test_the_commented_defaults_are_the_real_ones(offnet, short_path):
    text = offnet("init", "-", "--clear")[1]
    (short_path / "plain").write_text(text)
    defaults, count = re.subn(
        r"(?m)^# (?!id |key_file |board |link_rate |\w+_in |\w+_out )(\w+ = )", r"\1", text
    )
    (short_path / "spelled").write_text(defaults)
    assert count == 30
    assert offnet("check", "spelled", "--json") == offnet("check", "plain", "--json")


def test_init_never_overwrites_nor_follows_a_link(offnet, short_path):
    (short_path / "mine").write_text("precious")
    (short_path / "link").symlink_to("elsewhere")
    for name in ("mine", "link"):
        status, _, err = offnet("init", name)
        assert (status, f"{name}: already exists" in err) == (2, True)
    assert (short_path / "mine").read_text() == "precious"
    assert not (short_path / "elsewhere").exists()


@pytest.mark.parametrize("arguments", [("--interface", "a b"), ("--id", "a\nb"), ("no/such/dir",)])
def test_a_refused_init_writes_nothing(offnet, short_path, arguments):
    status, _, err = offnet("init", *arguments)
    assert (status, arguments[0] in err, list(short_path.iterdir())) == (2, True, [])


def test_a_bad_file_exits_2_in_words_and_in_json(offnet, short_path):
    (short_path / "bad").write_text("[raido]")
    error = 'bad: raido: unknown key; did you mean "radio"?'
    status, out, err = offnet("check", "bad", "--json")
    assert (status, err) == (2, f"offnet: {error}\n")
    assert json.loads(out) == {"ok": False, "error": error}


@pytest.mark.parametrize("name", ["reference/settings.md", "guide/troubleshooting.md"])
def test_the_manuals_example_is_valid(offnet, short_path, pytestconfig, name):
    page = (pytestconfig.rootpath / "docs" / name).read_text()
    (short_path / "example").write_text(re.search(r"(?s)```toml\n(.*?)```", page)[1])
    status, out, _ = offnet("check", "example")
    assert (status, "warning" in out) == (0, False)


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("network.toml", 'kind = "none"', "a card's network.toml"),
        ("b.toml", 'group = "a"\n[[button]]\nrole = "talk"', "a board file"),
        ("d.toml", 'duration = "1s"\ngroup = {}', "a drill scenario"),
        ("g.key", '[[key]]\ngmk = "00"', "a key file"),
        ("media.toml", "fps = 10", "a media.toml"),
        ("roster.csv", "name,id\na,b", "a roster"),
    ],
)
def test_run_refuses_a_file_of_another_kind(offnet, short_path, name, text, kind):
    (short_path / name).write_text(text)
    status, _, err = offnet("run", "--config", name)
    assert (status, f"looks like {kind}, not a radio's configuration" in err) == (2, True)


def test_a_misplaced_key_in_a_radios_file_is_still_named(offnet, short_path):
    (short_path / "r.toml").write_text('kind = "group"\n[radio]')
    assert "kind: misplaced" in offnet("check", "r.toml")[2]


@pytest.mark.parametrize("words", ["init -", "drill take-turns --show"])
def test_toml_is_never_given_for_json(offnet, words):
    status, out, err = offnet(*words.split(), "--json")
    assert (status, json.loads(out)["ok"], "leave out --json" in out + err) == (2, False, True)


@pytest.mark.parametrize("words", ["keygen", "drill take-turns --out", "provision r.csv --out"])
def test_nothing_is_made_under_the_name_of_a_dash(offnet, short_path, words):
    (short_path / "r.csv").write_text("name\na\n")
    status, _, err = offnet(*words.split(), "-")
    assert (status, "; name a " in err, (short_path / "-").exists()) == (2, True, False)


def test_config_may_stand_for_the_file(offnet):
    assert offnet("init", "--config", "r.toml")[0] == 0
    assert offnet("check", "--config", "r.toml") == offnet("check", "r.toml")
