"""6.3.4 to 6.3.7, against scripted clients."""

import pytest

from offnet.protocol.arbitration import CallType, Kind, Rank
from offnet.protocol.on_network import GeneralState
from offnet.protocol.on_network.legs import REQUESTS_PER_SECOND
from offnet.protocol.on_network.timers import C9, LEASE, T1, T11
from tests.protocol.on_network.bench import (
    D_BIT,
    E_BIT,
    EMERGENCY,
    ROUTINE,
    TIME_LIMIT,
    Server,
    client,
    gateway,
)

NOTIFICATION = "TRANSMISSION_NOTIFICATION"


def clients(users, **settings):
    return Server(*map(client, users), **settings)


def gateways(users, **settings):
    return Server(*map(gateway, users), **settings)


# Requests


def test_each_transmission_has_ssrcs_of_its_own_and_a_repeat_gets_the_same():
    server = gateways("AB")
    first = server.grants("A")
    assert server.hears("A", "REQUEST") == ["A GRANTED"]
    assert server.field("A", "GRANTED", "video_ssrc") == first.video_ssrc
    assert server.field("A", "GRANTED", "duration") == TIME_LIMIT
    server.hears("A", "END_REQUEST")
    assert not server.machine.routes
    assert len({*first.ssrcs, *server.grants("A").ssrcs}) == 4


def test_granted_is_repeated_until_its_own_ack():
    server = clients("AB")
    server.hears("A", "REQUEST")
    server.hears_ack("A", "END_REQUEST")  # the same subtype, under another name
    assert server.wait(1) == ["A GRANTED+"]
    server.hears_ack("A", "GRANTED")
    assert server.wait(3) == []


@pytest.mark.parametrize(("group", "member"), [(False, True), (True, False)])
def test_the_queue_needs_both_the_group_and_the_client(group, member):
    server = Server(client("A"), client("B", queueing=member), queueing=group)
    server.grants("A")
    assert server.hears("B", "REQUEST") == ["B REJECTED"]
    assert server.cause("B", "REJECTED") == 1


def test_a_lone_client_is_rejected_unless_it_is_a_gateway_or_calls_for_help():
    server = clients("A")
    assert server.hears("A", "REQUEST") == ["A REJECTED"]
    assert server.cause("A", "REJECTED") == 3
    for server, bits in (clients("A"), D_BIT), (gateways("A"), 0):
        server.grants("A", indicator=bits)
        server.wait(T11 + 2)
        server.machine.join(server.now, "B", gateway("B"))
        assert server.take() == [f"B {NOTIFICATION}"]
        assert server.viewers("A") == {"B"}


def test_a_broadcast_is_received_unasked_and_gives_way_only_to_an_emergency():
    listener = client("B", receive_only=True)
    server = Server(client("A"), listener, client("C"), kind=Kind.BROADCAST)
    server.grants("A")
    assert server.viewers("A") == {"B", "C"}
    assert server.field("B", NOTIFICATION, "permission_to_request") == 0
    assert server.field("B", NOTIFICATION, "indicator") == 0x4000
    assert server.hears("C", "REQUEST", priority=99) == ["C REJECTED"]
    assert server.hears("B", "REQUEST") == ["B REJECTED"]
    assert server.cause("B", "REJECTED") == 5
    server.grants("B", indicator=D_BIT)
    assert server.talking == {"B"}


def test_an_implicit_request_that_must_wait_is_granted_by_message():
    server = clients("AB", queueing=True)
    server.grants("A")
    assert server.machine.request(0, "B", ROUTINE, in_answer=True) is None
    assert server.take() == ["B QUEUE_POSITION_INFO"]
    assert "B GRANTED+" in server.hears("A", "END_REQUEST")


# Names and priorities


@pytest.mark.parametrize(
    ("member", "alias", "table", "user", "priority"),
    [
        (client("A", max_priority=5), None, {}, "A", 5),
        (client("A", max_priority=5), "chief", {"chief": 90}, "A", 5),
        (client("A", max_priority=250), None, None, "A", 200),
        (gateway("A", max_priority=5, talkers={"ann": 20}), None, None, "A", 5),
        (gateway("A", max_priority=5, talkers={"ann": 20}), "ann", None, "ann", 20),
        (gateway("A", talkers={"ann": 250}), "ann", {}, "ann", 200),
        (gateway("A", talkers={"ann": 20}), "bob", {"ann": 20}, "bob", 0),
        (gateway("A", talkers={"ann": 20}), "bob", None, "bob", 200),
    ],
)
def test_a_request_stands_under_a_name_and_a_priority_that_its_client_may_use(
    member, alias, table, user, priority
):
    server = Server(member, client("B"), members=table, priority_levels=200)
    named = {"functional_alias": alias} if alias else {}
    granted = server.grants("A", priority=255, user_id="chief", transmitting_user="chief", **named)
    assert (granted.user, granted.rank.priority) == (user, priority)
    assert server.field("B", NOTIFICATION, "transmitting_user") == "A"
    assert server.field("B", NOTIFICATION, "functional_alias") == (None if user == "A" else user)
    assert server.field("B", NOTIFICATION, "priority") == priority


