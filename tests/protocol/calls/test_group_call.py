"""TS 24.281 9.3.2 and 9.3.3. Each test's name begins with its clause."""

from itertools import pairwise

import pytest

from offnet.errors import RefusalError
from offnet.protocol.presses import Press
from offnet.wire import MessageType, sdp
from offnet.wire.monp import Kind, Message, Type
from tests.protocol.support import DATE, EMERGENCY, GROUP, MEDIA, PERIL, Air, announcement, as_type

URGENT = pytest.mark.parametrize(
    ("press", "kind", "end"),
    [
        (EMERGENCY, Kind.EMERGENCY, Type.EMERGENCY_END),
        (PERIL, Kind.IMMINENT_PERIL, Type.IMMINENT_PERIL_END),
    ],
)


def call(radio, key="state"):
    return (radio.status("call") or {}).get(key)


def test_9_3_2_4_1_1_1_announcements_repeat_within_a_third_of_the_interval(air, alpha):
    alpha.do("join_call")
    air.wait(300)
    gaps = [b - a for a, b in pairwise(alpha.times(Type.ANNOUNCEMENT))]
    assert 20 / 3 <= min(gaps) < 8 < 12 < max(gaps) <= 40 / 3


def test_9_3_2_4_2_1_and_2_2_and_3_1_probes_and_then_the_call_and_its_grant(air, alpha):
    alpha.do("start_call", Press(priority=3))
    air.wait(0.149)
    assert (alpha.times(Type.PROBE), alpha.control) == ([0, 0.04, 0.08, 0.12], [])
    air.wait(0.002)
    (made,) = alpha.sent(Type.ANNOUNCEMENT)
    assert (made.kind, made.originator, made.changer) == (Kind.BASIC, alpha.id, alpha.id)
    assert (made.group, made.start_time, sdp.read(made.sdp)) == (GROUP, DATE, MEDIA)
    assert MessageType.GRANTED in [message.type for message in alpha.control]
    assert alpha.on_air


def test_9_3_2_4_2_3_and_1_1_2_a_probe_is_answered_once_within_a_twelfth(air, alpha):
    alpha.hear(announcement())
    alpha.hear(Message(Type.PROBE, group=GROUP))
    alpha.hear(Message(Type.PROBE, group=GROUP))
    air.wait(1 / 12)
    assert alpha.sent() == [announcement(probe_response=True)]


def test_9_3_2_4_3_2_a_late_radio_joins_the_call_and_does_not_take_the_air(air, alpha):
    alpha.do("start_call", Press())
    air.wait(1)
    late = air.radio("late")
    late.do("start_call", Press())
    air.wait(1)
    assert call(late, "call_id") == call(alpha, "call_id")
    assert (alpha.on_air, late.on_air, len(late.told("rejected"))) == (True, False, 1)


def test_9_3_2_4_3_3_and_3_6_joining_is_confirmed_only_if_asked(air, bravo):
    alpha = air.radio("alpha", call_confirm=True)
    alpha.do("join_call")
    air.wait(60)
    assert (len(bravo.sent(Type.ACCEPT)), alpha.told("call_joined", "id")) == (1, [bravo.id])
    late = air.radio("late")
    air.wait(20)
    assert (call(late), late.sent(Type.ACCEPT)) == ("active", [])


@pytest.mark.parametrize("confirm", [False, True])
def test_9_3_2_4_3_4_and_3_5_the_user_accepts(air, confirm):
    radio = air.radio("asks", call_ask=True)
    radio.hear(announcement(confirm=confirm))
    assert (call(radio), radio.sent(), radio.calls.is_ringing) == ("incoming", [], True)
    radio.do("answer", accept=True)
    assert (call(radio), len(radio.sent(Type.ACCEPT))) == ("active", confirm)


def test_9_3_2_4_3_7_and_3_8_the_user_rejects_or_does_not_answer(air):
    rejects, sleeps = air.radio("rejects", call_ask=True), air.radio("sleeps", call_ask=True)
    rejects.hear(announcement())
    sleeps.hear(announcement())
    rejects.do("answer", accept=False)
    air.wait(29.9)
    assert (call(rejects), call(sleeps)) == ("left", "incoming")
    air.wait(0.2)
    assert (call(sleeps), rejects.sent() + sleeps.sent()) == (None, [])
    air.radio("talker").do("press", Press())
    air.wait(1)
    assert sleeps.told("transmitter_started", "id")[-1:] == ["sip:talker"]


def test_9_3_2_4_4_1_and_4_2_another_radios_announcement_stands_for_ours(air, alpha):
    for _ in range(10):
        alpha.hear(announcement())
        air.wait(6)
    assert alpha.sent() == []
    air.wait(8)
    assert alpha.sent() == [announcement()]


def test_9_3_2_4_5_1_and_5_2_and_5_4_a_call_that_was_left_is_ignored_while_it_lasts(air, alpha):
    alpha.hear(announcement())
    alpha.do("end_call")
    for _ in range(5):
        air.wait(29)
        alpha.hear(announcement())
    assert (call(alpha), alpha.sent(), alpha.control) == ("left", [], [])
    air.wait(30.1)
    assert call(alpha) is None
    alpha.hear(announcement())
    assert call(alpha) == "active"


