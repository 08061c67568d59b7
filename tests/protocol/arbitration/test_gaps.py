"""One test for each departure from the printed text that docs/reference/clause-7.md lists."""

import pytest

from offnet.protocol.arbitration import CallType, Kind, Medium, State, Timers
from offnet.wire import MAX_DATAGRAM, Cause, Field, Message, encode
from tests.protocol.arbitration.bench import (
    ARBITRATION_RELEASE,
    EMERGENCY,
    GRANTED,
    ME,
    PERIL,
    REJECTED,
    RELEASE,
    REQUEST,
    REVOKED,
    SSRC,
    TAKEN,
    A,
    B,
    Bench,
    C,
    Z,
    arbitrating,
    delegating,
    holding,
    pending,
    pre_empted,
    receiving,
    silent,
)


def ssrcs(user):
    return (Field.AUDIO_SSRC, SSRC[user] + 1), (Field.VIDEO_SSRC, SSRC[user] + 2)


def test_revoked_naming_me_shuts_the_gate():
    b = holding().hear(REVOKED, A, ME, cause=4)
    assert (b.radio.transmitting, b.told("revoked"), b.users(RELEASE)) == (
        False,
        [("pre-empted", 4)],
        [ME],
    )


def test_revoked_is_repeated_while_that_media_goes_on():
    b = arbitrating(2).hear(REQUEST, A, press=1).media(A).clear()
    b.hear(REQUEST, B, priority=1).wait(1, A, B)
    assert (b.times(REVOKED)[:3], b.listed) == ([0, 40, 80], [B])
    assert b.clear().wait(0.1, A, B).users(REVOKED)[0] == A
    assert not b.wait(0.4, B).clear().wait(2, B).messages(REVOKED)


def test_a_slot_counts_from_the_grant_and_is_freed_if_no_media_follows():
    b = arbitrating(2).hear(REQUEST, A).hear(REQUEST, B).wait(0.32)
    assert b.users(REJECTED) == [B]
    assert b.clear().hear(REQUEST, B).users(GRANTED) == [B]


def test_a_holder_that_asks_again_is_granted_again():
    assert arbitrating(2, A).hear(REQUEST, A).users(GRANTED) == [A]


def test_the_next_arbitrator_arbitrates():
    b = pending().hear(GRANTED, A, ME, successor=ME)
    assert (b.state, b.users(TAKEN)) == (State.TRANSMISSION_ARBITRATION, [ME])


def test_the_old_arbitrator_leaves_when_its_successor_answers_or_is_gone():
    assert delegating(A).hear(TAKEN, A).state is State.HAS_NO_PERMISSION
    assert pre_empted().media(Z).state is State.HAS_NO_PERMISSION
    assert delegating(A).hear(RELEASE, A).state is State.SILENCE


def test_the_old_arbitrator_rejects_no_request_with_room_or_rank():
    assert not delegating(A).hear(REQUEST, B).messages(REJECTED)
    assert not pre_empted().hear(REQUEST, B, bits=EMERGENCY).messages(REJECTED)


def test_a_refusal_by_an_old_arbitrator_does_not_count():
    b = receiving(2).hear(ARBITRATION_RELEASE, A).do("press").hear(REJECTED, A, ME, cause=1)
    assert b.wait(0.12).radio.transmitting


def test_an_emergency_does_not_wait_for_t208():
    assert delegating(A).do("press", 0, CallType.EMERGENCY).wait(0.24, A).radio.transmitting


def test_taken_is_repeated_each_second_with_the_rank():
    b = Bench().do("start_call", 7, CallType.EMERGENCY).wait(3)
    assert b.times(TAKEN) == [0, 1000, 2000, 3000]
    assert {(m.get(Field.PRIORITY), m.get(Field.INDICATOR)) for m in b.messages(TAKEN)} == {
        (7, EMERGENCY)
    }


def test_unknown_media_draws_taken_promptly_but_not_for_each_packet():
    b = arbitrating(2).wait(0.5).media(A).wait(0.1, A)
    assert b.times(TAKEN) == [0, 40, 80]
    assert len(b.wait(1, A).clear().wait(2.4, A).messages(TAKEN)) == 15


