"""A press outlasts its button until its last word has left."""

import pytest

from offnet.protocol.presses import Press
from tests.protocol.support import EMERGENCY


@pytest.fixture
def talker(air):
    return air.radio("talker", drains=True).do("press", Press(), source="talk")


@pytest.mark.parametrize("held", [0.05, 1], ids=["a tap", "a talk"])
def test_release_goes_within_250_ms_of_the_button(air, talker, held):
    air.wait(held)
    talker.do("let_go", "talk", "it is up")
    air.wait(0.2)
    assert talker.on_air
    air.wait(0.05)
    assert (talker.on_air, talker.told("released", "reason")) == (False, ["it is up"])


def test_a_pre_emption_cuts_at_once(air, talker, bravo):
    air.wait(1)
    talker.do("let_go", "talk", "it is up")
    bravo.do("press", EMERGENCY)
    air.wait(0.01)
    assert (talker.on_air, bravo.on_air) == (False, True)


def test_the_next_press_is_not_ended_by_the_last_release(air, talker):
    air.wait(1)
    talker.do("let_go", "talk", "it is up").do("press", Press(), source="talk")
    air.wait(1)
    assert talker.on_air


def test_a_new_member_does_not_end_a_press(air, talker):
    air.wait(1)
    (group,) = talker.groups
    members = group.settings._replace(members={talker.id: 0, "sip:new": 3})
    talker.do("configure", talker.id, [group._replace(settings=members)]).do("call_roll")
    air.wait(3)
    assert (talker.on_air, talker.status("roll_call")["missing"]) == (True, ["sip:new"])
