"""7.2.3.5: transmission arbitration, and the priorities of 7.2.1.2."""

import pytest

from offnet.protocol.arbitration import CallType, State, Timers
from offnet.wire import Cause, Field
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
    A,
    B,
    Bench,
    C,
    all_users,
    arbitrating,
)


@pytest.mark.parametrize(
    ("mine", "asked", "wins"),
    [
        ((5, CallType.NORMAL), (5, None), False),
        ((5, CallType.NORMAL), (6, None), True),
        ((0, CallType.NORMAL), (None, None), False),
        ((255, CallType.NORMAL), (0, PERIL), True),
        ((0, CallType.IMMINENT_PERIL), (255, None), False),
        ((0, CallType.IMMINENT_PERIL), (1, PERIL), True),
        ((255, CallType.IMMINENT_PERIL), (0, EMERGENCY), True),
        ((0, CallType.EMERGENCY), (255, PERIL), False),
        ((3, CallType.EMERGENCY), (3, EMERGENCY), False),
        ((3, CallType.EMERGENCY), (4, EMERGENCY | PERIL), True),
    ],
)
def test_7_2_1_2_rank(mine, asked, wins):
    b = Bench().do("start_call", *mine).clear().hear(REQUEST, A, priority=asked[0], bits=asked[1])
    assert (b.users(GRANTED), b.users(REJECTED)) == (([A], []) if wins else ([], [A]))


@pytest.mark.parametrize(
    ("settings", "granted"),
    [({}, 200), ({"priority_levels": 9}, 9), ({"members": {A: 4}}, 4), ({"members": {B: 4}}, 0)],
)
def test_7_2_1_2_caps(settings, granted):
    b = arbitrating(2, **settings).hear(REQUEST, A, priority=200)
    assert b.messages(GRANTED)[0].get(Field.PRIORITY) == granted


def test_7_2_3_5_2_media_may_flow():
    b = arbitrating()
    assert b.radio.transmitting
    assert b.radio.time_left(b.now) == pytest.approx(30)


def test_7_2_3_5_3_release():
    b = arbitrating(2, A).hear(RELEASE, A).hear(REQUEST, B)
    assert (b.listed, b.users(GRANTED)) == ([B], [B])


def test_7_2_3_5_4_request():
    b = arbitrating(2).hear(REQUEST, A).hear(REQUEST, B)
    assert (b.users(GRANTED), b.users(REJECTED)) == ([A], [B])
    assert b.messages(REJECTED)[0].get(Field.REJECT_CAUSE) == Cause(1)


def test_7_2_3_5_5_release_alone():
    b = arbitrating().do("release")
    (message,) = b.messages(ARBITRATION_RELEASE)
    assert (all_users(message), message.get(Field.TRANSMITTING_USER)) == ([ME], None)
    assert b.state is State.SILENCE


def test_7_2_3_5_6_release_with_transmitters():
    b = arbitrating(3, A, B).do("release")
    (message,) = b.messages(ARBITRATION_RELEASE)
    assert (all_users(message), message.get(Field.TRANSMITTING_USER)) == ([ME, B], A)
    assert (b.state, b.radio.transmitting) == (State.PENDING_DELEGATED, False)


def test_7_2_3_5_7_revoking_self():
    b = arbitrating(2).hear(REQUEST, A, priority=5).media(A).clear().hear(REQUEST, B, priority=1)
    assert [message.type for _, message in b.sent] == [REVOKED, GRANTED]
    (granted,) = b.messages(GRANTED)
    assert (b.users(REVOKED), all_users(granted), granted.get(Field.TRANSMITTING_USER)) == (
        [ME],
        [B, A],
        B,
    )
    assert (b.state, b.told("revoked")) == (State.PENDING_DELEGATED, [("pre-empted", 4)])


def test_7_2_3_5_8_revoking_a_transmitter():
    b = arbitrating(2).hear(REQUEST, A, press=1).media(A).clear()
    b.hear(REQUEST, B, priority=1)
    assert (b.users(REVOKED), b.users(GRANTED), b.listed) == ([A], [B], [B])
    assert b.state is State.TRANSMISSION_ARBITRATION


def test_7_2_3_5_9_t206():
    b = arbitrating().wait(26.99)
    assert not b.told("time_warning")
    assert b.wait(0.01).told("time_warning") == [(3,)]
    assert b.radio.transmitting


def test_7_2_3_5_10_t207_with_transmitters():
    b = arbitrating(2, A).wait(30, A)
    assert b.messages(ARBITRATION_RELEASE)[0].get(Field.TRANSMITTING_USER) == A
    assert (b.state, b.told("released")) == (State.PENDING_DELEGATED, [("time limit",)])


def test_7_2_3_5_11_t207_alone():
    b = arbitrating().wait(29.99)
    assert b.radio.transmitting
    assert (b.wait(0.01).state, b.users(ARBITRATION_RELEASE)) == (State.SILENCE, [ME])


def test_7_2_3_5_12_media():
    b = arbitrating(3, A).wait(5, A, B)
    assert (b.listed, b.messages(REVOKED)) == ([A, None], [])


def test_7_2_3_5_13_t205():
    assert arbitrating(2).hear(REQUEST, A).wait(0.25).times(GRANTED) == [0, 80, 160, 240]


def test_7_2_3_5_14_t205_n_times():
    b = arbitrating(2, timers=Timers(C205=2)).hear(REQUEST, A).wait(5)
    assert (b.times(GRANTED), b.state) == ([0, 80], State.TRANSMISSION_ARBITRATION)


def test_7_2_3_5_15_t203():
    b = (
        arbitrating(2)
        .hear(REQUEST, A)
        .media(A)
        .wait(3.9)
        .hear(REQUEST, B)
        .wait(0.1)
        .hear(REQUEST, C)
    )
    assert (b.users(REJECTED), b.users(GRANTED), b.listed) == ([B], [A, C], [C])
