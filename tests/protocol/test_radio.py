"""What spans a radio's groups: the channel switch, private calls, alerts and what is shown."""

import pytest

from offnet.errors import RefusalError
from offnet.protocol.presses import Press
from tests.protocol.support import EMERGENCY

BOTH = "fire", "medic"


def shown(radio):
    return [(group.name, talker.id) for group, talker in radio.radio.snapshot.shown(None, None)]


def test_an_emergency_in_another_group_takes_the_screen(air, alpha):
    chief, medic = air.radio("chief", groups=BOTH), air.radio("medic", groups=["medic"])
    for radio in alpha, medic:
        radio.do("press", Press())
    air.wait(1)
    assert shown(chief) == [("fire", alpha.id)]
    medic.do("press", EMERGENCY)
    air.wait(1)
    assert (shown(chief), chief.told("tone", "tone")) == ([("medic", medic.id)], ["emergency"])


def test_the_selection_outlasts_a_reboot_and_an_unknown_group_changes_nothing(air):
    radio = air.radio("chief", groups=BOTH).do("select", "Medic")
    with pytest.raises(RefusalError, match="fire, medic"):
        radio.do("select", "police")
    radio.reboot()
    assert radio.radio.snapshot.selected == "medic"


def test_a_private_call_takes_the_talk_button_but_not_an_emergency(air, alpha, bravo):
    alpha.do("dial", bravo.id, automatic=True)
    air.wait(1)
    alpha.do("press", Press())
    air.wait(1)
    assert (shown(bravo), alpha.on_air) == ([("private", alpha.id)], False)
    alpha.do("press", EMERGENCY)
    air.wait(1)
    assert shown(bravo) == [("fire", alpha.id)]
    bravo.do("end_call")
    air.wait(1)
    assert [list(radio.radio.snapshot.groups) for radio in (alpha, bravo)] == [["fire"]] * 2


def test_an_alert_reaches_every_group_of_its_radio(air, alpha):
    air.radio("chief", groups=BOTH).do("select", "medic").do("raise_alert")
    air.wait(1)
    assert alpha.status("alarms")


def test_an_alarm_outlasts_a_reboot(air, alpha, bravo):
    alpha.do("raise_alert")
    air.wait(1)
    alpha.island = 1
    bravo.reboot()
    assert bravo.status("alarms")


def test_an_alert_outlasts_a_rename(air, alpha):
    alpha.groups = [alpha.groups[0]._replace(name="red")]
    alpha.do("raise_alert").do("configure", alpha.id, alpha.groups)
    assert alpha.status("alert")


def test_a_second_emergency_raises_an_alarm(air, alpha, bravo):
    charlie = air.radio("charlie")
    for radio in alpha, bravo:
        radio.do("press", EMERGENCY, source="button")
        air.wait(1)
    assert {alarm["id"] for alarm in charlie.status("alarms")} == {alpha.id, bravo.id}


def test_a_private_call_ends_when_its_peer_dies(air, alpha, bravo):
    alpha.do("dial", bravo.id, automatic=True)
    air.wait(1)
    bravo.reboot()
    air.wait(10)
    assert alpha.status("private_call") is None
