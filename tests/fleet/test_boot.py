import errno
import shutil
from pathlib import Path

import pytest

from offnet.cli import main
from offnet.config import load
from offnet.fleet import boot


@pytest.fixture
def root(tmp_path):
    (tmp_path / "root/etc/offnet").mkdir(parents=True)
    return tmp_path / "root"


@pytest.fixture
def out(provision):
    return provision("name\nalpha\nbravo\n")


def start(card, root):
    return main(["boot", "--boot", str(card), "--root", str(root)])


def user(folder):
    return load(folder / "offnet.toml").radio.id


@pytest.mark.parametrize("place", ["boot", "boot/firmware", "boot/efi"])
def test_the_identity_is_found_and_the_interface_reserved(out, root, place):
    shutil.copytree(out / "alpha", root / place)
    file = root / place / "offnet/offnet.toml"
    file.write_text(file.read_text(), "utf-16", newline="\r\n")
    file.with_name("._offnet.toml").write_bytes(b"\0\5\x16\7")
    assert main(["boot", "--root", str(root)]) == 0
    assert user(root / "etc/offnet") == "sip:alpha@offnet.invalid"
    assert "name:wlan0" in (root / "run/NetworkManager/conf.d/90-offnet.conf").read_text()
    assert not list(root.glob("run/offnet-*"))


def test_only_a_change_is_written_and_the_old_file_stays(out, root):
    file = root / "etc/offnet/offnet.toml"
    start(out / "alpha", root)
    inode = file.stat().st_ino
    start(out / "alpha", root)
    assert file.stat().st_ino == inode
    start(out / "bravo", root)
    assert user(file.parent) == "sip:bravo@offnet.invalid"
    assert load(f"{file}.previous").radio.id == "sip:alpha@offnet.invalid"


@pytest.mark.parametrize("name", ["offnet.toml", "network.toml"])
@pytest.mark.parametrize("damage", ["", "kind = oops", None])
def test_a_bad_file_keeps_the_last_good_identity(out, root, name, damage):
    start(out / "alpha", root)
    shutil.rmtree(root / "run")
    file = out / "bravo/offnet" / name
    good = file.read_text()
    if damage is None:
        file.rename(f"{file}.txt")
    else:
        file.write_text(damage)
    assert start(out / "bravo", root) == 2
    assert user(root / "etc/offnet") == "sip:alpha@offnet.invalid"
    assert (root / "run/systemd/network/00-offnet.network").exists()
    assert str(file) in file.with_name("problem.txt").read_text()
    file.write_text(good)
    assert start(out / "bravo", root) == 0
    assert not file.with_name("problem.txt").exists()


def test_a_full_root_gets_the_identity_from_memory(out, root, monkeypatch):
    def fsync(descriptor):
        if Path(f"/proc/self/fd/{descriptor}").resolve().is_relative_to(root / "etc"):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(boot.os, "fsync", fsync)
    commands = []
    boot.boot(out / "alpha", root, commands.append)
    [(*words, source, target)] = commands
    assert (words, target) == (["mount", "--bind"], str(root / "etc/offnet"))
    assert user(Path(source)) == "sip:alpha@offnet.invalid"
    assert not list(Path(target).iterdir())


def test_only_this_interfaces_supplicant_is_masked(out, root, capsys):
    wants = root / "etc/systemd/system/multi-user.target.wants"
    wants.mkdir(parents=True)
    for number in "01":
        (wants / f"wpa_supplicant@wlan{number}.service").symlink_to("nowhere")
    start(out / "alpha", root)
    assert capsys.readouterr().out.endswith("--no-block wpa_supplicant@wlan0.service\n")


def test_network_none_reserves_nothing(provision, root):
    assert start(provision("name\na\n", "--network", "none") / "a", root) == 0
    assert not list((root / "run").iterdir())


def test_a_folder_copied_one_level_too_deep_is_explained(out, root, capsys):
    assert start(out, root) == 2
    assert "misplaced" in capsys.readouterr().err


def test_a_board_file_travels_on_the_card(out, root):
    file = out / "alpha/offnet/offnet.toml"
    file.with_name("mine.toml").write_text('chip = "soc"\n[[button]]\nrole = "talk"\nline = 1\n')
    file.write_text(file.read_text().replace("[radio]", '[radio]\nboard = "mine.toml"'))
    assert start(out / "alpha", root) == 0
    assert load(root / "etc/offnet/offnet.toml").radio.board.name == "mine"


def test_a_key_file_that_is_named_like_a_setting_stays_secret(out, root):
    file = out / "alpha/offnet/offnet.toml"
    file.with_name("all.key").rename(file.with_name("spare.toml"))
    file.write_text(file.read_text().replace("all.key", "spare.toml"))
    assert start(out / "alpha", root) == 0
    assert (root / "etc/offnet/spare.toml").stat().st_mode & 0o007 == 0


@pytest.mark.parametrize("damage", ["video = pi", 'group = "absent"'])
def test_a_bad_media_file_does_not_replace_a_good_one(out, root, damage):
    file = out / "alpha/offnet/media.toml"
    file.write_text('video = "pi"')
    assert start(out / "alpha", root) == 0
    file.write_text(damage)
    assert start(out / "alpha", root) == 2
    assert (root / "etc/offnet/media.toml").read_text() == 'video = "pi"'
    assert file.with_name("problem.txt").exists()


def test_what_an_earlier_identity_left_is_removed_and_named(provision, root, capsys):
    out = provision("name,groups\nalpha,fire\nbravo,police\n")
    (out / "alpha/offnet/media.toml").write_text('group = "fire"')
    assert start(out / "alpha", root) == start(out / "bravo", root) == 0
    assert "removed fire.key, media.toml from" in "".join(capsys.readouterr())
    assert not (root / "etc/offnet/fire.key").exists()


@pytest.mark.parametrize(("login", "mode"), [("", 0o644), ("admin:secret@", 0o640)])
def test_a_cameras_password_is_kept_from_other_users(out, root, login, mode):
    (out / "alpha/offnet/media.toml").write_text(f'video = "rtsp://{login}camera/live"')
    assert start(out / "alpha", root) == 0
    assert (root / "etc/offnet/media.toml").stat().st_mode & 0o777 == mode


def test_a_media_file_as_notepad_names_it(out, root):
    (out / "alpha/offnet/media.toml.txt").write_text('video = "pi"')
    assert start(out / "alpha", root) == 0
    assert (root / "etc/offnet/media.toml").read_text() == 'video = "pi"'
