"""TS 24.281 10.3, 12.3 and 13.3. Each test's name begins with its clause."""

import pytest

from offnet.errors import RefusalError
from offnet.protocol.arbitration import Medium
from offnet.protocol.calls.private_call import Mode
from offnet.wire import sdp
from offnet.wire.monp import Kind, Message, Reason, Type
from tests.protocol.support import Air, as_type

THEIRS = sdp.Media("10.0.0.99", 22000, 22002, 22004)
SETUP = Message(
    Type.SETUP_REQUEST, call_id=7, kind=Kind.PRIVATE, caller="sip:tester", callee="sip:alpha"
)
SETUP = SETUP.replace(sdp=sdp.write(THEIRS, THEIRS.address))


def dial(radio, user="sip:bravo", mode=Mode.CALL, automatic=True):
    radio.do("dial", user, mode, automatic=automatic)
    return radio.sent()[-1]


def state(radio):
    return (radio.status("private_call") or {}).get("state")


def connection(radio):
    return radio.calls.private_call.media


def types(radio):
    return [message.type for message in radio.sent() if message.type.is_standard]


def test_10_3_2_4_2_1_and_2_2_and_2_4_and_6_1_nobody_answers_an_automatic_call(air, alpha):
    setup = dial(alpha)
    assert (setup.manual, setup.kind, setup.caller) == (0, Kind.PRIVATE, alpha.id)
    air.wait(0.121)
    alpha.hear(as_type(setup, Type.PRIVATE_ACCEPT, sdp=SETUP.sdp))
    assert (alpha.times(Type.SETUP_REQUEST), len(alpha.sent())) == ([0, 0.04, 0.08], 3)
    assert alpha.told("private_call", "reason")[-1] == "that radio is not heard"
    assert dial(alpha).call_id != setup.call_id


def test_10_3_2_4_2_3_and_2_5_and_2_6_a_manual_call_rings_for_tfp2(air, alpha):
    alpha.hear(as_type(dial(alpha, automatic=False), Type.RINGING))
    air.wait(30)
    assert state(alpha) == "ringing"
    air.wait(0.2)
    assert alpha.told("private_call", "reason")[-1] == "nobody answered"


def test_10_3_2_4_2_7_and_4_7_the_callee_rejects(air, alpha, bravo):
    dial(alpha, automatic=False)
    air.wait(1)
    bravo.do("answer", accept=False)
    air.wait(1)
    assert bravo.sent(Type.REJECT)[0].reason == Reason.REJECTED
    assert alpha.told("private_call", "reason")[-1] == "the call was declined"


def test_10_3_2_4_2_8_and_3_2_and_3_4_an_automatic_call_connects(air, alpha, bravo):
    bystander = air.radio("charlie")
    dial(alpha)
    air.wait(1)
    assert types(alpha) + types(bravo) == [Type.SETUP_REQUEST, Type.ACCEPT_ACK, Type.PRIVATE_ACCEPT]
    assert (state(alpha), state(bravo), bystander.sent()) == ("connected", "connected", [])
    ours, theirs = connection(alpha), connection(bravo)
    assert (ours.ours, ours.theirs) == (theirs.theirs, theirs.ours)
    assert ours.theirs.address == bravo.address


def test_10_3_2_4_2_9_and_4_8_the_caller_cancels(air, alpha, bravo):
    dial(alpha, automatic=False)
    air.wait(1)
    alpha.do("hang_up")
    air.wait(1)
    assert (types(bravo)[-1], state(alpha), state(bravo)) == (Type.RELEASE_ACK, None, None)


@pytest.mark.parametrize(
    ("media", "reason"),
    [
        (THEIRS._replace(payload_types=()), Reason.MEDIA_FAILURE),
        (THEIRS._replace(address="10.0.0.7"), Reason.MEDIA_FAILURE),
        (THEIRS._replace(address="239.1.1.1"), Reason.MEDIA_FAILURE),
        (THEIRS._replace(audio_port=22), Reason.MEDIA_FAILURE),
        (THEIRS._replace(key=bytes(16)), Reason.SECURITY_FAILURE),
    ],
)
def test_10_3_2_4_3_1_media_that_cannot_be_used_are_rejected(alpha, media, reason):
    alpha.hear(SETUP.replace(sdp=sdp.write(media, THEIRS.address)))
    assert [(m.type, m.reason) for m in alpha.sent()] == [(Type.REJECT, reason)]
    assert connection(alpha) is None


