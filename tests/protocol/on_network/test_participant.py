"""6.2.4 and 6.2.5, against a scripted server."""

import pytest

from offnet.protocol.on_network import State, Transmission
from offnet.protocol.on_network.participant import NO_ANSWER
from offnet.protocol.on_network.timers import LEASE
from offnet.wire import Cause, QueueInfo
from tests.protocol.on_network.bench import D_BIT, EMERGENCY, HIGH, ROUTINE, Client

SSRCS = {"audio_ssrc": 11, "video_ssrc": 12}
BOB = {"transmitting_user": "bob", "audio_ssrc": 21, "video_ssrc": 22}
EVE = {"transmitting_user": "eve", "audio_ssrc": 31, "video_ssrc": 32}
NOTIFICATION = "TRANSMISSION_NOTIFICATION"


def asking(**options):
    me = Client(**options)
    assert me.does("request", ROUTINE) == ["REQUEST"]
    return me


def talking(**fields):
    me = asking()
    me.hears("GRANTED", **SSRCS, **fields)
    assert me.machine.state is State.HAS_PERMISSION
    return me


def queued():
    me = asking()
    me.hears("QUEUE_POSITION_INFO", queue_info=QueueInfo(2, 0))
    assert (me.machine.state, me.machine.queue_position) == (State.QUEUED, 2)
    return me


def heard(me):
    return [each.user for each in me.machine.receiving]


def test_a_press_from_request_to_end():
    me = Client()
    me.does("request", HIGH, "ann")
    sent = [me.field("REQUEST", name) for name in ("user_id", "functional_alias", "priority")]
    assert sent == ["me", "ann", 50]
    assert me.field("REQUEST", "indicator") == 0x8000
    assert me.does("request", HIGH, "ann") == []
    assert me.hears("GRANTED", ack=True, priority=20, **SSRCS) == ["ACK"]
    assert me.machine.own == Transmission("ann", HIGH._replace(priority=20), 11, 12)
    assert me.wait(20) == []  # this server is another make's
    assert me.does("end") == ["END_REQUEST"]
    assert (me.machine.state, me.machine.own) == (State.PENDING_END, None)
    me.hears("END_RESPONSE")
    assert (me.machine.state, me.machine.refusal) == (State.HAS_NO_PERMISSION, None)
    assert me.machine.deadline is None


def test_unanswered_requests_are_repeated_quickly_and_then_given_up():
    me = asking()
    assert me.wait(0.3) == ["REQUEST"] * 3
    assert me.wait(2.7) == ["REQUEST"] * 2
    assert (me.machine.state, me.machine.refusal) == (State.HAS_NO_PERMISSION, NO_ANSWER)
    me = talking(press_number=1)
    assert me.does("end") + me.wait(3) == ["END_REQUEST"] * 6
    assert me.machine.state is State.HAS_NO_PERMISSION


def test_another_make_gets_no_early_copy_of_end_request():
    """It would answer with Idle although others transmit: 6.3.5.5.3a, then 6.3.5.3.7."""
    me = talking()
    assert me.does("end") + me.wait(0.9) == ["END_REQUEST"]
    assert me.wait(2.1) == ["END_REQUEST"] * 2


def test_a_rejection_gives_its_reason_until_the_next_press():
    me = asking()
    me.hears("REJECTED", reject_cause=Cause(1))
    assert (me.machine.state, me.machine.refusal) == (State.HAS_NO_PERMISSION, "limit reached")
    me.does("request", ROUTINE)
    assert me.machine.refusal is None


def test_an_implicit_request_waits_for_its_grant_and_asks_if_none_comes():
    me = Client()
    assert me.does("expect_answer", EMERGENCY) == []
    assert (me.machine.state, me.machine.own) == (State.PENDING_REQUEST, None)
    assert me.wait(1) == ["REQUEST"]
    me.hears("GRANTED", indicator=D_BIT, **SSRCS)
    assert me.machine.own.rank == EMERGENCY


def test_a_grant_in_the_sdp_answer_is_a_grant():
    me = Client()
    assert me.does("granted_in_answer", ROUTINE, 11, 12) + me.wait(5) == []
    assert me.machine.own == Transmission("me", ROUTINE, 11, 12)


@pytest.mark.parametrize("kind", ["GRANTED", "REVOKED"])
def test_a_server_that_thinks_we_transmit_is_told_that_we_do_not(kind):
    me = Client()
    assert me.hears(kind, **SSRCS) == ["END_REQUEST"]
    assert me.machine.own is None


