"""The server's call control (TS 24.281), as a client of another make meets it."""

import pytest

from offnet import wire
from offnet.config.gateway import group_id
from offnet.network import alerts, documents, sdp, server, sip
from offnet.network.documents import Info
from offnet.protocol.arbitration import CallType
from offnet.wire import Field, MessageType
from tests.network.virtual import BROADCAST, CHAT, PREARRANGED, PSI, Phone, World, rtp, user

ASKS = "mc_implicit_request", "mc_granted"


@pytest.fixture
def world():
    return World(plain=True)


def phones(world, place, *names):
    return [Phone(world, name, place) for name in names]


def the_call(world):
    (call,) = world.server.calls.values()
    return call


# Who may do what


def test_a_wrong_secret_and_an_unknown_user_are_refused_alike(world):
    wrong, unknown = Phone(world, "ann", password="guess"), Phone(world, "nobody")
    assert wrong.registration.outcome == unknown.registration.outcome
    assert (wrong.registration.status, wrong.call(CHAT).status) == (403, 403)
    assert not world.server.registered


def test_a_digest_is_good_once_and_on_one_connection(world):
    ann = Phone(world, "ann")
    for flow in ann.node.flow, sip.Flow(999, "203.0.113.66", 1):
        world.server.receive_sip(world.now, ann.node.sent[-1]._replace(flow=flow))
        assert [response.status for response in world.server.take_sip()] == [401]


def test_a_client_cannot_speak_under_anothers_name(world):
    ann, _ = phones(world, CHAT, "ann", "chief")
    ann.id = user("chief")
    assert ann.call(CHAT).status == 403


def test_a_proxys_connection_vouches_for_nobody(world):
    class Proxied(Phone):
        def ask(self, method, headers=(), *rest, **more):
            return super().ask(
                method, [*headers, ("Via", "SIP/2.0/TCP a, SIP/2.0/TCP b")], *rest, **more
            )

    ann = Proxied(world, "ann")
    assert ann.ask("OPTIONS").status == 200
    request = ann.node.sent[-1]
    unsigned = tuple(header for header in request.headers if header[0] != "Authorization")
    world.server.receive_sip(world.now, request._replace(headers=unsigned, flow=ann.node.flow))
    assert [response.status for response in world.server.take_sip()] == [401]


def test_affiliation_is_confirmed_for_a_clients_own_groups_only(world):
    west = Phone(world, "west")
    west._adopt(west._dialog(PSI))
    assert west.ask("SUBSCRIBE", [("Event", "presence")], dialog=west.dialog).status == 200
    west.affiliate(CHAT, PREARRANGED)
    world.wait(0.1)
    before, after = (documents.read_affiliation(each.parts) for each in west.requests)
    assert (before.groups, after.groups, after.publication) == ((), (group_id(CHAT),), "p1")


@pytest.mark.parametrize(
    ("name", "place", "kind", "status", "warning"),
    [
        ("west", PREARRANGED, None, 403, 116),
        ("ann", "239.1.1.1:1", None, 403, 116),
        ("ann", PREARRANGED, "chat", 404, 117),
        ("ann", CHAT, "prearranged", 404, 118),
        ("ann", PREARRANGED, None, 403, 120),
        ("ann", CHAT, "private", 403, 0),
    ],
)
def test_a_call_is_refused_with_the_standards_warning(world, name, place, kind, status, warning):
    response = Phone(world, name).call(place, kind)
    assert (response.status, response.warning, world.server.calls) == (status, warning, {})


def test_unprotected_control_is_refused_unless_the_server_is_plain():
    world = World()
    assert Phone(world, "ann").call(CHAT).status == 488
    assert not world.server.calls


def test_unregistered_connections_are_bounded_and_do_not_last(world):
    ann, patient = Phone(world, "ann"), sip.Flow(5000, "203.0.113.1", 1)
    flood = [sip.Flow(6000 + n, "203.0.113.66", n) for n in range(server.MAX_UNREGISTERED + 9)]
    for flow in patient, *flood:
        world.server.connected(world.now, flow)
    assert world.server.take_dismissed() == flood[:10]
    world.server.expire(world.now + server.UNREGISTERED_TIME)
    assert world.server.take_dismissed() == [patient, *flood[10:]]
    assert world.server.registered == [ann.id]


# Calls


