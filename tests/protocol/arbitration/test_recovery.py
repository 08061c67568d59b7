"""The rules by which a group recovers from any state. docs/reference/clause-7.md lists them."""

from offnet.protocol.arbitration import CallType, Kind, State
from offnet.protocol.arbitration.settings import Approach
from offnet.wire import Field
from tests.protocol.arbitration.bench import (
    ARBITRATION_RELEASE,
    EMERGENCY,
    GRANTED,
    ME,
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
    receiving,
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


def test_a_holder_elects_itself_when_the_arbitrator_only_sends_media():
    b = holding().hear(TAKEN, A, press=1).wait(0.23, A)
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


def test_a_waiting_radio_that_is_revoked_has_missed_its_grant_and_polls():
    (poll,) = queued().hear(REVOKED, A, ME, cause=4).messages(POLL)
    assert poll.get(Field.QUEUE_INFO).position == 1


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
    assert [place for _, place in told(b.clear().hear(RELEASE, A))] == [1, 2, 3]


def test_a_finished_hand_over_is_repeated_without_its_lists():
    b = delegating(A).hear(TAKEN, A).wait(0.2, A)
    assert (len(b.messages(ARBITRATION_RELEASE)), len(b.messages(RELEASE))) == (0, 3)


def test_a_grant_counts_from_a_successor_whose_taken_was_missed():
    b = queued().hear(ARBITRATION_RELEASE, A, successor=B)
    assert b.hear(GRANTED, B, ME).state is State.HAS_PERMISSION


def test_a_radio_that_released_and_asks_again_makes_nobody_late():
    b = receiving().hear(ARBITRATION_RELEASE, A).hear(REQUEST, A).do("press").wait(0.13)
    assert b.messages(TAKEN)[0].get(Field.INDICATOR) == 0x8000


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
    b = holding().hear(REQUEST, B, press=1).media(B)
    for _ in range(7):
        b.hear(ARBITRATION_RELEASE, A, successor=B).wait(0.04, B)
    assert b.state is State.TRANSMISSION_ARBITRATION


def test_a_holder_that_loses_every_race_still_asks_and_is_elected_in_time():
    b = holding().media(Z).hear(ARBITRATION_RELEASE, A)
    for _ in range(9):
        b.hear(REQUEST, Z, successor=Z).wait(0.03, Z)
    assert b.times(REQUEST)[:4] == [0, 40, 80, 120]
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


def test_an_arbitrator_knows_that_a_radio_granted_during_a_fade_is_late():
    b = arbitrating(2).hear(REQUEST, B, press=1).media(B).wait(0.5)
    b.hear(REQUEST, C, press=1).media(C).wait(0.2, C)
    assert b.hear(REQUEST, B, successor=B).users(REVOKED) == [C]


def test_under_self_arbitration_a_request_shows_that_a_talker_is_lower():
    b = silent(2, arbitration=Approach.SELF).do("press", 5).wait(0.13)
    b.hear(REQUEST, B).wait(0.12).media(B)
    assert b.hear(REQUEST, C, bits=EMERGENCY).radio.transmitting


def test_an_empty_inherited_queue_replaces_the_overheard_one():
    b = queued().hear(INFO, A, more=position(2, B))
    assert order(b) == [B]
    assert order(b.hear(ARBITRATION_RELEASE, A, successor=ME, bits=WAITS)) == []


def test_a_new_arbitrator_repeats_a_grant_that_no_media_has_followed():
    b = holding().hear(REQUEST, B, press=1).media(B).hear(RELEASE, B).wait(0.2, A)
    b.hear(REQUEST, B).hear(ARBITRATION_RELEASE, A, successor=ME, listed=[B])
    assert b.users(GRANTED) == [B]


def test_a_request_that_arrives_twice_at_once_keeps_its_grant():
    b = full(limit=2).hear(RELEASE, Y).hear(REQUEST, A, bits=WAITS).hear(REQUEST, B, bits=WAITS)
    assert (order(b.hear(REQUEST, A, bits=WAITS)), b.listed) == ([B], [A])


def test_the_front_of_the_queue_repeats_its_release():
    def releases(n):
        return len(queued(n).do("release").wait(0.3, A).messages(RELEASE))

    assert (releases(2), releases(3)) == (4, 1)


def test_a_radio_that_has_just_left_the_air_keeps_the_turn_that_a_hand_over_gives_it():
    b = full().media(A).hear(REQUEST, A, bits=WAITS).hear(REQUEST, B, bits=WAITS)
    b.do("release").hear(RELEASE, Z)
    assert {m.get(Field.TRANSMITTING_USER) for m in b.messages(ARBITRATION_RELEASE)} == {A}


def test_the_winner_of_an_election_keeps_those_behind_it_when_those_ahead_have_let_go():
    b = queued(2).hear(INFO, A, more=position(1, B)).hear(INFO, A, more=position(3, C))
    b.hear(RELEASE, B)
    assert (b.wait(0.6).state, order(b)) == (State.TRANSMISSION_ARBITRATION, [C])