@pytest.mark.parametrize(
    ("rival", "rank", "keeps"),
    [
        (A, {"priority": 1}, True),
        (Z, {"priority": 1}, False),
        (Z, {}, True),
        (A, {"priority": 2}, False),
        (A, {"bits": PERIL}, False),
    ],
)
def test_of_two_arbitrators_the_lower_gives_up(rival, rank, keeps):
    b = arbitrating(priority=1).wait(0.5).hear(TAKEN, rival, press=1, ticket=1, **rank)
    assert (b.radio.transmitting, b.radio.arbitrator) == (keeps, ME if keeps else rival)
    assert b.users(TAKEN) == [ME] * keeps


def test_the_lower_arbitrator_stays_on_the_air_if_there_is_room():
    b = arbitrating(2).hear(TAKEN, Z)
    assert (b.state, b.users(REQUEST)) == (State.HAS_PERMISSION, [ME])


def test_after_a_merge_the_lowest_over_the_limit_are_revoked():
    b = arbitrating(2, A, priority=9).media(B).media(C)
    b.hear(REQUEST, B, priority=5, more=ssrcs(B)).wait(0.2, B)
    assert (b.listed, b.users(GRANTED)[0], set(b.users(REVOKED))) == ([B], B, {A, None})


def test_a_radio_that_hears_a_transmitter_does_not_claim_without_room_or_rank():
    b = receiving().do("press").wait(0.48, A)
    assert (len(b.messages(REQUEST)), b.messages(TAKEN)) == (12, [])
    assert b.told("rejected") == [("limit reached, and no arbitrator answers", 1)]


@pytest.mark.parametrize(("limit", "priority"), [(2, 0), (1, 1)])
def test_with_room_or_rank_it_asks_longer_and_then_claims(limit, priority):
    b = receiving(limit).do("press", priority).wait(0.24, A)
    assert (len(b.messages(REQUEST)), b.state) == (6, State.TRANSMISSION_ARBITRATION)


def test_a_dead_arbitrator_is_forgotten_and_its_successor_accepted():
    assert receiving(2).wait(4, B).radio.arbitrator is None
    assert receiving(2).wait(0.5, B).do("press").hear(GRANTED, B, ME).radio.transmitting
    assert receiving().wait(0.5).do("press").wait(0.12).radio.transmitting


def test_a_holder_replaces_a_dead_arbitrator():
    b = holding().wait(0.44)
    assert (b.state, b.told("granted")) == (State.TRANSMISSION_ARBITRATION, [])


def test_t203_and_arbitration_release_count_in_the_pending_states():
    assert pending(2, timers=Timers(T203=0.1)).wait(0.1).listed == []
    assert delegating(A).wait(4).state is State.SILENCE
    assert pending().hear(ARBITRATION_RELEASE, A).wait(0.16).radio.transmitting


def test_a_hand_over_updates_the_list_and_overheard_priorities_survive_it():
    b = (
        holding()
        .hear(REQUEST, B, priority=9)
        .hear(ARBITRATION_RELEASE, A, successor=ME, listed=[B, C])
    )
    assert b.listed == [B, C]
    assert b.hear(REQUEST, Z, priority=5).wait(0.13, B, C).users(REVOKED)[0] == C
    b = receiving(3).hear(ARBITRATION_RELEASE, A, successor=B, listed=[C])
    assert b.hear(TAKEN, B).listed == [C, B]


def test_late_media_does_not_revive_a_released_sender():
    b = receiving().hear(ARBITRATION_RELEASE, A).wait(0.1).media(A)
    assert b.state is State.SILENCE
    assert b.hear(TAKEN, A).state is State.HAS_NO_PERMISSION


def test_a_release_is_repeated_until_a_new_press():
    assert holding().do("release").wait(1, A).times(RELEASE) == [0, 40, 80, 120]
    assert arbitrating().do("release").wait(0.05).do("press").wait(1).times(
        ARBITRATION_RELEASE
    ) == [0, 40]


