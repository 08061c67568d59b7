import errno
import json
import os

import pytest

from offnet.config import keyfile
from offnet.config.keyfile import read_keys


@pytest.fixture
def path(offnet, tmp_path):
    assert offnet("keygen", tmp_path / "g.key")[0] == 0
    return tmp_path / "g.key"


def test_a_new_file_is_private_and_never_overwritten(offnet, path):
    before = path.read_text()
    assert path.stat().st_mode & 0o777 == 0o600
    assert offnet("keygen", path)[0] == 2
    assert path.read_text() == before


def test_a_rotation_keeps_owner_and_mode(offnet, path, monkeypatch):
    if os.geteuid() == 0:
        os.chown(path, 12, 34)
    monkeypatch.setattr(keyfile, "service_gid", lambda: path.stat().st_gid)
    path.chmod(0o640)
    before = path.stat()
    [old] = read_keys(str(path))
    said = offnet("keygen", path, "--add")[1]
    first, new = read_keys(str(path))
    assert first == old != new
    assert f"--promote {new}" in said
    assert "--promote another first" in offnet("keygen", path, "--retire", old)[2]
    assert f"--retire {old}" in offnet("keygen", path, "--promote", new)[1]
    assert read_keys(str(path)) == (new, old)
    assert json.loads(offnet("keygen", path, "--retire", old, "--json")[1])["key_ids"] == [str(new)]
    after = path.stat()
    assert (after.st_mode, *after[4:6]) == (before.st_mode, *before[4:6])


def test_a_step_that_fails_changes_nothing(offnet, path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = path.read_text()
    monkeypatch.setattr(os, "fsync", full)
    assert offnet("keygen", path, "--add")[0] == offnet("keygen", f"{path}2")[0] == 2
    assert [file.read_text() for file in path.parent.iterdir()] == [before]


def test_a_fifth_key_is_refused(offnet, path):
    assert [offnet("keygen", path, "--add")[0] for _ in range(4)] == [0, 0, 0, 2]


def test_no_output_has_the_key(offnet, path):
    [key] = read_keys(str(path))
    radio = path.with_name("r.toml")
    radio.write_text(offnet("init", "-")[1].replace("team.key", "g.key"))
    for words in (
        ("check", radio),
        ("check", radio, "--json"),
        ("keygen", path, "--list"),
        ("keygen", path, "--promote", key.gmk.hex()),
    ):
        said = "".join(offnet(*words)[1:])
        assert str(key) in said
        assert key.gmk.hex() not in said
        assert key.rand.hex() not in said


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_comments_outlast_a_rotation(offnet, path, encoding):
    [old] = read_keys(str(path))
    title, _, _, gmk, gmk_id, rand = path.read_text().splitlines()
    lines = [title, "# Zoë's", "", "# spring", "[[Key]] # van", gmk, f"{gmk_id} # on the lid", rand]
    path.write_text("\r\n".join([*lines, "# last"]), encoding)
    offnet("keygen", path, "--add")
    new = read_keys(str(path))[1]
    offnet("keygen", path, "--promote", new)
    own = "# spring\n# van\n# on the lid\n# last\n"
    assert path.read_text().startswith(f"{title}\n# Zoë's\n\n[[key]]\n")
    assert path.read_text().endswith(f"\n\n{own}[[key]]\n{gmk}\n{gmk_id}\n{rand}\n")
    offnet("keygen", path, "--retire", old)
    assert f"# Zoë's\n# On the retired key {old}:\n{own}\n[[key]]" in path.read_text()
    assert old.gmk.hex() not in path.read_text()
    assert read_keys(str(path)) == (new,)


def test_promoting_the_key_that_sends_changes_and_advises_nothing(offnet, path):
    offnet("keygen", path, "--add")
    before = path.stat().st_ino
    status, said, _ = offnet("keygen", path, "--promote", read_keys(str(path))[0])
    assert (status, path.stat().st_ino) == (0, before)
    assert "Nothing changed" in said
    assert "--retire" not in said