@pytest.mark.parametrize("manual", [0, 1])
def test_10_3_2_4_3_3_and_3_5_and_4_3_and_4_4_and_4_6_an_accept_is_not_answered(air, alpha, manual):
    alpha.hear(SETUP.replace(manual=manual))
    if manual:
        alpha.do("answer", accept=True)
    air.wait(1)
    assert (alpha.times(Type.PRIVATE_ACCEPT), connection(alpha)) == ([0, 0.04, 0.08], None)


def test_10_3_2_4_4_1_and_4_2_a_call_rings_until_tfp2(air, alpha):
    alpha.hear(SETUP.replace(manual=1))
    air.wait(29.9)
    assert (types(alpha), state(alpha), connection(alpha)) == ([Type.RINGING], "incoming", None)
    air.wait(0.2)
    assert (alpha.sent()[-1].reason, state(alpha)) == (Reason.FAILED, None)


def test_10_3_2_4_4_5_media_stand_in_for_the_acknowledgement(air, alpha):
    alpha.hear(SETUP)
    alpha.do("media", "private", Medium.VIDEO, 77, THEIRS.address)
    air.wait(1)
    assert (state(alpha), len(types(alpha))) == ("connected", 1)


@pytest.mark.parametrize(("island", "releases"), [(0, 1), (1, 3)])
def test_10_3_2_4_5_1_to_5_5_release(air, alpha, bravo, island, releases):
    dial(alpha)
    air.wait(1)
    bravo.island = island
    alpha.do("hang_up")
    assert connection(alpha) is None
    air.wait(0.9)
    assert (len(alpha.sent(Type.RELEASE)), state(alpha)) == (releases, None)
    assert bool(connection(bravo)) == bool(island)
    bravo.island = 0
    air.wait(1)
    assert connection(bravo) is None


def test_10_3_2_4_5_6_the_longest_call(air, alpha, bravo):
    dial(alpha)
    air.wait(299)
    assert connection(alpha)
    air.wait(2)
    assert (connection(alpha), bravo.told("private_call", "reason")[-1]) == (None, "time limit")


def test_10_3_2_4_5_7_a_finished_call_is_ignored_for_tfp7(air, alpha):
    alpha.hear(SETUP)
    alpha.hear(as_type(SETUP, Type.RELEASE))
    air.wait(0.9)
    alpha.hear(SETUP)
    assert state(alpha) is None
    air.wait(0.2)
    alpha.hear(SETUP)
    assert state(alpha) == "connecting"


def test_a_second_call_is_refused_and_the_first_goes_on(air, alpha, bravo):
    dial(alpha)
    air.wait(1)
    alpha.hear(SETUP)
    assert (alpha.sent()[-1].reason, connection(alpha).peer) == (Reason.BUSY, bravo.id)
    with pytest.raises(RefusalError, match="already"):
        dial(alpha, "sip:charlie")


def test_each_call_between_keyed_radios_has_new_keys(air):
    alpha, bravo, keys = air.radio("alpha", keyed=True), air.radio("bravo", keyed=True), set()
    for _ in range(3):
        dial(alpha)
        air.wait(1)
        keys |= {connection(bravo).ours.key, connection(bravo).theirs.key}
        bravo.do("hang_up")
        air.wait(1)
    assert [len(key) for key in keys] == [16] * 6


@pytest.mark.parametrize("automatic", [False, True])
@pytest.mark.parametrize("access", [(), ("sip:other",), ("sip:alpha",)])
def test_12_3_a_pull_needs_consent_or_a_granted_role(air, alpha, access, automatic):
    bravo = air.radio("bravo", camera_access=access)
    dial(alpha, mode=Mode.PULL, automatic=automatic)
    air.wait(5)
    if alpha.id not in access:
        assert (connection(bravo), bravo.status("private_call")["mode"]) == (None, "pull")
        bravo.do("answer", accept=True)
        air.wait(1)
    assert [radio.status("private_call")["camera"] for radio in (alpha, bravo)] == [False, True]


