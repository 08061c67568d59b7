"""A radio is lost, between real daemons that have booted from provisioned cards."""

import signal
import sys

import pytest

from offnet.cli import main
from tests.support.cards import boot, provision
from tests.support.waiting import until

SHORT_OVERLAP = (
    sys.executable,
    "-c",
    (
        "from offnet.protocol import updates; updates.OVERLAP = 2\n"
        "from offnet.cli import main; exit(main())"
    ),
)


def keys(radio):
    return radio.status()["protection"]["key_ids"]


def fleet(radio):
    return radio.ask("status")["fleet"]


@pytest.fixture
def team(network, new_radio, short_path):
    """With `cards-2`, from which the last radio has been removed."""
    groups = dict.fromkeys(("alpha", "bravo", "away", "lost"), "Fire")
    hosts = [network.host() for _ in groups]
    provision(short_path, groups, hosts)
    radios = [
        boot(new_radio(name, host=host, program=SHORT_OVERLAP), short_path)
        for name, host in zip(groups, hosts, strict=True)
    ]

    def remove_lost(*flags):
        rest = dict(list(groups.items())[:-1])
        earlier = "--keys-from", str(short_path / "cards")
        provision(short_path, rest, hosts[:-1], *earlier, *flags, out="cards-2")
        return main(
            ["update", str(short_path / "cards-2/update.offnet"), "--socket", str(radios[1].socket)]
        )

    return *radios, remove_lost


def test_the_others_change_keys_in_mid_press_and_keep_them(team):
    alpha, bravo, away, lost, remove_lost = team
    for radio in alpha, bravo, lost:
        radio.start()
    (old,) = keys(alpha)
    assert alpha.press()["event"] == "granted"
    assert remove_lost() == 0
    until(lambda: keys(alpha)[0] != old and keys(bravo) == keys(alpha), "the new key")
    assert bravo.on_air() == [alpha.id]
    assert not [e for e in bravo.events.so_far() if e["event"] == "transmitter_stopped"]
    assert (keys(lost), "removed" in until(lambda: fleet(lost)["fault"], "the news")) == (
        [old],
        True,
    )
    alpha.release()

    until(alpha.config.with_name("offnet.toml.update.retired").exists, "the end of the old key")
    alpha.stop(signal.SIGKILL)
    assert keys(alpha.start()) == keys(bravo)
    assert lost.press(emergency=True)["event"] == "granted"
    assert alpha.events.event("alarm")["proven"] is False  # as for a radio that lags
    assert alpha.on_air() == []
    assert alpha.press()["event"] == "granted"

    away.start()
    until(lambda: keys(away) == keys(alpha), "the radio that was off to catch up")
    bravo.ask("who")
    revisions = {each["id"]: each["revision"] for each in bravo.events.event("roll_call")["radios"]}
    assert revisions == {alpha.id: 2, away.id: 2}


def test_a_change_that_restarts_a_group_waits_for_the_press_to_end(team):
    alpha, bravo, _, _, remove_lost = team
    alpha.start(), bravo.start()
    assert alpha.press()["event"] == "granted"
    assert remove_lost("--max-transmitters", "2") == 0
    until(lambda: fleet(alpha)["is_stored"] and fleet(alpha)["revision"] == 2, "the update")
    assert (alpha.status()["transmitting"], fleet(alpha)["is_applied"]) == (True, False)
    alpha.release()
    until(
        lambda: {each.status()["max_transmitters"] for each in (alpha, bravo)} == {2}, "the limit"
    )
    assert alpha.ask("reload") == {"ok": True}
    assert alpha.status()["max_transmitters"] == 2


def test_an_older_update_and_another_fleets_are_refused(team, short_path, network, capsys):
    _, bravo, _, _, remove_lost = team
    bravo.start()
    assert remove_lost() == 0
    provision(short_path, {"bravo": "Fire"}, [network.host()], out="theirs")
    for folder, why in ("cards", "a later update"), ("theirs", "another fleet"):
        path = str(short_path / folder / "update.offnet")
        assert main(["update", path, "--socket", str(bravo.socket)]) == 2
        assert why in capsys.readouterr().err


def test_a_lost_radio_that_talks_on_does_not_hold_up_the_keys(team):
    alpha, _, _, lost, remove_lost = team
    (old,) = keys(alpha.start())
    team[1].start(), lost.start()
    assert lost.press()["event"] == "granted"
    until(lambda: alpha.on_air() == [lost.id], "its talk")
    assert remove_lost("--max-transmitters", "2") == 0
    until(lambda: alpha.status()["protection"]["retired"] == [old], "the end of the old key")
    assert lost.status()["transmitting"]
