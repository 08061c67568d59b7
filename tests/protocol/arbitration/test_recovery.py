"""The rules by which a group recovers from any state. docs/explanation/protocol.md lists them."""

from offnet.protocol.arbitration import CallType, Kind, State
from offnet.protocol.arbitration.messages import lateness_flags
from offnet.protocol.arbitration.queue import FRONT
from offnet.protocol.arbitration.settings import Approach
from offnet.wire import Field
from tests.protocol.arbitration.bench import (
    ARBITRATION_RELEASE,
    EMERGENCY,
    GRANTED,
    ME,
    REJECTED,
    RELEASE,
    REQUEST,
    REVOKED,
    SSRC,
    TAKEN,
    A,
    B,
    C,
    Y,
    Z,
    arbitrating,
    delegating,
    holding,
    pending,
    receiving,
    sequenced,
    silent,
)
from tests.protocol.arbitration.test_queueing import (
    INFO,
    POLL,
    WAITS,
    full,
    order,
    position,
    queued,
    told,
)

LATE = 0x8000 | lateness_flags(1)


def test_a_holder_elects_itself_when_the_arbitrator_only_sends_media():
    b = holding().hear(TAKEN, A, more=sequenced(1)).wait(0.23, A)
    assert not b.messages(REQUEST)
    assert b.wait(0.255, A).state is State.TRANSMISSION_ARBITRATION


def test_a_hand_over_does_not_revive_a_radio_that_has_left():
    b = holding().media(B).hear(RELEASE, B).hear(ARBITRATION_RELEASE, A, successor=B)
    assert b.listed == []
    assert b.wait(0.13).state is State.TRANSMISSION_ARBITRATION


def test_an_inherited_slot_is_freed_if_its_holder_is_never_heard():
    b = holding(2).hear(ARBITRATION_RELEASE, A, successor=ME, listed=[B]).wait(0.33)
    assert b.clear().hear(REQUEST, C).users(GRANTED) == [C]


def test_a_holders_request_says_that_it_is_on_the_air():
    (request,) = holding().hear(TAKEN, Z).messages(REQUEST)
    assert request.get(Field.TRANSMITTING_USER) == ME


def test_a_radio_that_starts_during_a_fade_gives_the_air_back():
    b = receiving().wait(0.4).do("press").wait(0.13)
    assert b.messages(TAKEN)[0].get(Field.INDICATOR) == LATE
    assert b.hear(TAKEN, A).state is State.HAS_NO_PERMISSION  # although it has the higher SSRC


def test_a_radio_gives_the_air_back_to_a_late_talker_of_which_it_heard_only_media():
    released, lost = receiving().hear(RELEASE, A).wait(1), receiving().wait(30)
    for b in silent().hear(REQUEST, A), released, lost:
        b.media(A).wait(0.4).do("press").wait(0.13)
        assert b.messages(TAKEN)[0].get(Field.INDICATOR) == 0x8000 | lateness_flags(2)
        assert b.hear(TAKEN, A, bits=LATE).state is State.HAS_NO_PERMISSION


def test_an_arbitrator_keeps_the_air_against_a_later_equal():
    assert arbitrating().hear(TAKEN, Z, bits=LATE).radio.transmitting
    assert not arbitrating().hear(TAKEN, Z).radio.transmitting


def test_a_waiting_radio_that_gives_the_air_back_keeps_its_place():
    b = queued(2).wait(0.6)
    assert b.radio.transmitting
    request = b.clear().hear(TAKEN, A).messages(REQUEST)[0]
    assert request.get(Field.QUEUE_INFO).position == 2


def test_a_talker_that_returns_unaware_of_its_fade_keeps_its_slot():
    b = arbitrating(2).hear(REQUEST, B, more=sequenced(1)).media(B).wait(0.5)
    b.hear(REQUEST, C, more=sequenced(1)).media(C).hear(REQUEST, C, bits=LATE, successor=C)
    assert b.listed == [C]
    assert set(b.wait(0.2, B, C).users(REVOKED)) == {C}


def test_a_waiting_radio_that_is_revoked_has_missed_its_grant_and_polls():
    (poll,) = queued().hear(REVOKED, A, ME, cause=4).messages(POLL)
    assert poll.get(Field.QUEUE_INFO).position == 1


