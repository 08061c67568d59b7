"""TS 24.281 11.3, the lasting alarm, the roll, and proof of life."""

import pytest

from offnet.protocol.alarms import MAX_ALARMS
from offnet.protocol.calls.control import MAX_ADDRESSES
from offnet.protocol.facts import Fix, Health
from offnet.protocol.presses import Press
from offnet.wire.monp import Kind, Message, Type
from tests.protocol.support import DATE, EMERGENCY, GROUP, Air, as_type

ALERT = Message(Type.ALERT, group=GROUP, originator="sip:tester", organization="fire")


def alarms(radio):
    return [(a["id"], a["active"], a["acknowledged"]) for a in radio.status("alarms")]


def test_11_3_3_1_and_3_2_an_alert_repeats_whoever_has_answered(air, alpha, bravo):
    alpha.do("raise_alert")
    air.wait(17)
    assert (alpha.sent()[0].group, alpha.sent()[0].originator) == (GROUP, alpha.id)
    assert alpha.times(Type.ALERT)[-4:] == [1.85, 6.85, 11.85, 16.85]
    assert (alpha.status("alert")["received_by"], len(bravo.sent())) == ([bravo.id], 1)


def test_11_3_3_3_and_3_4_and_3_7_a_standard_alert_is_answered_once_within_tfe1(air, alpha):
    for wait in 0, 29, 29, 31:
        air.wait(wait)
        alpha.hear(ALERT)
    assert alpha.times(Type.ALERT_ACK) == [0, 89]
    assert (alpha.sent()[0].originator, alpha.sent()[0].sender) == ("sip:tester", alpha.id)


def test_11_3_3_5_and_3_6_cancelling(air, alpha, bravo):
    alpha.do("raise_alert")
    air.wait(3)
    alpha.do("cancel_alert")
    air.wait(20)
    cancel = alpha.sent(Type.ALERT_CANCEL)[0]
    assert (cancel.originator, cancel.sender) == (alpha.id, alpha.id)
    bravo.hear(alpha.sent()[0])  # delayed on its way
    assert (alarms(bravo), len(bravo.sent(Type.ALERT_CANCEL_ACK))) == ([], 1)
    assert max(alpha.times(Type.ALERT)) < 3


def test_9_3_3_4_2_a_user_with_an_alert_makes_an_emergency_call(air, alpha):
    alpha.do("raise_alert")
    alpha.do("press", Press())
    air.wait(1)
    assert alpha.sent(Type.ANNOUNCEMENT)[0].kind == Kind.EMERGENCY


@pytest.mark.parametrize("call_control", [False, True])
@pytest.mark.parametrize("by_press", [False, True])
def test_an_alarm_outlasts_its_radio_until_it_is_acknowledged(air, call_control, by_press):
    alpha, bravo = (air.radio(name, call_control=call_control) for name in ("alpha", "bravo"))
    alpha.do("press", EMERGENCY) if by_press else alpha.do("raise_alert")
    air.wait(1)
    assert alarms(bravo) == [(alpha.id, True, False)]
    alpha.island = 1
    air.wait(100)
    assert alarms(bravo) == [(alpha.id, False, False)]
    bravo.do("acknowledge", None)
    assert alarms(bravo) == []


def test_a_repeat_does_not_sound_again_but_a_new_alert_does(air, alpha, bravo):
    alpha.do("raise_alert")
    air.wait(1)
    bravo.do("acknowledge", alpha.id)
    air.wait(60)
    assert alarms(bravo) == [(alpha.id, True, True)]
    alpha.island = 1
    alpha.do("cancel_alert")
    air.wait(2)
    alpha.island = 0
    alpha.do("raise_alert")
    air.wait(1)
    assert alarms(bravo) == [(alpha.id, True, False)]


def test_at_30_percent_loss_an_alert_reaches_999_in_1000_within_a_second():
    missed = 0
    for seed in range(50):
        air = Air(seed, loss=0.3)
        sender, *others = (air.radio(f"r{n}", call_control=False) for n in range(21))
        sender.do("raise_alert")
        air.wait(1)
        missed += sum(not alarms(radio) for radio in others)
    assert missed <= 1


def test_a_position_travels_with_alerts_and_answers(air, alpha, bravo):
    alpha.radio.set_fix(air.now, Fix(-33.8567844, 151.2152967, -4))
    alpha.do("raise_alert")
    bravo.do("call_roll")
    air.wait(3)
    (answer,), (alarm,) = bravo.status("roll_call")["radios"], bravo.status("alarms")
    for position in answer["position"], alarm["position"]:
        assert (position["latitude"], position["longitude"]) == (-33.8567844, 151.2152967)
        assert position["age"] == pytest.approx(7, abs=0.6)
    assert answer["alert"]


