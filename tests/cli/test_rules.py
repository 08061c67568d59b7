"""Queueing, self arbitration and "transmit anyway" between real daemons, clear and keyed."""

import pytest

from offnet.client import Client
from offnet.config.keyfile import new_key
from offnet.fleet.doctor import groups
from offnet.fleet.doctor.subject import Examined
from tests.support.keyed import write_keys
from tests.support.waiting import until

clear_and_keyed = pytest.mark.parametrize("keyed", [False, True], ids=["clear", "keyed"])


@pytest.fixture
def start(new_radio, new_group, short_path):
    def make(*names, keyed=False, **rules):
        group = new_group(**rules)
        if keyed:
            group["key_file"] = write_keys(short_path / "fire.key", new_key())
        radios = [new_radio(name, dict(group)).start() for name in names]
        started.extend(radios)
        return radios

    started = []
    yield make
    assert [radio.status()["counters"]["impostor"] for radio in started] == [0] * len(started)


@clear_and_keyed
def test_a_held_press_follows_the_queue_onto_the_air(start, offnet, spawn, keyed):
    alpha, bravo, carol = start("alpha", "bravo", "carol", keyed=keyed, queueing=True)
    assert bravo.press(priority=9)["event"] == "granted"
    with Client(carol.socket) as holder:
        assert holder.press(5, hold=True)["position"] == 1
        held = spawn("press", "--hold")
        assert held.stdout.readline() == "fire: queued: position 2\n"
        assert "this radio  queued, position 2" in offnet("status")[1]
        assert [waiting["id"] for waiting in bravo.status()["queue"]] == [carol.id, alpha.id]
        assert f"waiting     {carol.id}" in offnet("status", "--socket", bravo.socket)[1]
    carol.events.event("released", reason="the holding client went away")
    assert held.stdout.readline() == "fire: queued: position 1\n"
    for _ in range(2):  # a second press is answered too, and keeps the place
        assert offnet("press", "--socket", carol.socket) == (0, "fire: queued: position 2\n", "")
    bravo.release()
    assert held.stdout.readline() == "fire: granted (priority 0)\n"
    assert "queued: position 2" in alpha.log
    until(lambda: carol.status()["queue_position"] == 1)
    held.kill()
    carol.events.event("granted")


@clear_and_keyed
def test_self_arbitration_gives_way_by_rank(start, keyed):
    alpha, bravo = start("alpha", "bravo", keyed=keyed, arbitration="self")
    assert alpha.press(priority=5)["event"] == "granted"
    until(lambda: bravo.on_air() == [alpha.id])
    assert bravo.press(priority=1)["event"] == "rejected"
    assert bravo.press(emergency=True)["event"] == "granted"
    alpha.events.event("revoked")
    until(lambda: alpha.on_air() == [bravo.id])
    assert (bravo.status()["state"], alpha.status()["arbitrator"]) == ("has_permission", None)


@clear_and_keyed
@pytest.mark.parametrize("arbitration", ["single", "self"])
def test_anyway_goes_over_the_limit_in_plain_sight(start, offnet, keyed, arbitration):
    alpha, bravo = start("alpha", "bravo", keyed=keyed, arbitration=arbitration)
    assert bravo.press(priority=5, anyway=True)["anyway"] is False  # there was room
    assert offnet("press", "--anyway") == (0, "fire: granted (priority 0, outside the limit)\n", "")
    bravo.events.event("transmitter_started", id=alpha.id, anyway=True)
    for radio in alpha, bravo:
        shown = {each["id"]: each["anyway"] for each in radio.status()["transmitters"]}
        assert shown == {alpha.id: True, bravo.id: False}
    assert "priority 0, outside the limit" in bravo.log
    alpha.release()
    until(lambda: bravo.on_air() == [bravo.id])


def test_a_group_can_forbid_anyway(start, offnet):
    _, bravo = start("alpha", "bravo", allow_anyway=False)
    assert bravo.press(priority=5)["event"] == "granted"
    assert offnet("press", "--anyway")[0] == 1


def test_a_disagreement_is_reported_until_it_is_fixed(start, offnet):
    alpha, bravo = start("alpha", "bravo")

    def bravo_talks(queueing):
        bravo.groups[0]["queueing"] = queueing
        bravo.write_config()
        assert bravo.ask("reload")["ok"]
        assert bravo.press()["event"] == "granted"

    bravo_talks(queueing=True)
    alpha.events.event("mismatch", id=bravo.id, setting="queueing")
    assert alpha.status()["mismatches"] == [{"id": bravo.id, "setting": "queueing", "ours": False}]
    told = f"queueing = false here, but not on {bravo.id}"
    assert f"{told}; give every radio the same queueing" in offnet("status")[1]
    (finding,) = groups.check_agreement(Examined.find(str(alpha.config), True, None))
    assert (finding.level, finding.text) == ("warning", f"fire: {told}")
    assert "has another value for queueing" in alpha.log
    bravo_talks(queueing=False)
    until(lambda: not alpha.status()["mismatches"])