def test_a_grant_without_ssrcs_is_given_back():
    me = asking()
    assert me.hears("GRANTED") == ["END_REQUEST"]
    assert me.machine.refusal == "the grant names no SSRC"


@pytest.mark.parametrize("cause", [1, 2, 3, 4, 5, 6, 8, 255, 999])
def test_revoked_stops_us_whatever_its_cause(cause):
    me = talking()
    assert me.hears("REVOKED", reject_cause=Cause(cause)) == ["END_REQUEST"]
    assert me.machine.own is None
    assert me.machine.refusal


def test_revoked_with_cause_7_queues_us():
    me = talking()
    assert me.hears("REVOKED", reject_cause=Cause(7)) == ["QUEUE_POSITION_REQUEST"]
    assert (me.machine.state, me.machine.own) == (State.QUEUED, None)


def test_the_servers_end_request_is_answered_each_time():
    me = talking()
    for _ in range(2):
        assert me.hears("END_REQUEST", reject_cause=Cause(8)) == ["END_RESPONSE"]
        assert (me.machine.state, me.machine.refusal) == (State.HAS_NO_PERMISSION, "no receiver")


def test_in_the_queue_we_poll_and_no_longer_request_however_often_it_moves():
    me, sent = queued(), []
    for position in range(20, 0, -1):
        sent += me.wait(0.5) + me.hears("QUEUE_POSITION_INFO", queue_info=QueueInfo(position, 0))
    assert sent == ["QUEUE_POSITION_REQUEST"] * 10
    me.hears("GRANTED", **SSRCS)
    me.hears("QUEUE_POSITION_INFO", queue_info=QueueInfo(1, 0))  # it was overtaken
    assert (me.machine.state, me.machine.queue_position) == (State.HAS_PERMISSION, None)


def test_the_ways_out_of_the_queue():
    cancelled, dropped, unanswered, unable = queued(), queued(), queued(), asking(queueing=False)
    cancelled.hears("CANCEL_REQUEST_NOTIFY")
    dropped.hears("QUEUE_POSITION_INFO", queue_info=QueueInfo(254, 0))
    assert unanswered.wait(LEASE)[-1] == "END_REQUEST"
    assert unable.hears("QUEUE_POSITION_INFO", queue_info=QueueInfo(1, 0)) == ["END_REQUEST"]
    for me in cancelled, dropped, unanswered, unable:
        me.wait(3)
        assert me.machine.state is State.HAS_NO_PERMISSION
        assert me.machine.refusal


def test_permission_from_offnets_server_lasts_only_while_it_answers():
    me = talking(press_number=1)
    for _ in range(10):
        assert me.wait(1) == ["REQUEST"]
        me.hears("GRANTED", press_number=1, **SSRCS)
    me.wait(LEASE)
    assert (me.machine.own, me.machine.refusal) == (None, NO_ANSWER)


def test_an_upgrade_stays_on_the_air_and_is_repeated_until_it_is_granted():
    me = talking(press_number=1)
    assert me.does("request", EMERGENCY) == ["REQUEST"]
    me.hears("GRANTED", press_number=1, **SSRCS)  # the answer to an earlier repeat
    assert me.wait(0.1) == ["REQUEST"]
    assert me.machine.own.rank == ROUTINE
    me.hears("GRANTED", press_number=1, indicator=D_BIT, **SSRCS)
    assert me.machine.own == Transmission("me", EMERGENCY, 11, 12)


def test_an_upgrade_that_crosses_a_revoked_is_asked_again():
    me = talking(press_number=1)
    me.does("request", EMERGENCY)
    assert me.hears("REVOKED", press_number=1, reject_cause=Cause(4)) == ["REQUEST"]
    assert (me.field("REQUEST", "press_number"), me.field("REQUEST", "indicator")) == (2, D_BIT)
    assert (me.machine.own, me.machine.refusal) == (None, None)


def test_another_make_gets_its_end_request_before_that_upgrade():
    """6.3.5.6 discards a Request until then."""
    me = talking()
    me.does("request", EMERGENCY)
    assert me.hears("REVOKED", reject_cause=Cause(4)) == ["END_REQUEST", "REQUEST"]
    me.hears("END_RESPONSE")
    me.hears("GRANTED", indicator=D_BIT, **SSRCS)
    assert me.machine.own.rank == EMERGENCY


def test_another_talker_never_gets_the_answers_to_the_one_before():
    me = talking(press_number=1)
    me.does("request", ROUTINE, "ann")
    for kind in "GRANTED", "REJECTED", "REVOKED":
        assert me.hears(kind, press_number=1, **SSRCS) == []
    assert (me.machine.state, me.machine.own) == (State.PENDING_REQUEST, None)


