"""Claims: their one order, the decision, and what press numbers and tickets settle."""

from itertools import permutations

from offnet.protocol.arbitration import CallType, Rank, Settings, State
from offnet.protocol.arbitration.claims import Claim, Phase, decide
from offnet.wire import Field
from tests.protocol.arbitration.bench import (
    ARBITRATION_RELEASE,
    GRANTED,
    ME,
    REJECTED,
    RELEASE,
    REQUEST,
    REVOKED,
    TAKEN,
    A,
    B,
    C,
    Y,
    Z,
    arbitrating,
    receiving,
    silent,
)
from tests.protocol.arbitration.test_queueing import INFO, POLL, WAITS, full, order, position

FADE = 0.4  # seconds, after which a talker's slot is free


def claim(ssrc, phase, ticket=None, priority=0, call_type=CallType.NORMAL):
    made = Claim(ssrc)
    made.phase, made.ticket, made.rank = phase, ticket, Rank(call_type, priority)
    return made


def test_every_radio_comes_to_one_decision_whatever_order_it_heard_the_claims_in():
    best_first = [
        claim(1, Phase.ASKING, call_type=CallType.EMERGENCY),
        claim(2, Phase.ASKING, priority=1),
        claim(3, Phase.ON_AIR, ticket=9),
        claim(4, Phase.WAITING, ticket=2),
        claim(6, Phase.ASKING),
        claim(5, Phase.ASKING),
    ]
    for heard in permutations(best_first):
        assert decide(heard, Settings(max_transmitters=5)) == best_first[:5]


def test_an_answer_returns_the_press_number_with_a_ticket():
    (granted,) = arbitrating(2).hear(REQUEST, A, press=7).messages(GRANTED)
    assert (granted.get(Field.PRESS_NUMBER), granted.get(Field.TICKET)) == (7, 2)


def test_an_answer_to_an_earlier_press_does_not_count():
    b = receiving(2).do("press").do("release").do("press")
    for answer in REJECTED, GRANTED:
        assert b.hear(answer, A, ME, press=1).state is State.PENDING_REQUEST
    assert b.hear(GRANTED, A, ME, press=2).radio.transmitting


def test_a_radio_that_starts_during_a_fade_gives_the_air_back():
    b = silent().hear(TAKEN, A, press=1, ticket=5).wait(FADE).do("press").wait(0.13)
    assert b.messages(TAKEN)[0].get(Field.TICKET) == 6
    assert not b.hear(TAKEN, A, press=1, ticket=5).radio.transmitting  # though its SSRC is higher


def test_so_does_one_that_has_heard_only_the_talkers_media():
    b = silent().media(A).wait(FADE).do("press").wait(0.13)
    assert b.radio.transmitting
    assert not b.hear(TAKEN, A, press=1, ticket=5).radio.transmitting


def test_an_arbitrator_keeps_the_air_against_a_later_equal_and_tells_it_who_it_is():
    b = arbitrating().wait(0.5).hear(TAKEN, Z, press=1, ticket=2)
    assert (b.radio.transmitting, b.users(TAKEN), b.users(REVOKED)) == (True, [ME], [])


def test_another_make_on_the_air_comes_before_its_equals():
    assert not arbitrating().hear(TAKEN, A).radio.transmitting
    assert arbitrating(priority=1).hear(TAKEN, A).radio.transmitting


def test_a_talker_that_returns_from_a_fade_keeps_its_slot():
    b = arbitrating(2, B).wait(FADE).hear(REQUEST, C, press=1).media(C)
    assert b.listed == [C]
    assert b.media(B).users(REVOKED) == [C]


def test_a_new_press_goes_behind_those_who_wait_though_its_release_was_lost():
    b = full(A, limit=2).hear(REQUEST, Y, bits=WAITS, press=2)
    assert (b.users(GRANTED), order(b)) == ([A], [Y])


def test_a_repeated_request_keeps_its_place_and_a_new_press_does_not():
    b = full()
    for user in A, B, A:
        b.hear(REQUEST, user, bits=WAITS, press=1)
    assert order(b) == [A, B]
    assert order(b.hear(REQUEST, A, bits=WAITS, press=2)) == [B, A]


def test_a_queue_forms_again_from_the_tickets_in_its_polls():
    b = full()
    for user, ticket in (Z, 9), (A, 4), (B, 7):
        b.hear(POLL, user, bits=WAITS, press=1, ticket=ticket, more=position(1, user))
    assert order(b) == [A, B, Z]


def test_a_successor_takes_over_the_queue_that_it_has_overheard():
    b = receiving(queueing=True).do("press").hear(INFO, A, press=1, ticket=2, more=position(1))
    b.hear(INFO, A, press=1, ticket=4, more=position(3, C))
    b.hear(INFO, A, press=1, ticket=3, more=position(2, B))
    b.hear(ARBITRATION_RELEASE, A, successor=ME).hear(GRANTED, A, ME, successor=ME, press=1)
    assert (b.state, order(b)) == (State.TRANSMISSION_ARBITRATION, [B, C])


def test_an_arbitrator_that_loses_to_an_equal_asks_again_with_its_ticket():
    (request,) = full().hear(TAKEN, Z, bits=WAITS, press=1, ticket=1).messages(REQUEST)
    assert request.get(Field.TICKET) == 1
    assert full().hear(TAKEN, Z, priority=1, bits=WAITS).state is State.HAS_NO_PERMISSION


def test_a_report_of_a_press_that_has_ended_does_not_revive_it():
    b = receiving(2).hear(RELEASE, B, press=3).hear(GRANTED, A, B, press=3)
    assert b.listed == [A]
    assert b.hear(GRANTED, A, B, press=4).listed == [A, B]
