"""7.2.3.8: pending delegated."""

from offnet.protocol.arbitration import State
from offnet.wire import Field
from tests.protocol.arbitration.bench import (
    ARBITRATION_RELEASE,
    GRANTED,
    ME,
    REJECTED,
    RELEASE,
    REQUEST,
    TAKEN,
    A,
    B,
    Z,
    all_users,
    delegating,
    pre_empted,
)


def successors(bench):
    return [m.get(Field.TRANSMITTING_USER) for m in bench.messages(ARBITRATION_RELEASE)]


def test_7_2_3_8_2_media():
    b = delegating(A).wait(5, A, B)
    assert (b.state, b.listed) == (State.PENDING_DELEGATED, [A, None])


def test_7_2_3_8_3_t205():
    b = pre_empted(A).wait(0.25, A)
    assert b.times(GRANTED) == [0, 40, 80]
    assert all(
        (all_users(m), m.get(Field.TRANSMITTING_USER)) == ([Z, A], Z) for m in b.messages(GRANTED)
    )


def test_7_2_3_8_4_t205_n_times_with_transmitters():
    b = pre_empted(A, B).wait(0.32, A, B)
    assert (b.state, b.listed) == (State.HAS_NO_PERMISSION, [A, B])  # who elect one of them


def test_7_2_3_8_5_t205_n_times_alone():
    assert pre_empted().wait(0.32).state is State.SILENCE


def test_7_2_3_8_6_press():
    b = delegating(A).do("press")
    assert (b.state, successors(b), b.users(REQUEST)) == (State.PENDING_REQUEST, [A], [ME])


def test_7_2_3_8_7_release():
    b = delegating(A, B).hear(RELEASE, B)
    assert (b.state, b.listed) == (State.PENDING_DELEGATED, [A])


def test_7_2_3_8_8_request():
    b = pre_empted().wait(0.13).clear().hear(REQUEST, B)
    assert (b.state, b.users(REJECTED), b.users(GRANTED)) == (State.PENDING_DELEGATED, [], [Z])


def test_7_2_3_8_9_taken():
    assert delegating(A).hear(TAKEN, A).radio.arbitrator == A


def test_7_2_3_8_10_t208():
    b = delegating(A).wait(1, A).clear().wait(10, A)
    assert (b.times(ARBITRATION_RELEASE), set(successors(b))) == ([0, 3000, 6000], {A})


def test_7_2_3_8_11_t208_n_times_with_transmitters():
    b = delegating(A, B).wait(11.9, A, B).clear().wait(0.11, A, B)
    assert (b.state, successors(b)) == (State.HAS_NO_PERMISSION, [])


def test_7_2_3_8_12_t208_n_times_alone():
    b = delegating(A).wait(12.01, A)
    assert b.state is State.HAS_NO_PERMISSION  # A is still heard
    assert b.wait(4).state is State.SILENCE