def test_9_3_2_4_5_3_a_press_rejoins_without_probing(alpha):
    alpha.hear(announcement())
    alpha.do("end_call")
    alpha.do("press", Press())
    assert (call(alpha, "call_id"), call(alpha), alpha.sent(Type.PROBE)) == (1000, "active", [])


def test_9_3_2_4_5_5_and_5_8_leaving_while_probing_makes_no_call(air, alpha):
    alpha.do("start_call", Press())
    alpha.do("end_call")
    air.wait(1)
    assert (len(alpha.sent()), call(alpha), alpha.on_air) == (1, None, False)
    assert len(alpha.told("released")) == 1


def test_9_3_2_4_5_6_asking_again_probes_again(alpha):
    alpha.do("join_call")
    alpha.do("end_call")
    alpha.do("join_call")
    alpha.hear(announcement())
    assert (len(alpha.sent(Type.PROBE)), call(alpha)) == (2, "active")


def test_9_3_2_4_5_7_the_answer_to_an_abandoned_probe_is_ignored(alpha):
    alpha.do("join_call")
    alpha.do("end_call")
    alpha.hear(announcement())
    assert call(alpha) == "left"


def test_9_3_2_4_5_9_the_longest_call_ends_but_not_within_a_transmission(air):
    radio = air.radio("brief", timers={"TFG6": 2})
    radio.do("press", Press())
    air.wait(5)
    assert (call(radio), radio.on_air) == ("active", True)
    radio.do("release")
    air.wait(1.1)
    assert call(radio) is None


@pytest.mark.parametrize(
    ("other", "wins"),
    [
        ({"call_id": 999}, True),
        ({"call_id": 1001}, False),
        ({"call_id": 1001, "start_time": DATE - 6}, True),
        ({"call_id": 999, "start_time": DATE}, False),
        ({"call_id": 1001, "kind": Kind.IMMINENT_PERIL}, True),
        ({"call_id": 1001, "kind": Kind.EMERGENCY, "start_time": DATE}, True),
    ],
)
def test_9_3_2_4_6_1_and_9_3_3_4_9_merge(alpha, other, wins):
    alpha.hear(announcement())
    alpha.hear(announcement(originator="sip:other", **other))
    assert call(alpha, "call_id") == (other["call_id"] if wins else 1000)
    assert (call(alpha, "call_type") != "normal") == ("kind" in other)


def test_9_3_2_4_7_unexpected_messages_and_other_groups_change_nothing(air, alpha):
    alpha.hear(announcement(group="sip:police"))
    alpha.hear(announcement(kind=Kind.PRIVATE))
    for kind in Type.PROBE, Type.ACCEPT, Type.EMERGENCY_END:
        alpha.hear(as_type(announcement(), kind, sender="sip:tester"))
    air.wait(60)
    assert (alpha.sent(), call(alpha)) == ([], None)


@URGENT
def test_9_3_3_4_2_to_4_6_an_urgent_call_is_made_and_joined(air, alpha, bravo, press, kind, end):
    alpha.do("press", press)
    air.wait(1)
    assert alpha.sent(Type.ANNOUNCEMENT)[0].kind == kind
    assert (call(bravo, "call_type"), alpha.sent(end)) == (kind.name.lower(), [])


@URGENT
def test_9_3_3_4_7_and_4_8_1_to_8_6_up_and_down(air, alpha, bravo, press, kind, end):
    bravo.do("join_call")
    air.wait(1)
    alpha.do("press", press)
    made, raised = bravo.sent(Type.ANNOUNCEMENT)[0], alpha.sent(Type.ANNOUNCEMENT)[-1]
    assert raised == made.replace(kind=kind, changer=alpha.id, change_time=DATE + 1)
    air.wait(1)
    assert call(bravo, "call_type") == kind.name.lower()
    with pytest.raises(RefusalError, match="only sip:alpha"):
        bravo.do("downgrade")
    alpha.do("downgrade")
    air.wait(20)
    assert (alpha.times(end), call(bravo, "call_type")) == ([2, 3, 4, 5, 6], "normal")


@pytest.mark.parametrize("kind", [Kind.EMERGENCY, Kind.IMMINENT_PERIL])
def test_9_3_3_4_8_7_and_8_8_an_urgent_type_lapses(air, kind):
    alpha = air.radio("alpha", timers={"TFG13" if kind is Kind.EMERGENCY else "TFG14": 60})
    alpha.hear(announcement(kind=kind))
    air.wait(59)
    assert call(alpha, "call_type") == kind.name.lower()
    air.wait(2)
    alpha.hear(announcement(kind=kind))
    assert call(alpha, "call_type") == "normal"


def test_9_3_3_4_10_and_4_11_leaving_stops_the_repeats_of_an_end(air, alpha):
    alpha.do("press", EMERGENCY)
    air.wait(1)
    alpha.do("downgrade")
    alpha.do("end_call")
    air.wait(10)
    assert len(alpha.sent(Type.EMERGENCY_END)) == 1


