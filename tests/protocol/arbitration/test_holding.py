"""7.2.3.6: has permission."""

import pytest

from offnet.protocol.arbitration import CallType, State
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
    TAKEN,
    A,
    B,
    holding,
)


def test_7_2_3_6_2_media_may_flow():
    b = holding()
    assert b.radio.transmitting
    assert b.radio.time_left(b.now) == pytest.approx(30)


def test_7_2_3_6_3_release():
    b = holding().hear(GRANTED, A, B).hear(RELEASE, B)
    assert (b.state, b.listed) == (State.HAS_PERMISSION, [A])


def test_7_2_3_6_4_send_release():
    b = holding().do("release")
    assert (b.state, b.users(RELEASE), b.radio.time_left(b.now)) == (
        State.HAS_NO_PERMISSION,
        [ME],
        None,
    )


def test_7_2_3_6_5_media():
    b = holding().wait(5, A, B)
    assert (b.state, b.listed, b.sent) == (State.HAS_PERMISSION, [A, None], [])


def test_7_2_3_6_6_t206():
    b = holding().wait(27, A)
    assert (b.state, b.told("time_warning")) == (State.HAS_PERMISSION, [(3,)])


def test_7_2_3_6_7_t207():
    b = holding().wait(30, A)
    assert (b.state, b.users(RELEASE), b.told("released")) == (
        State.HAS_NO_PERMISSION,
        [ME],
        [("time limit",)],
    )


def test_7_2_3_6_8_t203():
    b = holding().hear(GRANTED, A, B).wait(4, A)
    assert (b.state, b.listed) == (State.HAS_PERMISSION, [A])


def test_7_2_3_6_9_granted_to_other():
    b = holding().hear(GRANTED, A, B)
    assert (b.state, b.listed) == (State.HAS_PERMISSION, [A, B])


def test_7_2_3_6_10_taken():
    b = holding().hear(ARBITRATION_RELEASE, A).hear(TAKEN, B)
    assert (b.state, b.radio.arbitrator, b.listed) == (State.HAS_PERMISSION, B, [B])


def test_7_2_3_6_11_next_arbitrator_is_me():
    b = holding().hear(ARBITRATION_RELEASE, A, successor=ME)
    assert (b.state, b.users(TAKEN)) == (State.TRANSMISSION_ARBITRATION, [ME])


def test_a_hand_over_from_a_radio_that_does_not_arbitrate_is_ignored():
    assert holding().hear(ARBITRATION_RELEASE, B, successor=ME).state is State.HAS_PERMISSION


def test_7_2_3_6_12_revoked_other():
    b = holding().hear(GRANTED, A, B).hear(REVOKED, A, B, cause=4)
    assert (b.state, b.listed) == (State.HAS_PERMISSION, [A])


def test_7_2_3_6_13_next_arbitrator_is_another():
    b = holding().hear(GRANTED, A, B).hear(ARBITRATION_RELEASE, A, successor=B, listed=[ME])
    assert (b.state, b.hear(TAKEN, B).radio.arbitrator) == (State.HAS_PERMISSION, B)


def test_a_holder_names_itself_to_a_new_arbitrator_until_it_answers():
    b = holding().hear(TAKEN, B).wait(0.05, B).hear(GRANTED, B, ME).wait(2, B)
    assert (b.times(REQUEST), b.state, b.told("granted")) == ([0, 40], State.HAS_PERMISSION, [])


def test_a_holder_that_is_rejected_leaves_only_if_it_is_over_the_limit():
    assert holding(3).hear(TAKEN, B).hear(REJECTED, B, ME, cause=1).radio.transmitting
    assert not holding(2).hear(TAKEN, B).hear(REJECTED, B, ME, cause=1).radio.transmitting


def test_an_emergency_revoked_before_its_rank_was_known_stays_and_asks_again():
    b = holding().do("press", 0, CallType.EMERGENCY).wait(0.03, A).clear()
    (request,) = b.hear(REVOKED, A, ME, cause=4).messages(REQUEST)
    assert (b.state, request.get(Field.INDICATOR)) == (State.HAS_PERMISSION, EMERGENCY)
