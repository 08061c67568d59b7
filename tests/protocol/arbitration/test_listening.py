"""7.2.3.2 to 7.2.3.4 and 7.2.3.9: start-stop, silence, has no permission, and call release."""

import pytest

from offnet.protocol.arbitration import CallType, Kind, State
from offnet.wire import Field, Message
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
    arbitrating,
    holding,
    pending,
    pre_empted,
    receiving,
    silent,
)


def test_7_2_3_1_an_input_without_a_procedure_is_discarded():
    b = silent().hear(REQUEST, A).do("release")
    assert (b.state, b.sent, b.events) == (State.SILENCE, [], [])


def test_7_2_3_2_2_originating():
    b = Bench().do("start_call", 7, CallType.EMERGENCY)
    (granted,) = b.messages(GRANTED)
    assert [granted.get(f) for f in (Field.USER_ID, Field.PRIORITY, Field.INDICATOR)] == [
        ME,
        7,
        EMERGENCY,
    ]
    assert b.state is State.TRANSMISSION_ARBITRATION


def test_originating_over_a_call_under_way_asks_first():
    assert receiving().do("start_call").state is State.PENDING_REQUEST


def test_7_2_3_2_3_terminating_group_call():
    b = Bench().do("join_call")
    assert (b.state, b.radio.deadline) == (State.SILENCE, 600)


def test_7_2_3_2_4_terminating_private_call():
    b = Bench(kind=Kind.PRIVATE).do("join_call")
    assert (b.state, b.radio.deadline) == (State.HAS_NO_PERMISSION, 4)
    assert b.wait(4).state is State.SILENCE


def test_7_2_3_2_5_press():
    b = Bench().do("press", 5, CallType.IMMINENT_PERIL)
    (request,) = b.messages(REQUEST)
    assert [request.get(f) for f in (Field.USER_ID, Field.PRIORITY, Field.INDICATOR)] == [
        ME,
        5,
        PERIL,
    ]
    assert (b.state, b.radio.deadline) == (State.PENDING_REQUEST, 0.04)


def test_7_2_3_2_6_taken():
    b = Bench().hear(TAKEN, A)
    assert (b.state, b.radio.arbitrator, b.listed) == (State.HAS_NO_PERMISSION, A, [A])


def test_7_2_3_2_7_granted_to_other():
    b = Bench(2).hear(GRANTED, A, B)
    assert b.state is State.HAS_NO_PERMISSION
    assert B in b.listed


def test_7_2_3_2_8_media():
    b = Bench().media(A)
    assert (b.state, b.listed) == (State.HAS_NO_PERMISSION, [None])
    assert (b.wait(3.99).listed, b.wait(0.01).listed) == ([None], [])


def test_7_2_3_2_9_terminating_broadcast_call():
    b = Bench(kind=Kind.BROADCAST).do("join_call").do("press", 200)
    assert (b.state, b.sent) == (State.HAS_NO_PERMISSION, [])
    assert b.told("rejected") == [("receive only", 5)]


def test_a_broadcast_is_marked_and_only_an_emergency_breaks_in():
    assert (
        Bench(kind=Kind.BROADCAST).do("start_call").messages(GRANTED)[0].get(Field.INDICATOR)
        == 0x4000
    )
    b = receiving(kind=Kind.BROADCAST).do("press", 200)
    assert b.hear(REJECTED, A, ME).told("rejected")  # the broadcaster knows if it still talks
    assert b.do("press", 0, CallType.EMERGENCY).state is State.PENDING_REQUEST


def test_7_2_3_3_2_press():
    b = silent().do("press")
    assert (b.state, b.users(REQUEST)) == (State.PENDING_REQUEST, [ME])


def test_7_2_3_3_3_media():
    b = silent().wait(599).media(A).wait(2, A)
    assert (b.state, b.told("inactive")) == (State.HAS_NO_PERMISSION, [])


def test_7_2_3_3_4_granted_to_other():
    b = silent(2).hear(GRANTED, A, B, priority=3, bits=EMERGENCY)
    assert b.state is State.HAS_NO_PERMISSION
    assert (B, 3, "emergency", False) in b.told("transmitter_started")


def test_7_2_3_3_5_request_in_a_private_call():
    b = silent(kind=Kind.PRIVATE).hear(REQUEST, A, priority=4)
    (granted,) = b.messages(GRANTED)
    wanted = Field.USER_ID, Field.AUDIO_SSRC, Field.DURATION, Field.PRIORITY
    assert [granted.get(f) for f in wanted] == [A, SSRC[A], 30, 4]
    assert b.state is State.PENDING_DELEGATED
    assert silent().hear(REQUEST, A).sent == []


def test_7_2_3_3_6_taken():
    b = silent().do("receive", Message(TAKEN, 100, ((Field.TRANSMITTING_USER, A),)), "host")
    assert (b.state, b.radio.arbitrator, b.listed) == (State.HAS_NO_PERMISSION, A, [A])


def test_7_2_3_3_7_t230():
    b = silent().wait(599.9)
    assert b.state is State.SILENCE
    assert (b.wait(0.1).state, len(b.told("inactive")), b.radio.deadline) == (
        State.START_STOP,
        1,
        None,
    )
    assert b.do("press").wait(0.12).radio.transmitting


def test_7_2_3_4_2_press():
    b = receiving().do("press")
    assert (b.state, b.users(REQUEST)) == (State.PENDING_REQUEST, [ME])


def test_7_2_3_4_3_release():
    b = silent(2).hear(REQUEST, B).media(B).hear(REQUEST, C).media(C).hear(RELEASE, B)
    assert (b.state, b.listed) == (State.HAS_NO_PERMISSION, [C])
    assert b.hear(RELEASE, C).state is State.SILENCE


def test_7_2_3_4_4_arbitration_release():
    b = receiving().hear(ARBITRATION_RELEASE, A)
    assert (b.state, b.radio.arbitrator) == (State.SILENCE, None)


def test_7_2_3_4_5_t203_runs_for_each_transmitter():
    b = receiving(2).hear(REQUEST, B).hear(GRANTED, A, B).media(B).wait(3.99, A)
    assert b.listed == [A, B]
    assert b.wait(0.01).told("transmitter_stopped") == [(B, "lost")]
    assert b.wait(4).state is State.SILENCE


def test_7_2_3_4_6_granted_to_other():
    b = receiving(2).hear(GRANTED, A, B)
    assert (b.state, b.listed) == (State.HAS_NO_PERMISSION, [A, B])


def test_7_2_3_4_7_media():
    b = receiving(2).wait(5, A, B)
    assert (b.listed, b.told("transmitter_stopped")) == ([A, None], [])


def test_7_2_3_4_8_taken():
    b = silent().media(A).hear(TAKEN, A)
    assert (b.radio.arbitrator, b.listed) == (A, [A])


def test_7_2_3_4_9_revoked():
    b = receiving(2).hear(GRANTED, A, B).hear(REVOKED, A, B, cause=4)
    assert (b.state, b.listed) == (State.HAS_NO_PERMISSION, [A])
    assert (b.hear(REVOKED, A, A, cause=4).state, b.radio.arbitrator) == (State.SILENCE, None)


@pytest.mark.parametrize("start", [silent, receiving, pending, holding, arbitrating, pre_empted])
def test_7_2_3_9_2_call_release(start):
    b = start().do("end_call")
    assert (b.state, b.listed, b.radio.deadline, b.radio.transmitting) == (
        State.START_STOP,
        [],
        None,
        False,
    )
    assert b.clear().wait(1000).sent == []
