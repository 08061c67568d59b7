"""TS 24.281 9.4. Each test's name begins with its clause."""

import pytest

from offnet.protocol.presses import Press
from offnet.wire.monp import Kind, Message, Type
from tests.protocol.support import EMERGENCY, GROUP


def state(radio):
    return (radio.status("call") or {}).get("state")


def test_9_4_2_4_1_and_2_and_9_a_broadcast_repeats_and_its_listeners_only_listen(air, alpha, bravo):
    alpha.do("start_call", Press(), broadcast=True)
    air.wait(7)
    assert (alpha.times(Type.BROADCAST), alpha.sent()[0].kind) == ([0, 3, 6], Kind.BROADCAST)
    alpha.do("release")
    air.wait(1)
    bravo.do("press", Press())
    assert (state(bravo), bravo.told("rejected", "reason")) == ("active", ["receive only"])


def test_9_4_2_4_3_and_4_and_5_the_user_accepts_rejects_or_does_not_answer(air, alpha):
    users = [air.radio(name, call_ask=True) for name in ("accepts", "rejects", "sleeps")]
    alpha.do("start_call", Press(), broadcast=True)
    air.wait(1)
    for radio, accept in zip(users, (True, False), strict=False):
        radio.do("answer", accept=accept)
    assert list(map(state, users)) == ["active", "left", "incoming"]
    air.wait(30)
    assert list(map(state, users)) == ["active", "left", "left"]


def test_9_4_2_4_6_and_10_a_listener_that_leaves_stays_out(air, alpha, bravo):
    alpha.do("start_call", Press(), broadcast=True)
    air.wait(1)
    bravo.do("end_call")
    air.wait(20)
    assert (state(bravo), bravo.sent(), bravo.group.talkers) == ("left", [], ())


def test_9_4_2_4_7_and_8_the_end_frees_the_group(air, alpha, bravo):
    alpha.do("start_call", Press(), broadcast=True)
    air.wait(1)
    alpha.do("end_call")
    air.wait(0.5)
    bravo.hear(alpha.sent(Type.BROADCAST)[0])
    assert state(bravo) is None
    bravo.do("press", Press())
    air.wait(1)
    assert bravo.on_air


def test_9_4_2_4_11_a_broadcast_whose_originator_is_gone_lapses(air, alpha, bravo):
    alpha.do("start_call", Press(), broadcast=True)
    air.wait(1)
    alpha.island = 1
    air.wait(10)
    assert state(bravo) is None


def test_a_broadcast_does_not_hold_up_an_emergency_or_its_answer(air, alpha, bravo):
    charlie = air.radio("charlie")
    alpha.do("start_call", Press(), broadcast=True)
    air.wait(1)
    bravo.do("press", EMERGENCY)
    air.wait(0.3)
    assert (alpha.on_air, bravo.on_air) == (False, True)
    bravo.do("release")
    charlie.do("press", Press())
    air.wait(1)
    assert charlie.on_air


def test_a_listener_stays_with_one_of_two_broadcasts(air, alpha, bravo):
    alpha.do("start_call", Press(), broadcast=True)
    air.wait(1)
    bravo.hear(alpha.sent()[0].replace(originator="sip:other", call_id=1))
    assert bravo.status("call")["originator"] == alpha.id


@pytest.mark.parametrize("by_press", [False, True])
def test_the_originators_own_emergency_ends_its_broadcast(air, alpha, bravo, by_press):
    alpha.do("start_call", Press(), broadcast=True)
    air.wait(1)
    alpha.do("press", EMERGENCY) if by_press else alpha.do("raise_alert")
    air.wait(1)
    alpha.do("release")
    bravo.do("press", Press())
    air.wait(1)
    assert (bravo.on_air, len(alpha.sent(Type.BROADCAST_END))) == (True, 3)


def test_a_listener_may_answer_an_alert_that_the_originator_has_not_heard(air, alpha, bravo):
    alpha.do("start_call", Press(), broadcast=True)
    air.wait(1)
    alpha.do("release")
    bravo.hear(Message(Type.ALERT, group=GROUP, originator="sip:far", organization="fire"))
    air.wait(7)
    bravo.do("press", Press())
    air.wait(1)
    assert bravo.on_air
    bravo.do("release")
    air.wait(bravo.calls.context.timers.TFE1)  # the alert is no longer heard
    bravo.hear(alpha.sent(Type.BROADCAST)[0].replace(call_id=1))
    assert bravo.calls.broadcast.forbids_presses


def test_an_emergency_during_a_broadcast_makes_an_emergency_call(air, alpha, bravo):
    alpha.do("start_call", Press(), broadcast=True)
    air.wait(1)
    bravo.do("press", EMERGENCY)
    air.wait(1)
    assert [(r.status("call") or {}).get("call_type") for r in air.radios] == ["emergency"] * 2


def test_a_broadcast_that_begins_during_an_alert_leaves_room_for_the_answer(air, alpha, bravo):
    bravo.hear(Message(Type.ALERT, group=GROUP, originator="sip:far", organization="fire"))
    alpha.do("start_call", Press(), broadcast=True)
    air.wait(1)
    alpha.do("release")
    bravo.do("press", Press())
    air.wait(1)
    assert bravo.on_air


@pytest.mark.parametrize(("pause", "rings"), [(1, False), (61, True)])
def test_the_answer_to_an_emergency_press_does_not_ring(air, bravo, pause, rings):
    alpha = air.radio("alpha", call_ask=True)
    alpha.do("press", EMERGENCY)
    air.wait(1)
    alpha.do("release").do("cancel_alert")
    air.wait(pause)
    bravo.do("start_call", Press(), broadcast=True)
    air.wait(1)
    assert alpha.calls.is_ringing == rings
