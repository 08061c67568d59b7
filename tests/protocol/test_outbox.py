"""Control messages that wait behind an earlier datagram."""

from offnet import wire
from offnet.protocol.outbox import MAX_HELD, RECHECK, Outbox
from offnet.wire import Field, Message, MessageType

GRANTED, REVOKED = MessageType.GRANTED, MessageType.REVOKED


def about(kind, user, sequence=0):
    return Message(kind, 1, ((Field.USER_ID, user), (Field.SEQUENCE_NUMBER, sequence)))


def after_one_datagram(*batches):
    outbox = Outbox(0.04)
    outbox.add([about(GRANTED, "sip:first")])
    assert len(outbox.take(0, backlog=True)) == 1
    for batch in batches:
        outbox.add(batch)
    return outbox


def contents(datagrams):
    return [[(m.type, m.get(Field.USER_ID)) for m in wire.decode(d)] for d in datagrams]


def test_on_a_free_link_each_answer_leaves_at_once_and_alone():
    outbox = after_one_datagram([about(GRANTED, "sip:a")], [about(GRANTED, "sip:a", 1)])
    assert contents(outbox.take(0, backlog=False)) == [[(GRANTED, "sip:a")]] * 2
    assert (bool(outbox), outbox.deadline) == (False, None)


def test_behind_a_waiting_datagram_they_leave_together_without_repeats():
    a, b = "sip:a", "sip:b"
    said = [(GRANTED, a), (GRANTED, b), (GRANTED, a), (REVOKED, b), (GRANTED, b)]
    outbox = after_one_datagram(*([about(*each, n)] for n, each in enumerate(said)))
    assert (outbox.take(0.01, backlog=True), outbox.deadline) == ([], 0.01 + RECHECK)
    assert contents(outbox.take(0.02, backlog=False)) == [said[:2] + said[3:]]


def test_the_wait_is_bounded_in_time_and_in_messages():
    outbox = after_one_datagram([about(GRANTED, "sip:a")])
    assert (outbox.take(0.039, backlog=True), outbox.deadline) == ([], 0.04)
    assert outbox.take(0.04, backlog=True)
    outbox = after_one_datagram([about(GRANTED, f"sip:{n}") for n in range(MAX_HELD)])
    assert sum(map(len, contents(outbox.take(0, backlog=True)))) == MAX_HELD


def test_a_message_under_a_new_ssrc_is_no_repeat():
    granted = about(GRANTED, "sip:a")
    outbox = after_one_datagram([granted], [granted._replace(ssrc=2)])
    assert outbox.take(0, backlog=True) == []
    assert [m.ssrc for m in wire.decode(*outbox.take(0, backlog=False))] == [1, 2]