def test_no_client_can_end_the_transmission_of_another():
    server = gateways("AB")
    granted = server.grants("A")
    for kind in "END_REQUEST", "END_RESPONSE", "REVOKED", "END_NOTIFY", "RELEASE":
        server.hears("B", kind, user_id="A", transmitting_user="A", audio_ssrc=granted.audio_ssrc)
    assert server.hears("stranger", "END_REQUEST", ack=True) == []
    assert server.talking == {"A"}


def test_an_emergency_call_does_not_make_routine_talk_an_emergency():
    server = clients("AB")
    server.grants("A")
    server.machine.set_call_type(0, CallType.EMERGENCY)
    server.take()
    assert server.viewers("A") == {"B"}
    assert server.field("B", NOTIFICATION, "reception_mode") == 0
    assert server.field("B", NOTIFICATION, "indicator") == 0x8000


@pytest.mark.parametrize(("queueing", "kind"), [(False, "REJECTED"), (True, "QUEUE_POSITION_INFO")])
def test_a_request_that_is_not_granted_is_told_the_type_of_call(queueing, kind):
    """6.3.5.4.4"""
    server = clients("AB", queueing=queueing)
    server.machine.set_call_type(0, CallType.EMERGENCY)
    server.grants("A", indicator=D_BIT)
    server.hears("B", "REQUEST")
    assert server.field("B", kind, "indicator") == D_BIT
    server.hears("B", "RECEIVE_MEDIA_REQUEST", transmitting_user="nobody")  # 6.3.7.3.4
    assert server.field("B", "RECEIVE_MEDIA_RESPONSE", "indicator") == D_BIT


# Pre-emption and the queue


def test_the_lowest_and_latest_transmitter_is_pre_empted():
    server = gateways("ABCD", max_transmitters=3)
    for user, priority in ("A", 1), ("B", 1), ("C", 9):
        server.grants(user, priority=priority)
    sent = server.hears("D", "REQUEST", priority=2)
    assert sent.index("B REVOKED") < sent.index("D GRANTED+")
    assert server.talking == {"A", "C", "D"}


def test_the_type_of_call_outranks_any_priority():
    server = gateways("ABC")
    server.grants("A", priority=100)
    server.grants("B", indicator=E_BIT)
    server.grants("C", indicator=D_BIT)
    assert server.hears("B", "REQUEST", indicator=D_BIT) == ["B REJECTED"]


def test_an_emergency_does_not_wait_for_the_end_request():
    server = clients("AB")
    server.grants("A")
    server.grants("B", indicator=D_BIT)
    assert server.talking == {"B"}
    assert server.hears("A", "END_REQUEST") == ["A END_RESPONSE+"]
    assert server.wait(3) == []


def test_a_client_that_ignores_revoked_loses_its_slot_and_is_then_reported():
    server = clients("AB")
    server.grants("A")
    assert server.hears("B", "REQUEST", priority=9) == ["A REVOKED"]
    sent = server.wait(1)
    assert server.talking == {"B"}
    assert not server.machine.unresponsive
    sent += server.wait(5)
    assert (sent.count("A REVOKED"), sent.count("A END_REQUEST")) == (2, 3)
    assert server.machine.unresponsive == ["A"]


def test_a_client_that_ends_only_as_printed_stays_for_the_emergency_that_pre_empts_it():
    """6.2.4.5.5 does not answer cause 4 or 2, but 6.2.4.5.7 answers End Request."""
    server = clients("AB")
    server.grants("A")
    server.grants("B", indicator=D_BIT)
    assert server.wait(3) == ["A REVOKED", "A REVOKED", "A END_REQUEST"]
    assert server.cause("A", "END_REQUEST") == 4
    server.hears("A", "END_RESPONSE")
    assert server.wait(9) == []
    assert not server.machine.unresponsive


