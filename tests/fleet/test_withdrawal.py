"""What a card no longer lists leaves the radio, and secrets stay with their own radio."""

import itertools
import json
import os
import shutil

import pytest

from offnet.cli import main
from offnet.config.web import read_web
from offnet.fleet import boot
from offnet.media.settings import read_settings

CAMERA = "rtsp://admin:hunter2@192.168.1.9/live"
HEADER = "name,groups,command post,camera\n"
FULL = f'{HEADER}base,"fire, medic",yes,{CAMERA}\nbravo,"fire, medic",,\n'
BARE = f'{HEADER}base,fire,no,\nbravo,"fire, medic",,\n'


class Radio:
    def __init__(self, root):
        self.root, self.card, self.etc = root, root / "boot/offnet", root / "etc/offnet"

    def write_card(self, out, name="base", *, over_the_old=True):
        if not over_the_old:
            shutil.rmtree(self.card)
        shutil.copytree(out / name / "offnet", self.card, dirs_exist_ok=True)
        return self

    def start(self):
        boot.boot(None, self.root, lambda _: "")
        return self

    def holds(self, secret, where=""):
        files = (path for path in (self.root / where).rglob("*") if path.is_file())
        return [path.name for path in files if secret.encode() in path.read_bytes()]

    @property
    def links(self):
        return read_web(str(self.etc / "web.toml"))

    @property
    def camera(self):
        return read_settings(str(self.etc / "offnet.toml"), {}).video


@pytest.fixture
def first(provision):
    return provision(FULL)


@pytest.fixture
def radio(first, tmp_path):
    return Radio(tmp_path / "root").write_card(first).start()


def test_secrets_leave_the_card_and_outlast_reboots(first, radio):
    made = read_web(str(first / "base/offnet/web.toml"))
    for _ in range(2):
        assert (radio.start().links, radio.camera.detail) == (made, CAMERA)
        for secret in "hunter2", made.watch, made.network.password:
            assert radio.holds(secret, "boot") == []


@pytest.mark.parametrize("over_the_old", [True, False])
def test_a_post_key_and_camera_that_are_no_longer_listed_go(provision, first, radio, over_the_old):
    talk = radio.links.talk
    radio.write_card(provision(BARE, keys_from=first), over_the_old=over_the_old).start()
    assert {path.name for path in radio.etc.glob("*.key")} == {"fire.key", "this_radio.key"}
    assert not (radio.etc / "web.toml").exists()
    assert radio.holds("hunter2") == radio.holds("192.168.1.9") == []
    assert set(radio.holds(talk)) <= {"web.toml.withdrawn"}


def test_a_withdrawal_is_finished_after_a_power_cut(provision, first, radio, tmp_path, monkeypatch):
    later, sync = provision(BARE, keys_from=first), os.fsync
    for cut in itertools.count():
        shutil.copytree(radio.root, root := tmp_path / f"cut-{cut}")
        copy, calls = Radio(root).write_card(later), itertools.count()

        def failing(descriptor, cut=cut, calls=calls):
            if next(calls) == cut:
                raise KeyboardInterrupt
            sync(descriptor)

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", failing)
            try:
                copy.start()
                break
            except KeyboardInterrupt:
                pass
        secrets = {path.name for path in copy.start().etc.iterdir()} & {"web.toml", "medic.key"}
        assert (secrets, copy.holds("hunter2", "etc")) == (set(), [])
    assert cut > 3


def test_a_file_that_the_owner_added_stays(provision, first, radio):
    (own := radio.etc / "mine.key").write_text("not the card's")
    radio.write_card(provision(BARE, keys_from=first)).start()
    assert own.exists()


def test_renewed_links_never_come_back(provision, first, radio):
    old = radio.links
    flags = "--settings", str(radio.etc / "web.toml"), "--socket", str(radio.root / "none")
    assert main(["web", "--renew", "talk", *flags]) == 0
    renewed = radio.links
    assert (renewed.watch == old.watch, renewed.talk == old.talk) == (True, False)
    assert radio.write_card(provision(FULL, keys_from=first)).start().links == renewed
    radio.write_card(provision(BARE, keys_from=first)).start()
    assert radio.write_card(first).start().links.talk != old.talk


def test_a_withdrawn_posts_links_do_not_come_back_with_its_old_folder(provision, first, radio):
    old = radio.links
    radio.write_card(provision(BARE, keys_from=first)).start()
    again = radio.write_card(first).start().links
    assert {again.watch, again.talk}.isdisjoint({old.watch, old.talk})


def test_a_folder_that_is_copied_over_anothers_keeps_none_of_its_secrets(first, tmp_path):
    radio = Radio(tmp_path / "root").write_card(first).write_card(first, "bravo").start()
    assert (radio.holds("hunter2"), (radio.etc / "web.toml").exists()) == ([], False)


def test_another_radios_card_inherits_no_secret(first, radio):
    radio.write_card(first, "bravo", over_the_old=False).start()
    assert (radio.holds("hunter2"), (radio.etc / "web.toml").exists()) == ([], False)


def test_a_copy_of_a_used_card_gets_no_password_from_the_radio_that_it_boots(radio):
    path = radio.card / "offnet.toml"
    path.write_text(path.read_text().replace('id = "sip:base@', 'id = "sip:copy@'))
    assert (radio.start().holds("hunter2"), (radio.etc / "web.toml").exists()) == ([], False)


def test_a_new_row_does_not_get_another_rows_camera(provision):
    one = provision(f"name,camera\nalpha,{CAMERA}\n")
    two = provision(f"name,camera\nalpha,{CAMERA}\nbravo,\n", keys_from=one)
    assert Radio(two).holds("192.168.1.9", "bravo") == []


def test_provision_prints_https_links_on_the_posts_own_network(provision, capsys):
    out = provision(FULL, "--json")
    post = json.loads(capsys.readouterr().out)["posts"]["base"]
    made = read_web(str(out / "base/offnet/web.toml"))
    assert post["links"][0] == {
        "watch": f"https://192.168.58.1:8581/#{made.watch}",
        "talk": f"https://192.168.58.1:8581/#{made.talk}",
        "rtsp": None,
    }
    assert (post["network"]["interface"], made.listen.host) == ("wlan1", "192.168.58.1")
    assert read_web(str(provision(FULL, keys_from=out) / "base/offnet/web.toml")) == made
    provision(FULL, "--viewers", "wlan0", status=2)
    assert "link to the other radios" in capsys.readouterr().err