def test_13_3_2_1_a_push_shows_the_callers_camera(air, alpha, bravo):
    assert dial(alpha, mode=Mode.PUSH).kind == Kind.VIDEO_PUSH
    air.wait(1)
    assert [radio.status("private_call")["camera"] for radio in (alpha, bravo)] == [True, False]


def test_13_3_2_2_1_to_2_7_a_push_to_a_third_user(air, alpha, bravo):
    charlie = air.radio("charlie")
    alpha.do("request_push", bravo.id, charlie.id)
    for radio in bravo, charlie:
        air.wait(1)
        assert connection(bravo) is None
        radio.do("answer", accept=True)
    air.wait(1)
    assert (types(alpha), types(bravo)[0]) == ([Type.PRIVATE_PUSH_REQUEST], Type.PUSH_TRYING)
    assert (connection(bravo).sends_camera, alpha.told("push_result", "reason")) == (True, [None])


def test_13_3_2_3_1_and_3_2_a_push_to_the_group_goes_through_arbitration(air, alpha):
    bravo = air.radio("bravo", camera_access=(alpha.id,))
    alpha.do("request_push", bravo.id, None)
    air.wait(1)
    assert (bravo.on_air, alpha.told("push_result", "reason")) == (True, [None])
    assert alpha.status("call")["kind"] == "broadcast"
    bravo.do("release")
    air.wait(1)
    assert alpha.status("call") is None


@pytest.mark.parametrize(("rejects", "reason"), [(True, "rejected"), (False, "failed")])
def test_13_3_2_2_6_no_consent_means_no_camera(air, alpha, bravo, rejects, reason):
    alpha.do("request_push", bravo.id, None)
    air.wait(1)
    if rejects:
        bravo.do("answer", accept=False)
    air.wait(40)
    assert (bravo.control, alpha.told("push_result", "reason")) == ([], [reason])


@pytest.mark.parametrize("seed", range(30))
def test_no_call_sticks_after_any_history(seed):
    air = Air(seed, loss=0.3)
    pick, radios = air.random.choice, [air.radio(f"r{n}") for n in range(3)]
    for _ in range(60):
        radio, other = air.random.sample(radios, 2)
        actions = [
            (("dial", other.id, pick(list(Mode))), {"automatic": pick([True, False])}),
            (("request_push", other.id, pick(radios).id), {}),
            (("hang_up",), {}),
            (("answer",), {"accept": pick([True, True, False])}),
        ]
        arguments, options = pick(actions)
        try:
            radio.do(*arguments, **options)
        except RefusalError:
            continue
        air.wait(pick([0.001, 0.03, 1]))
    air.wait(400)
    assert not any(
        r.calls.has_private_exchange or r.calls.is_ringing or connection(r) for r in radios
    )


def test_a_call_rings_when_its_callee_comes_into_range(air, alpha, bravo):
    bravo.island = 1
    dial(alpha, automatic=False)
    air.wait(5)
    bravo.island = 0
    air.wait(5)
    assert (state(alpha), len(bravo.sent())) == ("ringing", 1)


def test_a_new_call_from_the_peer_replaces_the_old(alpha):
    alpha.hear(SETUP)
    alpha.hear(SETUP.replace(call_id=8))
    assert (alpha.sent()[-1].type, alpha.sent()[-1].call_id) == (Type.PRIVATE_ACCEPT, 8)


def test_a_request_for_a_camera_is_not_settled_by_other_calls(air, alpha, bravo):
    charlie = air.radio("charlie")
    for radio in alpha, charlie:
        radio.do("request_push", bravo.id, None)
        air.wait(1)
    dial(bravo, charlie.id)
    air.wait(1)
    assert [radio.told("push_result", "reason") for radio in (alpha, charlie)] == [[], ["busy"]]