def test_a_roll_call_tells_who_is_missing_and_then_the_group_is_silent(air, bravo):
    members = dict.fromkeys(("sip:alpha", "sip:bravo", "sip:lost"), 255)
    alpha = air.radio("alpha", rules={"members": members})
    bravo.radio.set_loss("fire", 0.12)
    alpha.do("call_roll")
    air.wait(3)
    result = alpha.status("roll_call")
    assert [(r["id"], r["answered"], r["asked"], r["loss"]) for r in result["radios"]] == [
        (bravo.id, 5, 5, 0.12)
    ]
    assert (result["missing"], alpha.calls.context.deadline) == (["sip:lost"], None)


def test_tables_and_answers_are_bounded(air, alpha):
    for n in range(2000):
        alpha.hear(ALERT.replace(originator=f"sip:{n}", heard=b""))
        alpha.hear(Message(Type.ROLL_CALL, call_id=n, round=1, sender="sip:tester"))
    air.wait(1)
    assert (len(alarms(alpha)), len(alpha.calls.context.addresses)) == (MAX_ALARMS, MAX_ADDRESSES)
    assert (len(alpha.sent(Type.ROLL_CALL_ANSWER)), len(alpha.sent(Type.ALERT_ACK))) == (50, 64)


def test_an_acknowledged_alert_sounds_again_when_its_radio_goes_silent(air, alpha):
    alpha.hear(ALERT)
    alpha.do("acknowledge", None)
    air.wait(31)
    assert alarms(alpha) == [("sip:tester", False, False)]


@pytest.mark.parametrize("before", ["left", "would ask", "would ask about a broadcast"])
def test_a_user_who_raises_an_alert_hears_the_answer(air, bravo, before):
    alpha = air.radio("alpha", call_ask=before != "left")
    if before == "left":
        bravo.do("join_call")
        air.wait(1)
        alpha.do("end_call")
    alpha.do("raise_alert")
    air.wait(1)
    bravo.do("start_call", Press(), broadcast="broadcast" in before)
    air.wait(1)
    assert (alpha.status("call")["state"], len(alpha.group.talkers)) == (
        "active",
        1,
    )


def test_a_false_cancel_does_not_silence_an_alert_for_good(air, alpha, bravo):
    alpha.do("raise_alert")
    air.wait(3)
    bravo.hear(as_type(alpha.sent()[0], Type.ALERT_CANCEL))
    air.wait(35)
    assert alarms(bravo) == [(alpha.id, True, False)]


def test_a_tap_of_the_emergency_button_leaves_an_alert_that_a_late_radio_gets(air, alpha):
    alpha.radio.set_fix(air.now, Fix(47, 8, 0))
    alpha.do("press", EMERGENCY, source="button")
    air.wait(0.01)
    alpha.do("let_go", "button", "it is up")
    air.wait(600)
    late = air.radio("late")
    air.wait(6)
    (alarm,) = late.status("alarms")
    assert (alarm["cause"], alarm["position"]["latitude"]) == ("emergency", 47)


def test_two_held_emergencies_take_turns(air, alpha, bravo):
    for radio in alpha, bravo:
        radio.do("press", EMERGENCY, source="button")
        air.wait(1)
    turns = []
    for _ in range(100):
        air.wait(1)
        on_air = [radio.id for radio in (alpha, bravo) if radio.on_air]
        turns += on_air if on_air != turns[-1:] else []
    assert turns == [alpha.id, bravo.id] * 2


def test_a_held_emergency_pauses_at_the_time_limit_for_the_answer(air, alpha, bravo):
    alpha.do("press", EMERGENCY, source="button")
    air.wait(32)
    bravo.do("press", Press())
    air.wait(5)
    assert (alpha.on_air, bravo.on_air) == (False, True)
    bravo.do("release")
    air.wait(1)
    assert alpha.on_air


def test_the_user_hears_whether_anybody_has_received_it(air, alpha, bravo):
    bravo.island = 1
    alpha.do("raise_alert")
    air.wait(3)
    assert alpha.radio.attention.tone == "alert_unanswered"
    bravo.island = 0
    air.wait(6)
    assert (alpha.radio.attention.tone, alpha.told("tone", "tone")) == (None, ["alert_received"])


def test_an_alert_can_be_cancelled_after_a_reboot(air, alpha, bravo):
    alpha.do("raise_alert")
    air.wait(3)
    bravo.do("acknowledge")
    alpha.reboot()
    air.wait(60)
    assert alarms(bravo) == [(alpha.id, True, True)]
    alpha.do("cancel_alert")
    air.wait(1)
    assert alarms(bravo) == []


@pytest.mark.parametrize("keyed", [False, True])
def test_a_cancellation_during_a_fade_is_made_good(air, keyed):
    alpha, bravo = (air.radio(name, keyed=keyed) for name in ("alpha", "bravo"))
    alpha.do("raise_alert")
    air.wait(3)
    alpha.island = 1
    alpha.do("cancel_alert")
    air.wait(1.5)
    alpha.island = 0
    air.wait(40)
    assert (bravo.told("alarm"), alarms(bravo)) == (["raised", "cancelled"], [])


