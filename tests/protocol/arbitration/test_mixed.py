"""Between two arbitrators that are hidden from each other, and among radios that disagree."""

import pytest

from offnet.protocol.arbitration import Approach, CallType, State
from offnet.protocol.arbitration.settings import Kind
from offnet.wire import MessageType
from tests.protocol.arbitration.bench import (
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
    place,
    receiving,
    silent,
)

POLL, INFO = MessageType.QUEUE_POSITION_REQUEST, MessageType.QUEUE_POSITION_INFO
SELF = 0x8200


def between(limit=1, **settings):
    """A and B both arbitrate, and B spoke last."""
    return receiving(limit, **settings).hear(TAKEN, B)


def alone(*press, **settings):
    return silent(arbitration=Approach.SELF, **settings).do("press", *press).wait(0.12).clear()


def test_either_arbitrator_may_answer():
    assert between(3).do("press", 0, CallType.EMERGENCY).hear(GRANTED, A, ME).radio.transmitting
    assert between().do("press").hear(REJECTED, A, ME, cause=1).told("rejected")
    assert between(queueing=True).do("press").hear(INFO, A, more=place(1)).state is State.QUEUED


def test_a_waiting_radio_keeps_to_one_of_two_queues():
    b = between(2, queueing=True).do("press").hear(INFO, B, more=place(2)).clear()
    for _ in range(5):
        b.wait(0.03, A, B).hear(TAKEN, A).hear(INFO, A, more=place(1)).hear(TAKEN, B)
    assert (b.messages(POLL), b.told("queued")) == ([], [])
    assert b.hear(GRANTED, A, ME).radio.transmitting


@pytest.mark.parametrize("judged", [{"cause": 3, "bits": 0x1000}, {"cause": 4, "priority": 0}])
def test_a_self_arbitrating_emergency_tells_an_arbitrator_its_rank(judged):
    b = alone(0, CallType.EMERGENCY).hear(TAKEN, A).hear(REVOKED, A, ME, **judged)
    assert (b.radio.transmitting, b.users(REQUEST)) == (True, [ME])


def test_a_self_arbitrating_merge_goes_by_the_ranks_as_announced():
    assert not alone(members={}).hear(GRANTED, A, priority=5, bits=SELF).radio.transmitting


def test_a_broadcast_grants_only_an_emergency():
    b = arbitrating(3, kind=Kind.BROADCAST).hear(REQUEST, A, priority=9)
    b.hear(REQUEST, Z, bits=0x1000)
    assert (b.users(REJECTED), b.users(GRANTED)) == ([A], [Z])