def test_an_inherited_queue_keeps_a_radio_whose_new_request_was_missed():
    b = queued().hear(RELEASE, B).hear(ARBITRATION_RELEASE, A, successor=ME, more=inherited(B))
    assert order(b) == [B]


def test_only_the_front_of_the_queue_asks_at_once_when_the_arbitrator_leaves():
    assert queued(FRONT).hear(ARBITRATION_RELEASE, A).wait(0).state is State.PENDING_REQUEST
    b = queued(FRONT + 1).hear(ARBITRATION_RELEASE, A)
    assert b.wait(0.19).state is State.QUEUED
    assert b.wait(0.02).state is State.PENDING_REQUEST


def test_a_radio_polls_at_the_interval_that_it_is_told_within_a_bound():
    def first_poll(seconds):
        b = queued().hear(INFO, A, more=[*position(20), (Field.DURATION, seconds)])
        while not b.messages(POLL):
            b.wait(0.1, A).hear(TAKEN, A)
        return round(b.now)

    assert (first_poll(3), first_poll(60000)) == (3, 6)


def test_only_the_front_of_the_queue_is_told_of_each_change(monkeypatch):
    b = full(A)
    for n in range(10):
        monkeypatch.setitem(SSRC, f"sip:{n}", 1000 + n)
        b.hear(REQUEST, f"sip:{n}", bits=WAITS)
    assert [place for _, place in told(b.clear().hear(RELEASE, A))] == [1, 2, 3, 4]


def test_a_finished_hand_over_is_repeated_without_its_lists():
    b = delegating(A).hear(TAKEN, A).wait(0.2, A)
    assert (len(b.messages(ARBITRATION_RELEASE)), len(b.messages(RELEASE))) == (0, 3)


def test_a_talker_whose_release_was_lost_queues_behind_those_who_wait():
    b = full(A, limit=2).wait(0.2, Y).hear(REQUEST, Y, bits=WAITS)
    assert (b.users(GRANTED), order(b)) == ([A], [Y])


def test_a_grant_counts_from_a_successor_whose_taken_was_missed():
    b = queued().hear(ARBITRATION_RELEASE, A, successor=B)
    assert b.hear(GRANTED, B, ME).state is State.HAS_PERMISSION


def test_a_new_arbitrator_pre_empts_nobody_for_a_radio_that_it_has_only_overheard():
    b = pending(2, queueing=True).hear(INFO, A, priority=9, more=position(1, B))
    b.hear(ARBITRATION_RELEASE, A).wait(0.3, C)
    assert (b.state, b.users(REVOKED), order(b)) == (State.TRANSMISSION_ARBITRATION, [], [B])
    assert b.hear(POLL, B, priority=9, bits=WAITS, more=position(1, B)).users(GRANTED) == [B]


def test_a_radio_that_released_and_asks_again_makes_nobody_late():
    b = receiving().hear(ARBITRATION_RELEASE, A).hear(REQUEST, A).do("press").wait(0.13)
    assert b.messages(TAKEN)[0].get(Field.INDICATOR) == 0x8000


def test_an_arbitrator_hears_both_equals_before_it_chooses():
    b = arbitrating(2).media(B).media(C)
    b.hear(REQUEST, B, bits=LATE, successor=B, more=sequenced(1))
    assert not b.messages(REVOKED) + b.messages(GRANTED)
    assert b.hear(REQUEST, C, successor=C, more=sequenced(1)).users(REVOKED) == [B]


def test_a_newcomer_does_not_race_past_a_radio_that_polls():
    b = silent(queueing=True).do("press").wait(0.1).hear(POLL, A, bits=WAITS, more=position(1, A))
    assert b.wait(0.1).state is State.PENDING_REQUEST


def test_radios_that_return_from_a_fade_get_their_old_places():
    b = full(A, B, C).wait(3)
    for user, told_elsewhere in ((C, 2), (A, 1), (B, 1)):
        b.hear(POLL, user, bits=WAITS, more=position(told_elsewhere, user))
    assert order(b) == [A, B, C]


def test_a_second_grant_in_a_private_call_is_no_repeat():
    b = silent(kind=Kind.PRIVATE)
    for _ in range(2):
        b.do("press").hear(GRANTED, A, ME, successor=ME)
        assert b.state is State.TRANSMISSION_ARBITRATION
        b.wait(1).do("release").wait(1)