def test_a_grant_that_comes_after_the_release_is_handed_back():
    assert receiving(2).hear(GRANTED, A, ME).users(RELEASE) == [ME]


def test_each_grant_has_its_own_t205_stopped_by_media_or_release():
    b = arbitrating(4).hear(REQUEST, A).hear(REQUEST, B).hear(REQUEST, C).clear()
    assert b.media(A).hear(RELEASE, B).wait(0.1).users(GRANTED) == [C]


def test_t206_starts_once_even_across_a_hand_over():
    b = holding().wait(10, A).hear(ARBITRATION_RELEASE, A, successor=ME).do("press")
    assert b.radio.time_left(b.now) == pytest.approx(20)


def test_with_nobody_left_a_release_leads_to_silence():
    assert holding().hear(ARBITRATION_RELEASE, A).do("release").state is State.SILENCE


def test_the_grant_in_a_private_call_is_a_hand_over():
    assert (
        silent(kind=Kind.PRIVATE).hear(REQUEST, A).messages(GRANTED)[0].get(Field.TRANSMITTING_USER)
        == A
    )
    assert (
        silent(kind=Kind.PRIVATE).do("press").hear(GRANTED, A, ME).state
        is State.TRANSMISSION_ARBITRATION
    )


def test_a_race_goes_by_call_type_first():
    b = silent().do("press", 0, CallType.EMERGENCY).wait(0.1).hear(REQUEST, Z, priority=255)
    assert b.wait(0.02).radio.transmitting


def test_the_lowest_of_several_is_pre_empted():
    b = arbitrating(3, priority=5).hear(REQUEST, A, bits=EMERGENCY).hear(REQUEST, B, priority=2)
    assert b.hear(REQUEST, C, priority=3).users(REVOKED) == [B]


def test_an_emergency_press_on_the_air_upgrades_and_gets_its_full_time():
    b = arbitrating().wait(29).do("press", 0, CallType.EMERGENCY).hear(REQUEST, A, priority=255)
    assert (b.told("granted"), b.users(REJECTED)) == ([(0, "emergency", False)], [A])
    assert b.wait(29).radio.transmitting
    assert (
        holding().do("press", 0, CallType.EMERGENCY).messages(REQUEST)[0].get(Field.INDICATOR)
        == EMERGENCY
    )


def test_a_request_names_its_media_and_audio_plus_video_is_one_transmitter():
    request = silent().do("press").messages(REQUEST)[0]
    assert (request.get(Field.AUDIO_SSRC), request.get(Field.VIDEO_SSRC)) == (501, 502)
    assert arbitrating(2, A).media(A, Medium.AUDIO).listed == [A]
    assert silent().media(A).media(A, Medium.AUDIO).listed == [None]


def test_radios_that_share_an_address_are_told_apart_by_their_ssrcs():
    b = silent(2).hear(REQUEST, A, more=ssrcs(A)).hear(REQUEST, B, more=ssrcs(B))
    assert b.do("media", Medium.VIDEO, SSRC[B] + 2, f"host-{A}").listed == [B]


def test_a_hand_over_list_fits_one_datagram():
    b = arbitrating(16)
    for n in range(15):
        b.do("receive", Message(REQUEST, n, ((Field.USER_ID, f"{n:0255}"),)), f"host-{n}")
    assert (
        MAX_DATAGRAM - 300
        < len(encode(*b.do("release").messages(ARBITRATION_RELEASE)))
        <= MAX_DATAGRAM
    )


def test_revoked_says_pre_empted_and_any_cause_is_obeyed():
    assert arbitrating().hear(REQUEST, A, priority=1).messages(REVOKED)[0].get(
        Field.REJECT_CAUSE
    ) == Cause(4)
    assert holding().hear(REVOKED, A, ME, cause=77).told("revoked") == [("cause 77", 77)]
    assert not holding().do("receive", Message(REVOKED, SSRC[A]), "host").radio.transmitting


@pytest.mark.parametrize("bits", [None, 0, 0x8000])
def test_a_normal_call_is_sent_as_bit_a_and_read_three_ways(bits):
    b = arbitrating().hear(REQUEST, A, bits=bits)
    assert b.messages(REJECTED)[0].get(Field.INDICATOR) == 0x8000