def test_a_new_press_answers_a_revoked_even_if_it_is_rejected():
    server = clients("AB")
    server.grants("A", press_number=1)
    server.grants("B", indicator=D_BIT)
    server.machine.leave(0, "B")
    assert "A REJECTED" in server.hears("A", "REQUEST", press_number=2)
    assert "A REVOKED" not in server.wait(9)
    assert not server.machine.unresponsive


def test_others_are_served_while_a_revocation_is_pending():
    server = clients("ABCD", max_transmitters=2)
    server.grants("A")
    server.grants("B")
    assert server.hears("C", "REQUEST", priority=9) == ["B REVOKED"]
    assert server.hears("D", "REQUEST", priority=9) == ["A REVOKED"]
    assert "C GRANTED+" in server.hears("A", "END_REQUEST")
    assert "D GRANTED+" in server.hears("B", "END_REQUEST")


def test_the_queue_is_by_rank_and_then_by_arrival():
    server = clients("ABCD", queueing=True)
    server.grants("A", priority=9)
    for user, priority in ("B", 1), ("C", 1), ("D", 5), ("B", 1):
        server.hears(user, "REQUEST", priority=priority)
    assert [server.field(u, "QUEUE_POSITION_INFO", "queue_info")[0] for u in "DBC"] == [1, 2, 3]
    for user, heir in "AD", "DB", "BC":
        assert "A IDLE" not in server.hears(user, "END_REQUEST")
        assert server.talking == {heir}


@pytest.mark.parametrize("leaves", [False, True])
def test_a_free_slot_goes_to_the_queue_while_another_still_transmits(leaves):
    server = clients("ABC", max_transmitters=2, queueing=True)
    server.grants("A")
    server.grants("B")
    server.hears("C", "REQUEST")
    if leaves:
        server.machine.leave(0, "A")
    sent = server.take() if leaves else server.hears("A", "END_REQUEST")
    assert {"B END_NOTIFY", "C END_NOTIFY", "C GRANTED+", f"B {NOTIFICATION}"} <= set(sent)
    assert not any("IDLE" in each for each in sent + server.hears("B", "END_REQUEST"))
    assert server.machine.state is GeneralState.TRANSMIT_TAKEN


def test_end_request_is_always_answered_and_leaves_the_queue():
    server = clients("AB", queueing=True)
    assert server.hears("B", "END_REQUEST", ack=True) == ["B ACK", "B END_RESPONSE+"]
    ack = [server.field("B", "ACK", name) for name in ("source", "message_name", "message_type")]
    assert ack == [2, "MCV2", 0]
    server.grants("A")
    server.hears("B", "REQUEST")
    assert server.hears("B", "END_REQUEST") == ["B END_RESPONSE+"]
    server.hears("B", "QUEUE_POSITION_REQUEST")
    assert server.field("B", "QUEUE_POSITION_INFO", "queue_info").position == 254


# Time


def test_the_time_limit_starts_again_only_for_a_more_urgent_call():
    server = gateways("AB")
    first = server.grants("A")
    server.wait(TIME_LIMIT - 1)
    assert server.grants("A", indicator=D_BIT) == first._replace(rank=EMERGENCY)
    assert server.field("B", NOTIFICATION, "indicator") == D_BIT
    server.wait(TIME_LIMIT - 1)
    assert server.grants("A", indicator=D_BIT, priority=1).rank == Rank(CallType.EMERGENCY, 1)
    assert "A REVOKED" in server.wait(1)
    assert server.cause("A", "REVOKED") == 2
    assert server.machine.state is GeneralState.TRANSMIT_IDLE


def test_idle_is_sent_ten_times_and_t1_then_expires():
    server = clients("AB")
    server.grants("A")
    sent = server.hears("A", "END_REQUEST") + server.wait(T1 - 1)
    assert sent.count("B IDLE") == 10
    assert not server.machine.is_inactive
    server.wait(1)
    assert server.machine.is_inactive
    assert server.machine.deadline is None
    server.grants("A")
    assert not server.machine.is_inactive


def test_a_gateway_is_told_the_state_quickly_and_then_every_second():
    server = gateways("AB")
    server.grants("A")
    assert server.wait(0.3) == [f"B {NOTIFICATION}"] * 3
    assert server.wait(20) == [f"B {NOTIFICATION}"] * 20
    server.hears("A", "END_REQUEST")
    assert server.wait(60.3).count("B IDLE") == 63