def test_whatever_asks_for_an_ack_gets_one():
    me = Client()
    assert me.hears("IDLE", ack=True) == ["ACK"]
    ack = [me.field("ACK", name) for name in ("source", "message_name", "message_type")]
    assert ack == [0, "MCV1", 15]


def test_a_notified_stream_is_asked_for_by_name():
    me = Client()
    assert me.hears(NOTIFICATION, reception_mode=1, **BOB) == ["RECEIVE_MEDIA_REQUEST"]
    assert {name: me.field("RECEIVE_MEDIA_REQUEST", name) for name in BOB} == BOB
    assert heard(me) == []
    me.hears("RECEIVE_MEDIA_RESPONSE", result=0x0100, **BOB)
    assert heard(me) == ["bob"]
    assert me.wait(20) == []


def test_a_refused_or_unanswered_stream_is_asked_for_again_when_another_ends():
    refused, unanswered = Client(), Client()
    for me in refused, unanswered:
        me.hears(NOTIFICATION, reception_mode=0, **EVE)
        me.hears(NOTIFICATION, reception_mode=1, **BOB)
    refused.hears("RECEIVE_MEDIA_RESPONSE", result=0, **BOB)
    assert unanswered.wait(9) == ["RECEIVE_MEDIA_REQUEST"] * 2
    for me in refused, unanswered:
        assert heard(me) == ["eve"]
        assert me.hears("END_NOTIFY", **EVE) == ["RECEIVE_MEDIA_REQUEST"]


def test_streams_are_listed_by_rank_under_the_real_talkers_name():
    me = Client()
    assert me.hears(NOTIFICATION, reception_mode=0, priority=1, **EVE) == []
    me.hears(NOTIFICATION, reception_mode=0, functional_alias="ann", **BOB)
    assert heard(me) == ["eve", "ann"]
    me.hears(NOTIFICATION, reception_mode=0, functional_alias="ann", indicator=D_BIT, **BOB)
    assert me.machine.receiving[0] == Transmission("ann", EMERGENCY, 21, 22)


@pytest.mark.parametrize(
    "ending", [["END_NOTIFY"], ["RECEPTION_END_REQUEST"], ["END_NOTIFY", "RECEPTION_END_REQUEST"]]
)
def test_a_stream_ends_in_any_of_the_three_published_ways(ending):
    me = Client()
    for stream in BOB, EVE:
        me.hears(NOTIFICATION, reception_mode=0, **stream)
    sent = [each for kind in ending for each in me.hears(kind, **BOB)]
    assert sent == ["RECEPTION_END_RESPONSE"] * ending.count("RECEPTION_END_REQUEST")
    assert heard(me) == ["eve"]


def test_an_overridden_stream_is_released():
    me = Client()
    for stream in BOB, EVE:
        me.hears(NOTIFICATION, reception_mode=0, **stream)
    assert me.hears("OVERRIDE_NOTIFICATION", overridden_id="bob") == ["RECEPTION_END_REQUEST"]
    assert heard(me) == ["eve"]
    assert me.wait(1) == ["RECEPTION_END_REQUEST"]
    assert me.hears("RECEPTION_END_RESPONSE", **BOB) + me.wait(3) == []


def test_a_stream_that_the_server_stops_repeating_is_forgotten():
    me = Client()
    me.hears(NOTIFICATION, reception_mode=0, duration=LEASE, **BOB)
    me.wait(LEASE - 0.1)
    assert heard(me) == ["bob"]
    me.wait(0.1)
    assert heard(me) == []


def test_another_make_may_number_its_idles_and_its_notifications_apart():
    me = Client()
    me.hears("IDLE", sequence_number=10)
    me.hears(NOTIFICATION, sequence_number=2, reception_mode=0, indicator=D_BIT, **BOB)
    assert heard(me) == ["bob"]


def test_news_that_was_overtaken_changes_nothing():
    me, automatic = Client(), {"reception_mode": 0, "duration": LEASE}
    me.hears("IDLE", sequence_number=0xFFFF)
    me.hears(NOTIFICATION, sequence_number=0xFFFE, **automatic, **EVE)
    me.hears(NOTIFICATION, sequence_number=1, **automatic, **BOB)
    me.hears("IDLE", sequence_number=0)
    assert heard(me) == ["bob"]
    me.hears("END_NOTIFY", **BOB)
    me.hears(NOTIFICATION, sequence_number=2, **automatic, **BOB)
    assert heard(me) == []
