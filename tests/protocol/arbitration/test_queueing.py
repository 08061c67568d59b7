"""The queue, which is offnet's own."""

from offnet.protocol.arbitration import CallType, State
from offnet.protocol.arbitration.procedures.arbitrating import MAX_QUEUE
from offnet.wire import MAX_DATAGRAM, Cause, Field, Message, MessageType, QueueInfo, encode
from tests.protocol.arbitration.bench import (
    ARBITRATION_RELEASE,
    EMERGENCY,
    GRANTED,
    ME,
    REJECTED,
    RELEASE,
    REQUEST,
    A,
    B,
    Bench,
    C,
    Y,
    Z,
    arbitrating,
    pending,
)

POLL, INFO = MessageType.QUEUE_POSITION_REQUEST, MessageType.QUEUE_POSITION_INFO
WAITS = 0x8400


def full(*waiting, limit=1):
    b = arbitrating(limit, *[Y] * (limit - 1), queueing=True)
    for user in waiting:
        b.hear(REQUEST, user, bits=WAITS)
    return b.clear()


def order(b):
    return [peer.user for peer in b.radio.queue]


def told(b):
    return [
        (m.get(Field.QUEUED_USER_ID), m.get(Field.QUEUE_INFO).position) for m in b.messages(INFO)
    ]


def position(n, user=ME):
    return [(Field.QUEUED_USER_ID, user), (Field.QUEUE_INFO, QueueInfo(n, 0))]


def queued(n=1):
    b = pending(queueing=True).hear(INFO, A, more=position(n))
    assert (b.state, b.told("queued")) == (State.QUEUED, [(n,)])
    return b.clear()


def test_the_order_is_call_type_then_priority_then_arrival():
    b = Bench(queueing=True).do("start_call", 9, CallType.EMERGENCY)
    for user, priority, bits in (
        (Z, 0, WAITS),
        (A, 0, WAITS),
        (B, 5, WAITS),
        (C, 0, EMERGENCY | 0x400),
    ):
        b.clear().hear(REQUEST, user, priority=priority, bits=bits)
    assert order(b) == [C, B, Z, A]


def test_a_request_with_rank_does_not_wait():
    b = full(A).hear(REQUEST, B, priority=1, bits=WAITS)
    assert (b.users(GRANTED), order(b)) == ([B], [A])


def test_a_radio_that_knows_no_queue_is_rejected():
    b = full(A).hear(REQUEST, B)
    assert (b.users(REJECTED), order(b), b.told("mismatch")) == ([B], [A], [(B, "queueing")])


def test_a_poll_is_answered_and_a_release_withdraws():
    b = full(A, B).hear(POLL, B, bits=WAITS, more=position(2)[1:])
    assert told(b) == [(B, 2)]
    assert told(b.clear().hear(RELEASE, A)) == [(B, 1)]


def test_a_free_slot_goes_to_the_first():
    assert full(A, B, limit=2).hear(RELEASE, Y).users(GRANTED) == [A]


def test_the_queue_is_bounded_and_its_hand_over_fits_a_datagram():
    b = full()
    for n in range(MAX_QUEUE + 1):
        b.do(
            "receive",
            Message(REQUEST, 1000 + n, ((Field.USER_ID, f"{n:0200}"), (Field.INDICATOR, WAITS))),
            str(n),
        )
    assert [m.get(Field.REJECT_CAUSE) for m in b.messages(REJECTED)] == [
        Cause(6, "the queue is full")
    ]
    assert len(encode(*b.do("release").messages(ARBITRATION_RELEASE))) <= MAX_DATAGRAM


def test_a_vanished_radio_is_dropped_or_passed_over():
    assert order(full(A).wait(2)) == []
    assert full(A, B, limit=2).hear(RELEASE, Y).wait(0.32).users(GRANTED) == [A] * 4 + [B]


def test_a_waiting_radio_polls_until_it_is_told():
    b = queued(2).wait(0.6, A).hear(INFO, A, more=position(1)).wait(0.4, A)
    assert (b.times(POLL), b.told("queued"), b.radio.queue_position) == ([0, 80], [(1,)], 1)


def test_it_goes_on_the_air_only_while_its_user_wants_to():
    assert queued().hear(GRANTED, A, ME).radio.transmitting
    b = queued().do("release").clear().hear(GRANTED, A, ME)
    assert (b.radio.transmitting, b.users(RELEASE)) == (False, [ME])


def test_an_arbitrator_that_ignores_polls_is_asked_in_the_usual_way():
    assert queued().wait(1.12, A).hear(REJECTED, A, ME, cause=1).state is State.HAS_NO_PERMISSION


def test_an_emergency_leaves_the_queue_to_ask():
    assert (
        queued().do("press", 0, CallType.EMERGENCY).messages(REQUEST)[0].get(Field.INDICATOR)
        == 0x1400
    )


def test_news_of_the_queue_does_not_put_off_the_next_poll():
    assert queued(2).wait(0.4, A).hear(INFO, A, more=position(1)).wait(0.09, A).users(POLL) == [ME]
