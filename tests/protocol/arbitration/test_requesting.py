"""7.2.3.7: pending request."""

import pytest

from offnet.protocol.arbitration import CallType, State, Timers
from tests.protocol.arbitration.bench import (
    GRANTED,
    ME,
    REJECTED,
    RELEASE,
    REQUEST,
    REVOKED,
    TAKEN,
    A,
    B,
    Z,
    pending,
    silent,
)


def test_7_2_3_7_2_media():
    b = pending().media(B)
    assert (b.state, b.listed) == (State.PENDING_REQUEST, [A, None])


def test_7_2_3_7_3_rejected():
    b = pending().hear(REJECTED, A, B, cause=1)
    assert b.state is State.PENDING_REQUEST
    b.hear(REJECTED, A, ME, cause=1).wait(1, A)
    assert (b.state, b.told("rejected"), b.sent) == (
        State.HAS_NO_PERMISSION,
        [("limit reached", 1)],
        [],
    )
    assert silent().do("press").hear(REJECTED, A, ME, cause=1).state is State.HAS_NO_PERMISSION


def test_7_2_3_7_4_withdraw_in_silence():
    b = silent().do("press").do("release")
    assert (b.state, b.users(RELEASE)) == (State.SILENCE, [ME])
    assert len(b.wait(1).messages(REQUEST)) == 1


def test_7_2_3_7_5_withdraw_with_transmitters():
    b = pending().do("release")
    assert (b.state, b.users(RELEASE)) == (State.HAS_NO_PERMISSION, [ME])


def test_7_2_3_7_6_t201_n_times():
    b = silent().do("press").wait(0.5)
    assert [(round(t, 3), m.type) for t, m in b.sent] == [
        (0, REQUEST),
        (0.04, REQUEST),
        (0.08, REQUEST),
        (0.12, TAKEN),
    ]
    assert b.state is State.TRANSMISSION_ARBITRATION


def test_7_2_3_7_7_granted_to_me():
    b = pending(2)
    assert (b.hear(GRANTED, A, ME).state, b.told("granted")) == (
        State.HAS_PERMISSION,
        [(0, "normal", False)],
    )
    assert silent(2).do("press").hear(GRANTED, A, ME).state is State.HAS_PERMISSION


def test_7_2_3_7_8_granted_with_the_role():
    b = pending(2).hear(REVOKED, A, A, cause=1).hear(GRANTED, A, ME, successor=ME, listed=[B])
    assert (b.radio.transmitting, b.listed) == (True, [B])


def test_7_2_3_7_9_granted_to_other():
    b = pending(3).hear(GRANTED, A, B)
    assert (b.state, b.listed) == (State.PENDING_REQUEST, [A, B])


def test_7_2_3_7_10_t201():
    assert silent(timers=Timers(T201=0.1, C201=5)).do("press").wait(1).times(REQUEST) == [
        0,
        100,
        200,
        300,
        400,
    ]


@pytest.mark.parametrize(
    ("rival", "priority", "yields"), [(A, 1, True), (Z, 0, True), (A, 0, False)]
)
def test_7_2_3_7_11_race(rival, priority, yields):
    b = silent().do("press").wait(0.1).hear(REQUEST, rival, priority=priority).wait(0.11)
    assert b.radio.transmitting is not yields
    assert b.wait(0.2).radio.transmitting  # the winner has not appeared


def test_7_2_3_7_12_taken():
    b = silent().do("press").hear(TAKEN, A)
    assert (b.state, b.radio.arbitrator, b.listed) == (State.PENDING_REQUEST, A, [A])


def test_7_2_3_7_13_release():
    b = pending(2).hear(GRANTED, A, B).hear(RELEASE, B)
    assert (b.state, b.listed) == (State.PENDING_REQUEST, [A])


def test_7_2_3_7_14_revoked():
    b = pending().hear(REVOKED, A, A, cause=4)
    assert (b.state, b.listed, b.radio.arbitrator) == (State.PENDING_REQUEST, [], None)


def test_an_endless_race_still_ends_in_an_answer():
    b = silent().do("press")
    for _ in range(40):
        b.hear(REQUEST, Z).wait(0.03)
    assert b.told("rejected")


def test_the_refusal_of_a_plain_press_does_not_end_the_emergency_raised_since():
    b = pending().do("press", 0, CallType.EMERGENCY).hear(REJECTED, A, ME, cause=1, priority=0)
    assert b.state is State.PENDING_REQUEST