@pytest.mark.parametrize("press", [Press(), EMERGENCY])
def test_call_control_does_not_delay_a_press(press):
    def delay(call_control):
        air = Air()
        radio = air.radio("alpha", call_control=call_control)
        radio.do("press", press)
        while not radio.on_air:
            air.wait(0.001)
        assert bool(radio.sent(Type.ANNOUNCEMENT)) == call_control
        return air.now

    assert delay(True) == delay(False)


@pytest.mark.parametrize("years", [-50, 10])
def test_a_wrong_date_ends_no_call_and_hides_no_change_of_type(air, alpha, years):
    wrong = air.radio("wrong", years=years)
    for radio in alpha, wrong, alpha:
        radio.do("press", EMERGENCY)
        air.wait(20)
        assert {call(each, "call_type") for each in air.radios} == {"emergency"}
        assert radio.on_air
        radio.do("release")
        radio.do("downgrade")
        air.wait(20)
        assert {call(each, "call_type") for each in air.radios} == {"normal"}


def test_a_late_end_does_not_end_a_newer_emergency(air, alpha, bravo):
    alpha.do("press", EMERGENCY)
    air.wait(1)
    alpha.do("release")
    alpha.do("downgrade")
    air.wait(0.5)
    bravo.do("press", EMERGENCY)
    bravo.hear(alpha.sent(Type.EMERGENCY_END)[0])
    air.wait(10)
    assert call(alpha, "call_type") == call(bravo, "call_type") == "emergency"


@pytest.mark.parametrize("press", [EMERGENCY, PERIL, None])
def test_urgent_speech_reaches_a_user_who_left_the_call(air, alpha, bravo, press):
    alpha.do("join_call")
    air.wait(1)
    bravo.do("end_call")
    alpha.do("press", Press())
    air.wait(1)
    assert not bravo.group.talkers
    alpha.do("press", press) if press else alpha.do("raise_alert")
    air.wait(1)
    assert (call(bravo), len(bravo.group.talkers)) == ("active", 1)


def test_a_second_emergency_renews_the_type(air):
    alpha, bravo = (air.radio(name, timers={"TFG13": 20}) for name in ("alpha", "bravo"))
    for radio in alpha, bravo:
        radio.do("press", EMERGENCY)
        air.wait(15)
        radio.do("release")
    assert call(alpha, "call_type") == call(bravo, "call_type") == "emergency"


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"video_port": 30000, "payload_types": (("h264", 100), ("amr-wb", 101))}, None),
        ({"address": "192.0.2.1"}, "not the group's"),
        ({"video_port": 8809}, "another use"),
        ({"video_port": 53}, "the port 53"),
        ({"control_port": None}, "control port"),
    ],
)
def test_an_sdp_is_followed_within_safe_limits(alpha, change, fault):
    theirs = MEDIA._replace(**change)
    alpha.hear(announcement(sdp=sdp.write(theirs, "10.0.0.99")))
    media, found = alpha.calls.media
    assert (media == MEDIA and fault in found) if fault else (media, found) == (theirs, None)


@pytest.mark.parametrize("seed", [*range(30), 372, 415, 420])
def test_radios_agree_on_one_call_and_its_type_after_any_history(seed):
    air = Air(seed, loss=0.3)
    pick = air.random.choice
    radios = [air.radio(f"r{n}", years=pick([0, 0, -30, 5])) for n in range(5)]
    for _ in range(25):
        radio = pick(radios)
        radio.island = pick([0, 0, 1])
        radio.do("press", pick([Press(), Press(), PERIL, EMERGENCY]))
        air.wait(pick([0.01, 0.2, 1]))
        radio.do("release")
        if pick([True, False]):
            try:
                radio.do("downgrade")
            except RefusalError:
                continue
    for radio in radios:
        radio.island, air.loss = 0, 0
    air.wait(90)
    assert len({(call(r, "call_id"), call(r, "call_type"), call(r)) for r in radios}) == 1


def test_starting_a_call_that_this_radio_made_earlier_asks_for_the_air(air, alpha, bravo):
    alpha.do("join_call")
    air.wait(1)
    bravo.do("press", Press())
    air.wait(0.001)
    alpha.do("start_call", Press())
    assert (alpha.on_air, [message.type for message in alpha.control]) == (
        False,
        [MessageType.REQUEST],
    )


def test_a_probe_that_the_user_did_not_abandon_leaves_the_radio_listening(alpha):
    alpha.do("start_call", Press())
    alpha.do("release")
    alpha.hear(announcement())
    assert not alpha.calls.is_declined


def test_no_end_is_sent_late_into_a_newer_emergency(air, alpha):
    alpha.hear(stale := announcement(kind=Kind.EMERGENCY))
    alpha.hear(as_type(stale, Type.EMERGENCY_END))
    alpha.hear(stale)
    alpha.do("press", EMERGENCY)
    air.wait(2)
    assert alpha.sent(Type.EMERGENCY_END) == []
