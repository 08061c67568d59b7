"""Transmit anyway, which is offnet's own."""

import pytest

from offnet.protocol.arbitration import CallType, Kind, State
from offnet.wire import Field, MessageType
from tests.protocol.arbitration.bench import (
    ARBITRATION_RELEASE,
    GRANTED,
    ME,
    REJECTED,
    REQUEST,
    REVOKED,
    TAKEN,
    A,
    B,
    Z,
    arbitrating,
    holding,
    pending,
    place,
    receiving,
    silent,
)

ANYWAY = 0x8100


def press_anyway(b):
    return b.do("press", 0, CallType.NORMAL, True)


def over(**settings):
    return press_anyway(receiving(**settings)).hear(REJECTED, A, ME, cause=1)


def test_with_room_it_is_an_ordinary_press():
    assert press_anyway(silent()).wait(0.12).told("granted") == [(0, "normal", False)]


@pytest.mark.parametrize(("rounds", "granted"), [(1, []), (2, [(0, "normal", True)])])
def test_a_race_delays_it_for_two_rounds_at_most(rounds, granted):
    b = press_anyway(silent())
    for _ in range(3 * rounds):
        b.wait(0.041).hear(REQUEST, Z)
    assert b.told("granted") == granted


def test_it_does_not_let_the_loser_of_a_race_talk_over_a_broadcast():
    b = press_anyway(silent(kind=Kind.BROADCAST)).hear(TAKEN, A).hear(REJECTED, A, ME, cause=5)
    assert (b.told("granted"), len(b.told("rejected"))) == ([], 1)


def test_refused_it_goes_on_the_air_and_says_so():
    b = over()
    assert (b.told("granted"), b.told("rejected")) == ([(0, "normal", True)], [])
    assert b.messages(GRANTED)[0].get(Field.INDICATOR) == ANYWAY
    assert receiving().hear(GRANTED, B, bits=ANYWAY).told("transmitter_started") == [
        (B, 0, "normal", True)
    ]


def test_nothing_undoes_it_and_it_never_arbitrates_but_the_time_limit_holds():
    b = over().clear().hear(REVOKED, A, ME, cause=3).hear(TAKEN, Z, priority=9)
    b.hear(ARBITRATION_RELEASE, Z, successor=ME).wait(29.9)
    assert (b.radio.anyway, b.messages(TAKEN), b.messages(REQUEST)) == (True, [], [])
    assert (b.wait(0.1).told("released"), b.radio.anyway) == ([("time limit",)], False)


@pytest.mark.parametrize("loss", [(REQUEST, A), (TAKEN, A)])
def test_an_ordinary_grant_becomes_it_without_a_break_or_more_time(loss):
    b = press_anyway(silent()).wait(10.12).hear(*loss, priority=1)
    assert (b.radio.anyway, b.told("revoked"), b.radio.time_left(b.now)) == (
        True,
        [],
        pytest.approx(20),
    )


def test_it_takes_no_slot_and_is_no_successor():
    b = arbitrating(2).hear(GRANTED, A, bits=ANYWAY).hear(REQUEST, B).wait(1, A, B).do("release")
    assert (b.users(GRANTED), b.users(REVOKED)) == ([B], [])
    assert b.messages(ARBITRATION_RELEASE)[0].get(Field.TRANSMITTING_USER) == B


def test_the_next_press_is_ordinary_again():
    assert over().do("release").do("press").hear(REJECTED, A, ME, cause=1).told("rejected")


def test_a_group_can_forbid_it():
    assert "forbids" in over(allow_anyway=False).told("rejected")[0].reason
    b = arbitrating(allow_anyway=False).hear(GRANTED, A, bits=ANYWAY, press=1)
    assert (b.told("mismatch"), b.users(REVOKED)) == ([(A, "allow_anyway")], [A])


def test_a_holder_replaces_an_arbitrator_as_soon_as_that_goes_outside_the_limit():
    b = holding(2).hear(GRANTED, B, bits=ANYWAY)
    assert b.users(REQUEST) == []
    assert b.hear(GRANTED, A, bits=ANYWAY).wait(0.12, A, B).users(TAKEN) == [ME]


def test_so_does_a_radio_in_its_queue():
    b = pending(queueing=True).hear(MessageType.QUEUE_POSITION_INFO, A, more=place(1))
    assert b.hear(GRANTED, B, bits=ANYWAY).state is State.QUEUED
    assert b.hear(GRANTED, A, bits=ANYWAY).wait(0.3, A, B).users(TAKEN) == [ME]
