"""A card whose root is read-only from its very first boot, on an 802.11s mesh."""

import pytest

from tests.slow.emulation.machine import ALPHA, BRAVO, CARD, booted


@pytest.fixture(scope="module")
def machine(image):
    with booted(image, "802.11s", "ro systemd.mask=systemd-remount-fs.service") as machine:
        yield machine


def test_it_takes_its_identity_and_talks_both_ways(radio):
    assert "Read-only" in radio.attempt("touch /etc/more")[2]
    assert "type mesh point" in radio.sh("iw dev wlan0 info")
    radio.pulse()
    radio.await_air(ALPHA)
    radio.sh("offnet press --emergency --socket /run/bravo/control.sock")
    radio.await_air(BRAVO)
    assert set(radio.troubles()) == {"boot", "media"}  # the key stays, and there is no encoder


def test_the_key_stays_on_the_card_and_the_log_says_so(machine):
    assert machine.status()["groups"][0]["protection"]["key_ids"]
    machine.sh(f"test -s {CARD}/fire.key; journalctl -u offnet-boot | grep 'keys stay'")


def test_sshd_is_not_restarted_for_ever_for_want_of_keys(machine):
    assert machine.unit("ConditionResult", "ssh") == "no"
    assert machine.unit("NRestarts", "ssh") == "0"
