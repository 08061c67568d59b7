"""The control messages of the published test cases, in order. A plus asks for an Ack."""

import pytest

from offnet.protocol.arbitration import CallType, Rank
from tests.protocol.on_network.bench import D_BIT, E_BIT, ROUTINE, Server, client

NOTIFICATION = "TRANSMISSION_NOTIFICATION"


def receives(server, key):
    assert server.hears(key, "RECEIVE_MEDIA_REQUEST", user_id=key) == [
        f"{key} RECEIVE_MEDIA_RESPONSE+"
    ]
    assert server.field(key, "RECEIVE_MEDIA_RESPONSE", "result") == 1
    assert server.field(key, "RECEIVE_MEDIA_RESPONSE", "user_id") == key
    assert server.hears_ack(key, "RECEIVE_MEDIA_RESPONSE") == []


def test_the_pre_arranged_call_from_step_16():
    """The case never shows End Notify, nor the end of a reception where another stream follows."""
    server = Server(queueing=True)
    for user in "AB":
        server.machine.join(0, user, client(user))
    assert server.machine.request(0, "A", ROUTINE, in_answer=True).user == "A"
    assert server.take() == [f"B {NOTIFICATION}"]  # 16
    assert server.field("B", NOTIFICATION, "user_id") == "A"
    receives(server, "B")  # 17 to 19

    def a_ends_and_all_is_idle():
        assert server.hears("A", "END_REQUEST") == [
            *("A END_RESPONSE+", "B END_NOTIFY", "B RECEPTION_END_REQUEST", "A IDLE", "B IDLE")
        ]
        assert server.hears_ack("A", "END_RESPONSE") == []
        assert server.hears("B", "RECEPTION_END_RESPONSE") == []

    a_ends_and_all_is_idle()  # 20 to 25
    assert server.hears("A", "REQUEST", priority=0) == ["A GRANTED+", f"B {NOTIFICATION}"]  # 26
    assert server.hears_ack("A", "GRANTED") == []
    receives(server, "B")  # 30 to 32

    assert server.hears("B", "REQUEST", priority=50) == ["A REVOKED"]  # 33, 34
    assert server.cause("A", "REVOKED") == 4
    assert server.hears("A", "END_REQUEST") == [  # 35 to 39
        *("A END_RESPONSE+", "B END_NOTIFY", "B RECEPTION_END_REQUEST"),
        *("B GRANTED+", f"A {NOTIFICATION}"),
    ]
    assert server.field("B", "GRANTED", "priority") == 50
    assert server.hears_ack("B", "GRANTED") == []
    receives(server, "A")  # 40 to 42

    assert server.hears("A", "REQUEST", priority=0) == ["A QUEUE_POSITION_INFO"]  # 43, 44
    assert server.hears("A", "QUEUE_POSITION_REQUEST") == ["A QUEUE_POSITION_INFO"]  # 45, 46
    assert server.field("A", "QUEUE_POSITION_INFO", "queue_info") == (1, 0)
    assert server.hears("B", "END_REQUEST", user_id="B") == [  # 47 to 51
        *("B END_RESPONSE+", "A END_NOTIFY", "A RECEPTION_END_REQUEST"),
        *("A GRANTED+", f"B {NOTIFICATION}"),
    ]
    assert server.field("B", "END_RESPONSE", "user_id") == "B"
    receives(server, "B")  # 52 to 54
    a_ends_and_all_is_idle()  # 55 to 60


def a_3_7(server, bits):
    """Request, Granted and notification, by branch a."""
    assert server.hears("A", "REQUEST", ack=True, indicator=bits) == [
        *("A ACK", "A GRANTED+", f"B {NOTIFICATION}+")
    ]
    assert server.field("A", "GRANTED", "indicator") == bits
    assert server.field("B", NOTIFICATION, "indicator") == bits
    assert server.field("B", NOTIFICATION, "transmitting_user") == "A"
    assert server.field("B", NOTIFICATION, "functional_alias") is None
    assert server.hears_ack("A", "GRANTED") == server.hears_ack("B", NOTIFICATION) == []


def a_3_8(server, bits, has_asked=False):
    """End Request, End Notify and Idle, by branch a."""
    reception = ["B RECEPTION_END_REQUEST+"] if has_asked else []
    assert server.hears("A", "END_REQUEST", ack=True) == [
        *("A ACK", "A END_RESPONSE+", "B END_NOTIFY+", *reception, "A IDLE", "B IDLE")
    ]
    assert server.field("B", "END_NOTIFY", "transmitting_user") == "A"
    assert server.field("B", "IDLE", "indicator") == bits
    if has_asked:
        assert server.hears("B", "RECEPTION_END_RESPONSE", ack=True) == ["B ACK"]


@pytest.mark.parametrize(
    ("call_type", "bits"), [(CallType.EMERGENCY, D_BIT), (CallType.IMMINENT_PERIL, E_BIT)]
)
def test_an_etsi_chat_call_goes_up_and_down(call_type, bits):
    """Case 5.1.2.1. Cases 5.1.2.3 and 5.1.2.6 are its steps 3 to 5."""
    server, normal = Server(), 0x8000
    for user in "AB":  # 1, 2
        server.machine.join(0, user, client(user))
        assert server.take() == [f"{user} IDLE"]
    server.machine.set_call_type(0, call_type)  # 3, by option b.ii
    assert server.machine.request(0, "A", Rank(call_type), in_answer=False) is None
    assert server.take() == ["A GRANTED+", f"B {NOTIFICATION}"]
    assert server.field("B", NOTIFICATION, "reception_mode") == 0
    a_3_8(server, bits)
    a_3_7(server, bits)
    a_3_8(server, bits)
    server.machine.set_call_type(0, CallType.NORMAL)  # 7
    assert server.take() == ["A IDLE", "B IDLE"]
    assert server.field("B", "IDLE", "indicator") == normal
    a_3_7(server, normal)
    assert server.field("B", NOTIFICATION, "reception_mode") == 1
    a_3_8(server, normal)


def test_etsi_reception_starts_and_ends():
    """A.3.9, A.3.10, and A.3.8 with a viewer."""
    server = Server(client("A"), client("B"))
    a_3_7(server, 0x8000)
    granted = ["B ACK", "B RECEIVE_MEDIA_RESPONSE+"]
    assert server.hears("B", "RECEIVE_MEDIA_REQUEST", ack=True) == granted
    ended = ["B ACK", "B RECEPTION_END_RESPONSE"]
    assert server.hears("B", "RECEPTION_END_REQUEST", ack=True) == ended
    assert server.viewers("A") == set()
    assert server.hears("B", "RECEIVE_MEDIA_REQUEST", ack=True) == granted
    a_3_8(server, 0x8000, has_asked=True)


@pytest.mark.parametrize(
    ("queueing", "answer"), [(False, "REJECTED"), (True, "QUEUE_POSITION_INFO")]
)
def test_etsi_rejection_and_queueing(queueing, answer):
    """A.3.11 and A.3.12"""
    server = Server(client("A"), client("B"), queueing=queueing)
    a_3_7(server, 0x8000)
    assert server.hears("B", "REQUEST", ack=True) == ["B ACK", f"B {answer}"]