@pytest.mark.parametrize("first", [7, 0xFFFF])
def test_an_overtaken_message_undoes_nothing(first):
    later, earlier = [[(Field.SEQUENCE_NUMBER, n & 0xFFFF)] for n in (first + 1, first)]
    assert arbitrating(2).hear(REQUEST, A, more=later).hear(RELEASE, A, more=earlier).listed == [A]


def test_a_duplicate_id_is_reported_and_its_grant_is_not_taken_for_ours():
    b = pending(2).hear(REQUEST, B, ME, more=ssrcs(B)).hear(GRANTED, A, ME, more=ssrcs(B))
    assert (b.state, b.told("twin")) == (State.PENDING_REQUEST, [(ME, f"host-{B}")])


def test_a_restarted_radio_gets_its_own_slot_back():
    b = arbitrating(2).hear(REQUEST, A, more=ssrcs(A), press=1).media(A).wait(1).clear()
    assert b.hear(REQUEST, B, A, more=ssrcs(B)).users(GRANTED) == [A]


def test_an_arbitrator_that_shares_the_air_announces_often_enough_to_meet_a_rival():
    # The holder may have claimed the role during an outage, and its media would not show that.
    bench = arbitrating(2, A).wait(1, A).clear().wait(1, A)
    assert bench.times(TAKEN)[:4] == [0, 160, 320, 480]


def test_revoked_says_which_rank_was_pre_empted():
    bench = arbitrating(2, priority=9).hear(REQUEST, A, priority=3).hear(REQUEST, B, priority=5)
    assert [message.get(Field.PRIORITY) for message in bench.messages(REVOKED)] == [3]


def test_a_holder_whose_priority_the_arbitrator_caps_stops_asking():
    bench = receiving(2).do("press", 9)
    for _ in range(25):
        bench.hear(GRANTED, A, ME, priority=2).hear(TAKEN, A).wait(0.04, A)
    assert bench.state is State.HAS_PERMISSION
    assert len(bench.messages(REQUEST)) == 1


def test_two_arbitrators_that_hand_over_to_each_other_do_not_both_wait():
    bench = delegating(A).hear(ARBITRATION_RELEASE, A, successor=ME)
    assert bench.state is State.SILENCE


def test_a_quiet_offnet_radio_does_not_block_its_slot_until_t203():
    b = arbitrating(2).hear(REQUEST, A, press=1).media(A).clear()
    assert b.wait(0.31).hear(REQUEST, B).users(REJECTED) == [B]
    assert b.wait(0.02).hear(REQUEST, B).users(GRANTED) == [B]


def test_a_claim_made_over_others_is_repeated_briskly():
    b = receiving(2).wait(5, A).do("press").wait(0.33, A)
    assert b.times(TAKEN) == [0, 40, 80]


def test_a_radio_that_changes_its_control_ssrc_is_still_one_transmitter():
    b = arbitrating(2).hear(REQUEST, A, more=ssrcs(A)).media(A).clear()
    assert (b.hear(REQUEST, B, A, more=ssrcs(A)).users(GRANTED), b.listed) == ([A], [A])


def test_a_recording_of_a_higher_emergency_cannot_keep_an_emergency_off_the_air():
    b = silent().hear(TAKEN, Z, priority=9, bits=EMERGENCY).do("press", 0, CallType.EMERGENCY)
    for _ in range(10):
        b.wait(0.5, Z).hear(TAKEN, Z, priority=9, bits=EMERGENCY)
        b.hear(REVOKED, Z, ME, cause=4, more=ssrcs(C))  # it names our SSRCs of that day
        assert b.radio.transmitting
    assert not b.hear(REVOKED, Z, ME, cause=4, bits=EMERGENCY).radio.transmitting


def test_a_holder_replaces_a_dead_arbitrator_though_others_are_asking():
    b = holding().wait(0.4).hear(REQUEST, Z).wait(0.04)
    assert b.state is State.TRANSMISSION_ARBITRATION
