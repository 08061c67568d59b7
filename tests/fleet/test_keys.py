"""A fleet's keys, from the roster to the radio's own disk."""

import errno
import os
import shutil
from pathlib import Path

import pytest

from offnet.cli import main
from offnet.config import load, storage
from offnet.config.keyfile import read_keys
from offnet.errors import InputError
from offnet.fleet import boot, delivery
from offnet.fleet.names import key_name

ROSTER = 'name,groups\nalpha,"fire, command"\nbravo,fire\n'


def keys(folder):
    return {group.name: group.keys for group in load(folder / "offnet.toml").groups}


class Radio:
    """Bravo's card, on which files have the modes that FAT gives them."""

    def __init__(self, out, root):
        self.root, self.card, self.etc = root, root / "boot/offnet", root / "etc/offnet"
        self.expected, self.master = keys(out / "bravo/offnet"), out / "fire.key"
        shutil.copytree(out / "bravo/offnet", self.card)
        self.etc.mkdir(parents=True)
        self.key = self.card / "fire.key"
        self.key.chmod(0o755)

    def start(self):
        commands = []
        boot.boot(None, self.root, commands.append)
        return commands

    def is_settled(self):
        left = sorted(path.name for path in self.card.iterdir())
        return (
            left == ["network.toml", "offnet.toml", "update.offnet"]
            and keys(self.etc) == self.expected
        )


@pytest.fixture
def radio(provision, tmp_path):
    return Radio(provision(ROSTER), tmp_path / "root")


def test_each_key_is_only_on_its_members_cards(provision, capsys):
    out = provision(ROSTER, "--json")
    alpha, bravo = keys(out / "alpha/offnet"), keys(out / "bravo/offnet")
    assert alpha["command"] != alpha["fire"] == bravo["fire"] != ()
    assert {path.name for path in out.glob("bravo/offnet/*.key")} == {"fire.key", "this_radio.key"}
    assert out.stat().st_mode & 0o777 == 0o700
    assert alpha["fire"][0].gmk.hex() not in capsys.readouterr().out
    assert keys(provision(ROSTER) / "bravo/offnet") != bravo
    assert keys(provision(ROSTER, "--clear") / "bravo/offnet") == {"fire": ()}
    later = provision(ROSTER + 'charlie,"Fire, medics"\n', keys_from=out)
    assert keys(later / "charlie/offnet")["fire"] == bravo["fire"]
    assert "medics has a new key" in capsys.readouterr().out
    provision(ROSTER, keys_from=out / "nowhere", status=2)


def test_like_names_have_files_of_their_own():
    assert len({key_name(name) for name in ("fire 1", "fire-1", "fire/1", "隊", "班")}) == 5


def test_the_key_is_overwritten_and_later_boots_need_none(radio, tmp_path, monkeypatch):
    os.link(radio.key, clusters := tmp_path / "clusters")
    size, synced = clusters.stat().st_size, []
    monkeypatch.setattr(os, "fsync", lambda _: synced.append(clusters.read_bytes()))
    for _ in range(2):
        radio.start()
        assert radio.is_settled()
    assert b"\n" * size in synced


def test_a_new_key_on_the_card_leaves_no_copy_of_the_old(radio):
    radio.start()
    assert main(["keygen", str(radio.key)]) == 0
    radio.expected = {"fire": read_keys(str(radio.key))}
    radio.start()
    assert radio.is_settled()
    assert not list(radio.etc.glob("*.previous"))


@pytest.mark.parametrize("call", ["fsync", "replace"])
def test_no_power_cut_loses_the_key(radio, monkeypatch, call):
    real, fresh = getattr(os, call), radio.root.with_name("fresh")
    shutil.copytree(radio.root, fresh)
    for survived in range(99):
        calls = iter(range(survived))

        def cut(*arguments, calls=calls):
            if next(calls, None) is None:
                raise KeyboardInterrupt
            real(*arguments)

        shutil.rmtree(radio.root)
        shutil.copytree(fresh, radio.root)
        with monkeypatch.context() as patch:
            patch.setattr(os, call, cut)
            try:
                radio.start()
                break
            except KeyboardInterrupt:
                pass
        radio.start()
        assert radio.is_settled()
    assert 3 < survived < 98


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_the_key_stays_when_the_root_cannot_keep_it(radio, monkeypatch, capsys, number):
    def fsync(descriptor):
        if Path(f"/proc/self/fd/{descriptor}").resolve().is_relative_to(radio.etc):
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", fsync)
    [(*_, memory, _)] = radio.start()
    assert keys(Path(memory)) == radio.expected
    assert radio.key.read_text() == radio.master.read_text()
    assert "keys stay" in capsys.readouterr().out
    assert "keys stay" in (radio.card / "problem.txt").read_text()


def test_a_card_that_cannot_be_erased_is_reported(radio, monkeypatch, capsys):
    def refuse(_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(storage, "erase", refuse)
    radio.start()
    assert keys(radio.etc) == radio.expected
    assert "cannot be erased" in capsys.readouterr().out


def test_a_damaged_key_replaces_no_good_one(radio):
    radio.start()
    radio.key.write_text(radio.master.read_text()[:-9])
    with pytest.raises(InputError, match="keys stay"):
        radio.start()
    assert keys(radio.etc) == radio.expected


def test_a_trial_takes_nothing_from_the_output(radio):
    out = radio.master.parent
    boot.boot(out / "bravo", radio.root, print)
    assert keys(out / "bravo/offnet") == keys(radio.etc)


@pytest.mark.parametrize(
    ("mounts", "volatile"),
    [
        ("/ ext4,/run tmpfs,/etc/off tmpfs", False),
        ("/ overlay", True),
        ("/ ext4,/etc/offnet tmpfs", True),
        ("/ overlay,/etc/offnet ext4", False),
    ],
)
def test_a_root_in_memory_is_known(tmp_path, monkeypatch, mounts, volatile):
    lines = ("1 1 0:1 / {} rw - {} x rw\n".format(*each.split()) for each in mounts.split(","))
    (tmp_path / "mounts").write_text("".join(lines))
    monkeypatch.setattr(delivery, "_MOUNTS", tmp_path / "mounts")
    assert delivery.is_volatile(Path("/etc/offnet")) == volatile


def test_provisioning_again_after_a_rotation_leaves_no_retired_key(provision, tmp_path):
    out = provision(ROSTER)
    master = out / "fire.key"
    master.write_text(f"# in the safe\n\n{master.read_text()}")
    assert main(["keygen", str(master), "--add"]) == 0
    old, new = read_keys(str(master))
    assert main(["keygen", str(master), "--promote", str(new)]) == 0
    assert main(["keygen", str(master), "--retire", str(old)]) == 0
    later = provision(ROSTER, keys_from=out)
    assert not any(old.gmk.hex() in path.read_text() for path in later.rglob("*.key"))
    assert (later / "fire.key").read_text() == master.read_text()
    assert keys(later / "alpha/offnet")["command"] == keys(out / "alpha/offnet")["command"]
    radio = Radio(later, tmp_path / "root")
    radio.start()
    assert keys(radio.etc) == {"fire": (new,)}