def test_a_silent_client_loses_its_slot_or_place_if_it_numbers_its_presses():
    server = gateways("ABC", queueing=True)
    server.grants("A", press_number=1)
    server.hears("B", "REQUEST", press_number=1)
    server.hears("C", "REQUEST")
    assert {"A REVOKED", "B REJECTED", "C GRANTED+"} <= set(server.wait(LEASE))
    server.wait(2 * LEASE)
    assert server.talking == {"C"}


def test_a_late_message_does_not_undo_a_later_press():
    server = gateways("AB")
    server.hears("A", "END_REQUEST", press_number=0xFFFF)
    assert server.hears("A", "REQUEST", press_number=0xFFFF) == []
    first = server.grants("A", press_number=0)
    server.hears("A", "END_REQUEST", press_number=0xFFFF)
    assert server.talking == {"A"}
    assert server.grants("A", press_number=1).ssrcs != first.ssrcs  # its End Request was lost


def test_a_repeat_that_crossed_the_revoked_is_no_new_request():
    server = gateways("AB", queueing=True)
    server.grants("A", press_number=1)
    server.grants("B", priority=9)
    assert server.hears("A", "REQUEST", press_number=1) == ["A REVOKED"]


def test_a_client_that_joins_again_starts_afresh():
    server = gateways("AB")
    server.grants("A", press_number=500)
    server.machine.join(0, "A", gateway("A"))
    assert not server.talking
    server.grants("A", press_number=1)


def test_a_flood_of_requests_causes_few_grants():
    server, sent = gateways("AB"), []
    for press in range(1000):
        sent += server.hears("A", "REQUEST", press_number=press)
    assert 1 < sent.count(f"B {NOTIFICATION}") <= REQUESTS_PER_SECOND


# Reception


def test_the_first_reception_is_repeated_until_its_ack():
    server = clients("AB")
    server.grants("A")
    assert server.viewers("A") == set()
    server.hears("B", "RECEIVE_MEDIA_REQUEST")
    assert server.wait(1) == ["B RECEIVE_MEDIA_RESPONSE+"]
    server.hears_ack("B", "RECEIVE_MEDIA_RESPONSE")
    assert server.wait(T11 + 1) == []
    assert server.viewers("A") == {"B"}


def test_a_stream_that_nobody_receives_is_ended():
    server = clients("AB")
    server.grants("A")
    server.hears("B", "RECEIVE_MEDIA_REQUEST")
    server.wait(T11)
    server.machine.leave(server.now, "B")
    assert server.wait(T11) == ["A END_REQUEST"]
    assert server.cause("A", "END_REQUEST") == 8
    assert server.hears("A", "END_RESPONSE") == ["A IDLE"]
    assert "A END_REQUEST" not in server.wait(3)


def test_end_request_and_end_response_name_the_stream():
    """9.2.20, 9.2.21"""
    server = clients("AB")
    audio, video = server.grants("A").ssrcs
    stream = {"transmitting_user": "A", "audio_ssrc": audio, "video_ssrc": video}
    server.wait(T11 + 1)  # the server has forgotten the stream
    server.hears("A", "END_REQUEST", **stream)
    for kind in "END_REQUEST", "END_RESPONSE":
        assert {name: server.field("A", kind, name) for name in stream} == stream


def test_a_stream_has_any_number_of_viewers_but_a_viewer_only_c9_streams():
    server = Server(*map(client, "ABCDEVWXYZ"), gateway("G"), max_transmitters=C9 + 1)
    streams = {user: server.grants(user).video_ssrc for user in "ABCDE"}
    for viewer in "VWXYZ":
        for ssrc in streams.values():
            server.hears(viewer, "RECEIVE_MEDIA_REQUEST", video_ssrc=ssrc)
    assert server.viewers("D") == set("VWXYZG")
    assert server.viewers("E") == {"G"}
    assert server.cause("V", "RECEIVE_MEDIA_RESPONSE") == 7

    server.hears("V", "RECEPTION_END_REQUEST", video_ssrc=streams["A"])
    server.hears("V", "RECEIVE_MEDIA_REQUEST", transmitting_user="E")
    assert [user for user in streams if "V" in server.viewers(user)] == list("BCDE")


def test_a_stream_that_is_over_or_ones_own_cannot_be_received():
    server = clients("AB")
    own = server.grants("A").audio_ssrc
    for user, ssrc in ("A", own), ("B", own + 1):
        server.hears(user, "RECEIVE_MEDIA_REQUEST", audio_ssrc=ssrc)
        assert server.field(user, "RECEIVE_MEDIA_RESPONSE", "result") == 0
        assert server.cause(user, "RECEIVE_MEDIA_RESPONSE") == 255
    assert server.viewers("A") == set()
