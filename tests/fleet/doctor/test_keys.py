"""Nobody there, the wrong key, and clear against keyed: as `doctor` and `status` tell them."""

import pytest

from offnet.cli import main
from offnet.client.troubles import key_mismatches
from offnet.config import storage
from offnet.config.keyfile import key_text, new_key
from offnet.protocol.keys import Key
from tests.support.waiting import until

OURS = new_key()


@pytest.fixture
def start(station, group, short_path):
    def make(name, key):
        if key is None:
            return station(name).start()
        storage.create(short_path / f"{name}.key", key_text([key]))
        return station(name, group | {"key_file": f"{name}.key"}).start()

    return make


@pytest.fixture
def status(capsys):
    def run(radio):
        assert main(["status", "--socket", str(radio.socket)]) == 0
        return capsys.readouterr().out

    return run


def test_nobody_and_then_a_member(start, doctor, status, short_path):
    alpha = start("alpha", OURS)
    assert "nobody yet" in status(alpha)
    assert "no peer heard" in doctor(alpha).at("warning", "peers")
    start("bravo", OURS).press()
    until(lambda: "a radio with the key" in status(alpha), "bravo")
    assert f"keyed, with {OURS}" in doctor(alpha).at("ok", "keys")
    assert main(["keygen", str(short_path / "alpha.key"), "--add"]) == 0
    assert "not those of the file" in doctor(alpha).at("warning", "keys")
    (short_path / "alpha.key").chmod(0o644)
    assert "chmod 600" in doctor(alpha).at("fault", "config")


@pytest.mark.parametrize(
    ("ours", "theirs", "told"),
    [
        (OURS, new_key(), "wrong key: a radio uses a key that this one lacks"),
        (OURS, Key(bytes(16), OURS.gmk_id, OURS.rand), "another key under the same ID"),
        (OURS, None, "sends in clear"),
        (None, OURS, "this group has no key"),
    ],
    ids=["unknown", "same-id", "clear", "keyless"],
)
def test_somebody_is_there(start, doctor, status, ours, theirs, told):
    alpha = start("alpha", ours)
    start("bravo", theirs).press()
    until(lambda: told in status(alpha), "the refusal")
    report = doctor(alpha)
    assert told in report.at("fault", "keys")
    assert not report.at("warning", "peers")


def test_a_fixed_key_is_no_fault_for_ever():
    def found(accepted, refused):
        protection = {"last_accepted": accepted, "last_refused": refused}
        counters = {"unknown_key": 3, "auth_failed": 0, "unprotected": 0, "protected": 0}
        group = {"protection": protection, "counters": counters, "peers": []}
        return [mismatch.cut_off for mismatch in key_mismatches(group)]

    assert [found(None, 900), found(1, 5), found(999, 900), found(1, 900)] == [
        [True],
        [False],
        [False],
        [],
    ]