def test_a_prearranged_call_from_invite_to_bye(world):
    ann, bob = phones(world, PREARRANGED, "ann", "bob")
    answer = sdp.read(ann.call(PREARRANGED, control=ASKS).parts).control
    assert "mc_granted" in answer
    assert answer["mc_priority"] == 5, "its own priority, not the 200 that it offered"
    assert bob.told("INVITE") == [Info("prearranged", bob.id, ann.id, group_id(PREARRANGED))]
    world.wait(0.1)
    notification = bob.control[0]
    assert notification.type is MessageType.TRANSMISSION_NOTIFICATION
    packet = rtp(answer["mc_audio_ssrc"])
    names = Field.USER_ID, Field.AUDIO_SSRC, Field.VIDEO_SSRC
    fields = tuple(field for field in notification.fields if field[0] in names)
    bob.outbox.append(wire.encode(wire.Message(MessageType.RECEIVE_MEDIA_REQUEST, 1, fields)))
    ann.outbox.append(packet)
    world.wait(0.1)
    ann.outbox.append(packet)
    world.wait(0.1)
    assert bob.media == [packet], "only once it has asked"
    assert {to for _, to in world.datagrams} <= {ann.node.address, bob.node.address}, (
        "not the SDP's"
    )
    ann.hang_up()
    assert bob.dialog.is_over
    assert (world.server.calls, world.server.routes) == ({}, {})


@pytest.mark.parametrize("others", [(), ("bob",)])
def test_a_prearranged_call_that_nobody_answers_fails(world, others):
    ann, *rest = phones(world, PREARRANGED, "ann", *others)
    for phone in rest:
        phone.answers = False
    world.nodes[ann].client.agent.send = lambda *a, send=ann.agent.send: send(*a, within=60)
    assert ann.call(PREARRANGED).status == 480
    assert not world.server.calls


def test_a_member_that_affiliates_late_is_invited(world):
    ann, _ = phones(world, PREARRANGED, "ann", "bob")
    ann.call(PREARRANGED)
    chief = Phone(world, "chief", PREARRANGED)
    world.until(lambda: chief.dialog)
    chief.affiliate()
    world.until(lambda: chief.dialog.is_over)


def test_only_its_originator_transmits_in_a_broadcast(world):
    ann, bob, chief = phones(world, BROADCAST, "ann", "bob", "chief")
    ann.call(BROADCAST, control=ASKS, broadcast=True)
    chief.outbox.append(wire.encode(wire.Message(MessageType.REQUEST, 1, ((Field.PRIORITY, 9),))))
    world.wait(0.1)
    assert bob.told("INVITE")[0].broadcast
    assert chief.control[-1].type is MessageType.REJECTED
    ann.hang_up()
    assert bob.dialog.is_over
    assert chief.dialog.is_over


def test_a_client_broadcasts_to_a_site_that_is_already_in_the_call(world):
    (north,) = world.joined(BROADCAST, "north")
    ann = Phone(world, "ann", BROADCAST)
    world.until(lambda: ann.dialog)
    answer = sdp.read(ann.call(BROADCAST, control=ASKS, broadcast=True).parts)
    ann.outbox.append(packet := rtp(answer.control["mc_audio_ssrc"]))
    world.wait(0.1)
    assert north.calls[BROADCAST].take_media() == [packet]


def test_an_idle_call_without_a_gateway_ends(world):
    ann, bob = phones(world, CHAT, "ann", "bob")
    assert "mc_implicit_request" not in sdp.read(ann.call(CHAT, control=ASKS).parts).control
    assert not bob.requests, "chat members join by themselves"
    assert world.until(lambda: ann.dialog.is_over, within=31) > 29


@pytest.mark.parametrize("is_in_need", [False, True])
def test_a_chat_call_ends_for_its_last_member_unless_that_one_is_in_need(world, is_in_need):
    ann, bob = Phone(world, "ann"), Phone(world, "bob")
    ann.call(CHAT, emergency=is_in_need)
    bob.call(CHAT)
    bob.hang_up()
    assert ann.dialog.is_over != is_in_need


def test_a_chat_calls_last_member_waits_for_a_lost_site(world):
    (north,) = world.joined(CHAT, "north")
    (ann := Phone(world, "ann")).call(CHAT)
    world.nodes[north].is_cut = True
    world.wait(5)
    assert list(the_call(world).legs) == [ann.id]


def test_a_session_that_is_not_refreshed_ends(world):
    world.joined(CHAT, "north")
    ann = Phone(world, "ann")
    assert ann.ask("INVITE", [("Session-Expires", "30")]).status == 422
    assert ann.call(CHAT).get("Session-Expires") == "1800;refresher=uac"
    ann.schedule.stop(ann.dialog)
    world.wait(1801)
    assert ann.dialog.is_over