def test_a_holder_starts_an_election_when_the_named_successor_releases():
    b = holding().media(B).hear(ARBITRATION_RELEASE, A, successor=B).hear(TAKEN, B)
    b.hear(GRANTED, B, ME).clear().hear(RELEASE, B)
    assert b.wait(0.13).state is State.TRANSMISSION_ARBITRATION


def test_a_repeated_hand_over_does_not_prolong_the_wait_for_a_successor():
    b = holding().hear(REQUEST, B, more=sequenced(1)).media(B)
    for _ in range(7):
        b.hear(ARBITRATION_RELEASE, A, successor=B).wait(0.04, B)
    assert b.state is State.TRANSMISSION_ARBITRATION


def test_a_holder_that_loses_every_race_still_asks_and_is_elected_in_time():
    b = holding().media(Z).hear(ARBITRATION_RELEASE, A)
    for _ in range(7):
        b.hear(REQUEST, Z, successor=Z).wait(0.03, Z)
    assert b.times(REQUEST) == [0, 40, 80, 120]
    assert b.state is State.TRANSMISSION_ARBITRATION


def test_a_race_for_the_role_alone_does_not_hold_a_press_past_its_time():
    def state_after_300_ms(limit):
        b = silent(limit).do("press")
        for _ in range(10):
            b.hear(REQUEST, Z).wait(0.03)
        return b.state

    assert state_after_300_ms(2) is State.TRANSMISSION_ARBITRATION
    assert state_after_300_ms(1) is State.PENDING_REQUEST


def test_an_unanswered_anyway_press_waits_no_longer_than_one_with_room():
    b = receiving().do("press", None, CallType.NORMAL, True)
    assert b.wait(0.25, A).radio.anyway


def test_a_revoked_talker_claims_its_slot_while_a_later_equal_has_it():
    def claims(bits):
        b = holding(2).hear(TAKEN, Z).media(B).hear(REQUEST, B, bits=bits, successor=B)
        b.clear().hear(REVOKED, Z, ME, cause=3).wait(0.05, Z, B)
        return [request.get(Field.TRANSMITTING_USER) for request in b.messages(REQUEST)]

    assert claims(LATE) == [ME, ME]
    assert claims(0x8000) == [ME, None]


def test_an_arbitrator_knows_that_a_radio_granted_during_a_fade_is_late():
    b = arbitrating(2).hear(REQUEST, B, more=sequenced(1)).media(B).wait(0.5)
    b.hear(REQUEST, C, more=sequenced(1)).media(C).wait(0.2, C)
    assert b.hear(REQUEST, B, successor=B).users(REVOKED) == [C]


def test_a_waiting_radio_polls_when_a_newcomer_gets_no_answer():
    b = queued().wait(0.1, A).wait(0.01).hear(REQUEST, B).wait(0.04)
    assert b.hear(REQUEST, B).users(POLL) == [ME]
    b = queued().wait(0.1, A).hear(REQUEST, B).wait(0.04, A)
    assert b.hear(REQUEST, B).users(POLL) == []


def test_a_waiting_radio_polls_when_another_is_given_its_position():
    b = queued(2).hear(INFO, A, more=position(2, B))
    assert b.wait(0.05).users(POLL) == [ME]
    b = queued(2).hear(INFO, A, more=position(2, B)).hear(INFO, A, more=position(3))
    assert b.wait(0.05).users(POLL) == []
    b = queued(2).hear(INFO, Z, more=position(2, B))  # in a hidden arbitrator's queue
    assert b.wait(0.05).users(POLL) == []


def inherited(*users):
    fields = [(Field.QUEUE_SIZE, len(users))]
    for n, user in enumerate(users, 1):
        fields += [(Field.AUDIO_SSRC, SSRC[user]), *position(n, user)]
    return fields


def test_an_emergency_that_has_ended_does_not_count_in_an_inherited_queue():
    b = queued().hear(REQUEST, C, bits=EMERGENCY).hear(RELEASE, C)
    b.hear(ARBITRATION_RELEASE, A, successor=ME, more=inherited(B, C))
    assert (b.state, order(b)) == (State.TRANSMISSION_ARBITRATION, [B, C])


def test_an_inherited_queue_keeps_a_radio_whose_release_was_missed():
    b = queued().hear(REQUEST, B).media(B)
    b.hear(ARBITRATION_RELEASE, A, successor=ME, more=inherited(B))
    assert (order(b), b.listed) == ([B], [])