def test_a_radio_that_dies_stays_on_the_roll_and_one_that_arrives_is_present(air, alpha, bravo):
    bravo.radio.set_fix(air.now, Fix(47, 8, 0))
    alpha.do("call_roll")
    air.wait(3)
    bravo.island = 1
    alpha.reboot()
    alpha.do("call_roll")
    air.wait(3)
    assert alpha.status("roll_call")["missing"] == [bravo.id]
    assert alpha.status("roll")[0]["position"]["latitude"] == 47
    bravo.island = 0
    bravo.do("press", Press())
    air.wait(1)
    assert alpha.status("roll_call")["missing"] == []
    alpha.do("call_roll", afresh=True)
    assert alpha.status("roll") == []


def test_a_roll_call_checks_each_radio(air):
    alpha, bravo = air.radio("alpha", keyed=True), air.radio("bravo", keyed=True)
    bravo.radio.set_health(Health("9.9", 12, ("no camera",)))
    alpha.do("call_roll")
    air.wait(3)
    (entry,) = alpha.status("roll_call")["radios"]
    told = [entry[key] for key in ("version", "battery", "key_id", "faults")]
    assert told == ["9.9", 12, "00000001", ["no camera"]]


def test_a_radio_with_no_date_takes_that_of_another(air, alpha):
    behind = air.radio("behind", years=-3)
    alpha.do("call_roll")
    air.wait(3)
    behind.do("press", Press())
    air.wait(1)
    assert behind.sent(Type.ANNOUNCEMENT)[0].start_time == pytest.approx(DATE + 3, abs=2)


def test_a_recording_clears_no_alarm_and_is_not_present(air):
    alpha, bravo = air.radio("alpha", keyed=True), air.radio("bravo", keyed=True)
    for action in "raise_alert", "cancel_alert":
        alpha.do(action)
        bravo.do("call_roll")
        air.wait(3)
    recording = alpha.sent()
    alpha.do("raise_alert")
    air.wait(3)
    alpha.island = 1
    bravo.reboot()
    bravo.do("call_roll")
    for message in recording:
        bravo.hear(message)
    air.wait(3)
    assert alarms(bravo) == [(alpha.id, True, False)]
    assert bravo.status("roll_call")["missing"] == [alpha.id]


def test_an_alert_is_heard_at_once_and_marked_until_it_is_proven(air):
    alpha, bravo, away = (air.radio(name, keyed=True) for name in ("alpha", "bravo", "away"))
    away.island = 1
    alpha.do("raise_alert")
    air.wait(3)
    for message in alpha.sent():
        away.hear(message)
    assert [radio.status("alarms")[0]["proven"] for radio in (bravo, away)] == [True, False]


def test_a_recording_does_not_turn_a_camera_on(air):
    chief = air.radio("chief", keyed=True)
    bravo = air.radio("bravo", keyed=True, camera_access=(chief.id,))
    chief.do("request_push", bravo.id)
    air.wait(2)
    assert bravo.on_air
    chief.island = 1
    bravo.reboot()
    for message in chief.sent():
        bravo.hear(message)
    air.wait(5)
    assert not bravo.on_air


def test_a_recording_does_not_end_a_private_call(air):
    alpha, bravo = air.radio("alpha", keyed=True), air.radio("bravo", keyed=True)
    for action in "dial", "hang_up", "dial":
        alpha.do(action, bravo.id, automatic=True) if action == "dial" else alpha.do(action)
        air.wait(3)
    first, *_, present = alpha.sent(Type.SETUP_REQUEST)
    for message in first, *alpha.sent(Type.RELEASE):
        bravo.hear(message.replace(call_id=present.call_id))
    assert bravo.status("private_call")["state"] == "connected"


def test_one_roll_call_measures_the_loss_between_every_two_radios(air):
    alpha, _, _ = (air.radio(name) for name in ("alpha", "bravo", "charlie"))
    deliver = air.spread

    def spread(sender, hear, to=None):
        is_deaf = sender.id == "sip:bravo"
        deliver(sender, lambda radio: (is_deaf and radio.id == "sip:charlie") or hear(radio), to)

    air.spread = spread
    alpha.do("call_roll", None)
    air.wait(4)
    (pairs,) = alpha.told("roll_call", "pairs")
    heard = {(p["sender"][4], p["receiver"][4]): p["heard"] / p["sent"] for p in pairs}
    assert heard == dict.fromkeys(map(tuple, ("ab", "ac", "ba", "ca", "cb")), 1) | {("b", "c"): 0}


def test_an_emergency_press_raises_one_alarm_though_its_request_comes_first(air, alpha, bravo):
    bravo.radio._team.alarms.emergency_heard(bravo.calls.context, alpha.id, is_on_air=False)
    alpha.do("press", EMERGENCY)
    air.wait(1)
    assert bravo.told("alarm") == ["raised"]
    alpha.do("cancel_alert")
    air.wait(0.5)
    assert bravo.told("alarm") == ["raised", "cancelled"]


def test_namesakes_from_two_teams_are_told_apart(air, alpha):
    users = "sip:bravo@fire.example", "sip:bravo@police.example"
    for user in users:
        alpha.hear(ALERT.replace(originator=user))
    assert [alpha.radio.names[user] for user in users] == [user[4:] for user in users]