@pytest.mark.parametrize("indicator", ["emergency", "imminent_peril"])
def test_a_call_goes_up_and_down(world, indicator):
    ann, bob, chief = phones(world, CHAT, "ann", "bob", "chief")
    ann.call(CHAT)
    bob.call(CHAT)
    assert ann.change(ASKS[:1], **{indicator: True}).status == 200
    world.wait(0.2)
    assert MessageType.GRANTED in [message.type for message in ann.control]
    assert the_call(world).call_type is CallType[indicator.upper()]
    assert ann.change(**{indicator: False}).status == 200
    world.wait(0.2)
    assert the_call(world).call_type is CallType.NORMAL
    for phone in bob, chief:  # the latter was called in
        assert [getattr(info, indicator) for info in phone.told("INVITE")] == [True, False]
    assert not ann.requests


def test_a_change_of_call_is_signalled_as_its_start_is(world):
    ann, bob = phones(world, CHAT, "ann", "bob")
    ann.call(CHAT)
    bob.call(CHAT)
    ann.change(emergency=True)
    world.wait(0.2)
    assert [each.status for each in ann.node.heard if each.method == "INVITE"][-2:] == [100, 200]
    assert [each.get("P-Asserted-Service") for each in bob.requests] == [sip.ICSI]


def test_an_emergency_ends_only_by_rank_or_with_its_caller(world):
    ann, _, chief = phones(world, CHAT, "ann", "bob", "chief")
    answer = sdp.read(chief.call(CHAT, control=ASKS, emergency=True).parts)
    assert "mc_granted" in answer.control
    world.wait(0.2)
    assert ann.change(emergency=False).status == 403
    chief.hang_up()
    assert [info.emergency for info in ann.told("INVITE")] == [True, False]


# Alerts


def test_an_alert_reaches_gateways_now_and_later_until_it_is_cancelled(world):
    (north,) = world.joined(CHAT, "north")
    ann, bob, chief = phones(world, CHAT, "ann", "bob", "chief")
    assert chief.alert(CHAT, calling_user=bob.id).status == 200
    (south,) = world.joined(CHAT, "south")
    assert north.calls[CHAT].alerts == south.calls[CHAT].alerts == {chief.id}
    assert [info.alert_received for info in chief.told("MESSAGE")] == [True]
    assert ann.alert(CHAT, False, originated_by=chief.id).status == 403
    chief.alert(CHAT, False)
    assert not north.calls[CHAT].alerts
    told = [(info.calling_user, info.alert) for info in bob.told("MESSAGE")]
    assert told == [(chief.id, True), (chief.id, False)]


def test_a_sites_alert_goes_to_other_clients_but_not_to_other_sites(world):
    north, south = world.joined(CHAT, "north", "south")
    ann = Phone(world, "ann", CHAT)
    for users in ["sip:a@site", "sip:b@site"], ["sip:b@site"]:
        north.set_alerts(world.now, CHAT, users)
        world.wait(0.5)
    assert not south.calls[CHAT].alerts
    del world.nodes[north]
    world.wait(100)
    told = [("sip:a@site", True), ("sip:b@site", True), ("sip:a@site", False)]
    assert [(info.calling_user, info.alert) for info in ann.told("MESSAGE")] == told
    world.joined(CHAT, "north")  # restarted, with no alert
    world.wait(alerts.RENEWAL)
    assert ann.told("MESSAGE")[-1].alert is False


def test_a_restarted_server_learns_of_a_sites_alerts_again(world):
    (north,) = world.joined(CHAT, "north")
    north.set_alerts(world.now, CHAT, ["sip:a@site"])
    world.wait(1)
    world.restart_server()
    world.wait(alerts.RENEWAL + 10)
    ann = Phone(world, "ann", CHAT)
    world.wait(0.1)
    assert [info.calling_user for info in ann.told("MESSAGE")] == ["sip:a@site"]


@pytest.mark.parametrize(
    "body",
    [
        b'<!DOCTYPE a [<!ENTITY b "c">]><mcvideoinfo>&b;</mcvideoinfo>',
        b"<!DOCTYPE a><mcvideoinfo/>",
        "<!DOCTYPE a><mcvideoinfo/>".encode("utf-16"),
        b"<mcvideoinfo>&b;</mcvideoinfo>",
        b"<mcvideoinfo>",
    ],
)
def test_xml_with_a_dtd_or_an_entity_is_refused(world, body):
    assert Phone(world, "ann").ask("MESSAGE", parts={documents.INFO: body}).status == 400