def test_a_radio_that_is_pre_empted_before_it_starts_stays_first_in_the_queue():
    b = full(A, B, limit=2).hear(REQUEST, A, bits=WAITS, more=sequenced(1))
    b.hear(RELEASE, Y).hear(REQUEST, C, priority=9, bits=WAITS)
    assert (b.users(GRANTED), b.users(REVOKED), order(b)) == ([A, C], [A], [A, B])
    assert order(b.hear(RELEASE, A)) == [B]


def test_a_new_press_does_not_get_the_unused_grant_of_the_one_before():
    b = full(A, B, limit=2).wait(0.2, Y).hear(RELEASE, Y).clear()
    assert (b.hear(REQUEST, A, bits=WAITS).users(GRANTED), order(b)) == ([B], [A])


def test_under_self_arbitration_a_request_shows_that_a_talker_is_lower():
    b = silent(2, arbitration=Approach.SELF).do("press", 5).wait(0.13)
    b.hear(REQUEST, B).wait(0.12).media(B)
    assert b.hear(REQUEST, C, bits=EMERGENCY).radio.transmitting


def test_an_empty_inherited_queue_replaces_the_overheard_one():
    b = queued().hear(INFO, A, more=position(2, B))
    assert order(b) == [B]
    assert order(b.hear(ARBITRATION_RELEASE, A, successor=ME, bits=WAITS)) == []


def test_an_emergency_that_has_ended_does_not_protect_the_next_transmission():
    b = holding(2).hear(REQUEST, B, bits=EMERGENCY, more=sequenced(1))
    b.hear(RELEASE, B).wait(0.4, A).media(B)
    b.hear(ARBITRATION_RELEASE, A, successor=ME, listed=[B])
    assert b.hear(REQUEST, C, priority=1).users(REVOKED) == [B]


def test_an_inherited_queue_keeps_its_order_although_a_type_of_call_was_missed():
    b = queued().hear(REQUEST, C, bits=EMERGENCY).wait(0.2, A)
    assert order(b.hear(ARBITRATION_RELEASE, A, successor=ME, more=inherited(B, C))) == [B, C]


def test_under_self_arbitration_the_loser_of_a_race_finishes_after_the_winner():
    b = silent(arbitration=Approach.SELF).do("press").hear(REQUEST, Z)
    assert not b.wait(0.15).radio.transmitting
    assert b.wait(0.02).radio.transmitting


def test_an_emergency_that_crosses_a_hand_over_is_granted_at_once():
    b = queued().hear(REQUEST, B, bits=WAITS | EMERGENCY).wait(0.01)
    assert b.hear(ARBITRATION_RELEASE, A, successor=ME, more=inherited(B)).users(GRANTED) == [B]


def test_a_radio_that_is_queued_although_it_has_rank_polls_at_once():
    def polls(call_type):
        b = receiving(queueing=True).do("press", None, call_type).hear(INFO, A, more=position(1))
        return b.wait(0.05, A).users(POLL)

    assert (polls(CallType.EMERGENCY), polls(CallType.NORMAL)) == ([ME], [])


def test_an_overheard_radio_does_not_hold_up_a_pre_emption():
    b = pending(queueing=True).hear(INFO, A, priority=9, more=position(1, B))
    b.hear(ARBITRATION_RELEASE, A).wait(0.3)
    assert b.hear(REQUEST, C, priority=5, bits=WAITS).users(GRANTED) == [C]


def test_a_newcomer_asks_for_longer_while_it_knows_of_a_queue():
    b = receiving(queueing=True).hear(INFO, A, more=position(1, B)).hear(ARBITRATION_RELEASE, A)
    assert b.do("press").wait(0.2).state is State.PENDING_REQUEST
    assert b.wait(0.05).state is State.TRANSMISSION_ARBITRATION


def test_a_new_arbitrator_repeats_a_grant_that_no_media_has_followed():
    b = holding().hear(REQUEST, B, more=sequenced(1)).media(B).hear(RELEASE, B).wait(0.2, A)
    b.hear(REQUEST, B).hear(ARBITRATION_RELEASE, A, successor=ME, listed=[B])
    assert b.users(GRANTED) == [B]