def test_a_caller_is_not_left_connected_when_every_acknowledgement_is_lost(air, alpha, bravo):
    dial(alpha)
    air.wait(0.003)
    bravo.island = 1
    air.wait(3)
    assert (state(alpha), state(bravo)) == ("connected", None)
    bravo.island = 0
    air.wait(30)
    assert (state(alpha), bravo.times(Type.RELEASE)) == (None, [1.122, 2.122, 3.122])


def test_a_release_does_not_end_the_same_call_when_it_is_set_up_again(air, alpha):
    alpha.hear(SETUP)
    air.wait(1.5)
    alpha.hear(SETUP.replace(manual=1))
    air.wait(5)
    assert (state(alpha), alpha.times(Type.RELEASE)) == ("incoming", [1.12])


def test_a_release_is_repeated_during_the_next_call(air, alpha):
    bravo, charlie = air.radio("bravo", camera_access=(alpha.id,)), air.radio("charlie")
    dial(alpha, mode=Mode.PULL)
    air.wait(1)
    bravo.island = 1
    alpha.do("hang_up")
    air.wait(2)
    dial(alpha, charlie.id)
    air.wait(2)
    bravo.island = 0
    air.wait(1.1)
    assert (state(alpha), state(bravo)) == ("connected", None)


def test_a_new_call_from_the_peer_replaces_one_that_rings(alpha):
    alpha.hear(SETUP.replace(manual=1))
    alpha.hear(SETUP.replace(manual=1, call_id=8))
    assert [(m.type, m.call_id) for m in alpha.sent()] == [(Type.RINGING, 7), (Type.RINGING, 8)]


def test_a_caller_waits_for_as_long_as_a_late_callee_rings(air, alpha, bravo):
    bravo.island = 1
    dial(alpha, automatic=False)
    air.wait(25)
    bravo.island = 0
    air.wait(29)
    bravo.do("answer", accept=True)
    air.wait(1)
    assert (state(alpha), state(bravo)) == ("connected", "connected")


def test_10_3_2_4_3_2_an_offer_with_a_mikey_key_is_not_answered_in_clear(air, alpha):
    alpha.hear(SETUP.replace(sdp=SETUP.sdp + "a=key-mgmt:mikey AQAFgM0X\r\n"))
    air.wait(1)
    assert [(m.type, m.reason) for m in alpha.sent()] == [
        (Type.REJECT, Reason.SECURITY_FAILURE)
    ] * 3


def test_a_radio_whose_address_has_changed_is_found_by_the_next_call(air, alpha, bravo):
    alpha.calls.learn(bravo.id, "10.0.0.77")
    for _ in range(2):
        dial(alpha)
        air.wait(1)
    assert connection(alpha).theirs.address == bravo.address


def test_a_radio_whose_address_has_changed_gets_the_next_push_request(air, alpha, bravo):
    alpha.calls.learn(bravo.id, "10.0.0.77")
    for _ in range(2):
        alpha.do("request_push", bravo.id, "sip:charlie")
        air.wait(1)
    assert bravo.status("push_request") == {"id": alpha.id, "to": "sip:charlie"}


def test_a_recording_of_a_keyed_call_does_not_connect(air):
    alpha, bravo = (air.radio(name, keyed=True) for name in ("alpha", "bravo"))
    dial(alpha)
    air.wait(0.1)
    assert state(bravo) == "connected"
    recording = alpha.sent()
    alpha.do("hang_up")
    air.wait(60)
    alpha.island = 1
    for message in recording:
        bravo.hear(message, alpha.address)
    air.wait(1)
    assert bravo.told("private_call")[-2:] == ["connecting", "ended"]


def test_the_repeats_of_a_reject_outlast_the_next_call(air, alpha):
    alpha.hear(SETUP.replace(manual=1))
    alpha.do("hang_up")
    alpha.hear(SETUP.replace(manual=1, call_id=8))
    air.wait(1)
    assert [message.call_id for message in alpha.sent(Type.REJECT)] == [7] * 3
