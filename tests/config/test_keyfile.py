import os
import re

import pytest

from offnet.config import ConfigError, keyfile, load
from offnet.config.advice import warnings
from offnet.config.keyfile import read_keys
from offnet.protocol.keys import Key

GMK, RAND = "fcfe65cd967c58d260b603ccb9a887a9", "ab19e679461120e10ac458cce67b8024"
TEXT = f'[[key]]\ngmk = "{GMK}"\ngmk_id = "09bf9d37"\nrand = "{RAND}"\n'
KEY = Key(bytes.fromhex(GMK), 0x09BF9D37, bytes.fromhex(RAND))
RADIO = '[radio]\nid = "a"\ninterface = "lo"\n'
GROUP = '[[group]]\nname = "g{0}"\naddress = "239.1.1.{0}"\nkey_file = "{1}"\n'


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "g.key").touch(0o600)
    path.write_text(TEXT)
    return path


def refusal(read, path):
    with pytest.raises(ConfigError) as caught:
        read(str(path))
    assert not re.search(f"{GMK[:5]}|{GMK[-5:]}|{RAND[:5]}", str(caught.value))
    return str(caught.value)


def test_a_group_has_its_keys_and_shows_none(path):
    (radio := path.with_name("r.toml")).write_text(RADIO + GROUP.format(1, "g.key"))
    (group,) = load(radio).groups
    assert (group.key_file, group.keys) == (str(path), (KEY,))
    assert "keys=(<Key 09bf9d37>,)" in repr(load(radio))
    radio.write_text(RADIO + GROUP.format(1, "g.key") + GROUP.format(2, "g.key"))
    assert "has the key 09bf9d37 too" in warnings(load(radio))[0]
    radio.write_text(RADIO + GROUP.format(1, GMK))
    assert "looks like a key" in refusal(load, radio)


def test_case_spaces_and_encoding_do_not_matter(path):
    path.write_text(TEXT.upper().replace("09BF", "0x09 bf:"), "utf-16", newline="\r\n")
    assert read_keys(str(path)) == (KEY,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no key"),
        (GMK, "line 1: not valid TOML"),
        (f"{GMK} = oops", "line 1: not valid TOML"),
        (f"[{GMK}]\n[{GMK}]", "line 2: not valid TOML"),
        (f"a = {{{GMK} = 1, {GMK} = 1}}", "line 1: not valid TOML"),
        (f"{GMK} = 1\n{TEXT}", "outside a [[key]] table"),
        (TEXT.replace("[[key]]", "[key]"), "outside a [[key]] table"),
        (f'key = ["{GMK}"]', "is not a table"),
        (f"{TEXT}{GMK} = 1", "unknown or repeated line"),
        (TEXT.replace(f'"{GMK}"', GMK), "line 2: not valid TOML: text goes in quotes"),
        (TEXT.replace(GMK, GMK[:-1]), "gmk: has 31 hex digits and needs 32"),
        (TEXT.replace(GMK, f"{GMK[:-1]}O"), "no hex digit"),
        (TEXT.replace('"09bf9d37"', "12345678"), "gmk_id: must be 8 hex digits in quotes"),
        (TEXT.replace("rand", "#"), "rand: missing"),
        (TEXT * 2, "number 2 gmk_id: an earlier key"),
        (TEXT * 5, "at most 4"),
    ],
)
def test_a_bad_file_is_explained_and_never_quoted(path, text, message):
    path.write_text(text)
    assert message in refusal(read_keys, path)


@pytest.mark.parametrize("mode", [0o644, 0o604, 0o640, 0o620, 0o602])
def test_a_file_open_to_others_is_refused_with_the_fix(path, mode, monkeypatch):
    monkeypatch.setattr(keyfile, "service_gid", lambda: None)
    path.chmod(mode)
    assert f"`chmod 600 {path}`" in refusal(read_keys, path)


def test_the_services_group_may_read(path, monkeypatch):
    monkeypatch.setattr(keyfile, "service_gid", lambda: path.stat().st_gid)
    path.chmod(0o640)
    assert read_keys(str(path)) == (KEY,)


def test_a_pipe_does_not_stall_a_reload(tmp_path):
    os.mkfifo(tmp_path / "pipe", 0o600)
    assert "not a plain file" in refusal(read_keys, tmp_path / "pipe")