def test_a_repeated_request_keeps_its_place_in_the_queue():
    b = full(A, B).wait(0.04)
    assert order(b.hear(REQUEST, A, bits=WAITS)) == [A, B]
    assert order(b.wait(0.2).hear(REQUEST, A, bits=WAITS)) == [B, A]


def test_a_request_that_arrives_twice_at_once_keeps_its_grant():
    b = full(limit=2).hear(RELEASE, Y).hear(REQUEST, A, bits=WAITS).hear(REQUEST, B, bits=WAITS)
    assert (order(b.hear(REQUEST, A, bits=WAITS)), b.listed) == ([B], [A])


def test_only_the_front_of_the_queue_polls_when_its_position_goes_to_another():
    def polls(n):
        return queued(n).hear(INFO, A, more=position(n, B)).wait(0.05, A).users(POLL)

    assert (polls(FRONT), polls(FRONT + 1)) == ([ME], [])


def test_a_refused_radio_withdraws_a_repeat_that_may_have_crossed_the_refusal():
    assert pending().hear(REJECTED, A, ME).users(RELEASE) == []
    assert pending().wait(0.05, A).hear(REJECTED, A, ME).users(RELEASE) == [ME]


def test_late_media_does_not_take_a_radio_that_pressed_again_out_of_the_queue():
    b = full(A, B, limit=2).wait(0.2, Y).hear(REQUEST, Y, bits=WAITS).media(Y)
    assert (order(b), b.listed) == ([B, Y], [A])


def test_a_radio_asks_again_as_soon_as_the_rival_that_it_waits_for_is_refused():
    b = pending().hear(REQUEST, Z).wait(0.01).hear(REJECTED, A, B)
    assert b.users(REQUEST) == []
    assert b.hear(REJECTED, A, Z).users(REQUEST) == [ME]


def test_a_radio_that_starts_while_it_hears_a_talker_is_later_than_that_talker():
    b = silent().media(B).do("press").hear(GRANTED, B, ME)
    assert b.messages(REQUEST)[-1].get(Field.INDICATOR) == 0x8000 | lateness_flags(4)


def test_a_holder_that_is_given_a_position_tells_its_arbitrator_that_it_is_on_the_air():
    assert not holding().hear(INFO, Z, more=position(1)).messages(REQUEST)
    (request,) = holding().hear(INFO, A, more=position(1)).messages(REQUEST)
    assert request.get(Field.TRANSMITTING_USER) == ME


def test_the_front_of_the_queue_repeats_its_release():
    def releases(n):
        return len(queued(n).do("release").wait(0.3, A).messages(RELEASE))

    assert (releases(FRONT), releases(FRONT + 1)) == (4, 1)


def test_a_hand_over_does_not_keep_a_dead_radio_in_the_front_of_the_queue_for_long():
    b = queued().hear(ARBITRATION_RELEASE, A, successor=ME, more=inherited(B))
    assert [order(b.wait(t).hear(RELEASE, Z)) for t in (1.1, 0.1)] == [[B], []]


def test_the_winner_of_an_election_drops_those_ahead_that_took_no_part():
    b = queued(2).hear(INFO, A, more=position(1, B)).hear(INFO, A, more=position(3, C))
    assert (b.wait(0.6).state, order(b)) == (State.TRANSMISSION_ARBITRATION, [C])


def test_a_radio_that_has_just_left_the_air_keeps_the_turn_that_a_hand_over_gives_it():
    b = full().media(A).hear(REQUEST, A, bits=WAITS).hear(REQUEST, B, bits=WAITS)
    b.do("release").hear(RELEASE, Z)
    assert {m.get(Field.TRANSMITTING_USER) for m in b.messages(ARBITRATION_RELEASE)} == {A}


def test_the_winner_of_an_election_keeps_those_behind_it_when_those_ahead_have_let_go():
    b = queued(2).hear(INFO, A, more=position(1, B)).hear(INFO, A, more=position(3, C))
    b.hear(RELEASE, B)
    assert (b.wait(0.6).state, order(b)) == (State.TRANSMISSION_ARBITRATION, [C])


def test_a_hand_over_keeps_a_place_until_its_poll_is_overdue():
    b = queued().hear(ARBITRATION_RELEASE, A, successor=ME, more=inherited(Y, B))
    assert [order(b.wait(t).hear(RELEASE, Z)) for t in (1.6, 0.1)] == [[B], []]
