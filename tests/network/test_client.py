"""Gateways' clients and the server together, in virtual time."""

import pytest

from offnet.network import documents, path, sdp
from offnet.network.path import Signal
from offnet.protocol.arbitration import CallType, Rank
from tests.network.virtual import BROADCAST, CHAT, KINDS, PREARRANGED, World, rtp, user

BACK_WITHIN = 5.0


def talk(world, client, place=CHAT, rank=Rank()):  # noqa: B008
    call = client.calls[place]
    call.participant.request(world.now, rank, "sip:talker@site")
    world.until(lambda: call.participant.own)
    return rtp(call.participant.own.audio_ssrc)


def crosses(world, packet, sender, receiver, place=CHAT):
    sender.calls[place].send_media(packet)
    world.wait(0.1)
    return receiver.calls[place].take_media() == [packet]


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("place", KINDS, ids=KINDS.values())
def test_gateways_join_any_kind_of_group_and_talk_both_ways(place, plain):
    world = World(plain=plain)
    north, south = world.joined(place, "north", "south")
    assert north.fault is None
    assert north.calls[place].media_key == south.calls[place].media_key is not None
    for one, other in (north, south), (south, north):
        assert crosses(world, talk(world, one, place), one, other, place)
        assert other.calls[place].participant.receiving[0].user == "sip:talker@site"
        assert not one.calls[place].take_media()
        one.calls[place].participant.end(world.now)
        world.wait(0.2)
    assert any(b"talker@site" in data for data, _ in world.datagrams) == plain


def test_a_gateway_answers_a_prearranged_call():
    world = World()
    south = world.gateway("south", PREARRANGED)
    world.until(lambda: south.calls)
    world.server.calls[next(iter(world.server.calls))].end()
    world.wait(0.05)
    south._schedule.stop(("rejoin", PREARRANGED))
    south._schedule.start(("rejoin", PREARRANGED), 60, lambda: None)  # it will not call by itself
    (north,) = world.joined(PREARRANGED, "north")
    world.until(lambda: south.calls)
    assert crosses(world, talk(world, north, PREARRANGED), north, south, PREARRANGED)


def test_calls_outlast_every_timer_without_a_break():
    world = World()
    (north,) = world.joined(PREARRANGED, "north")
    call = north.calls[PREARRANGED]
    world.wait(2000)
    assert north.calls[PREARRANGED] is call
    assert {"UPDATE", "REGISTER"} <= {m.method for m in world.nodes[north].sent[20:]}


def test_a_lossy_link_drops_no_call():
    world = World(loss=0.05)
    (north,) = world.joined(CHAT, "north")
    call = north.calls[CHAT]
    world.wait(300)
    assert north.calls[CHAT] is call


def test_groups_come_and_go_and_a_forbidden_one_is_explained():
    world = World()
    west = world.gateway("west", CHAT, PREARRANGED)
    world.wait(3)
    assert list(west.calls) == [CHAT]
    assert "not part of the MCVideo group" in west.fault
    west.set_groups(world.now, [])
    world.wait(0.5)
    assert (west.calls, west.fault, world.server.calls) == ({}, None, {})


def test_a_broadcast_is_asked_for_in_its_invite_and_ends_with_a_bye():
    world = World()
    north = world.gateway("north")
    north.broadcast(world.now, BROADCAST, Rank(priority=7))
    world.until(lambda: BROADCAST in north.calls and north.calls[BROADCAST].participant.own)
    (invite,) = (m for m in world.nodes[north].sent if m.method == "INVITE")
    assert documents.read_info(invite.parts).broadcast
    assert "mc_implicit_request" in sdp.read(invite.parts).control
    (south,) = world.joined(BROADCAST, "south")
    packet = rtp(north.calls[BROADCAST].participant.own.video_ssrc)
    assert crosses(world, packet, north, south, BROADCAST)
    listening = south.calls[BROADCAST]
    north.calls[BROADCAST].participant.end(world.now)
    world.until(lambda: south.calls.get(BROADCAST) is not listening)
    assert "BYE" in [m.method for m in world.nodes[north].sent]
    assert not north.calls


@pytest.mark.parametrize("outage", [0, 0.7, 2.2, 3.4, 6.1, 61])
@pytest.mark.parametrize("server_restarts", [False, True])
def test_a_site_is_back_soon_after_an_outage(outage, server_restarts):
    world = World()
    north, south = world.joined(CHAT, "north", "south")
    world.nodes[north].is_cut = True
    world.wait(outage)
    assert outage < 3 or (not north.calls and north.fault)
    if server_restarts:
        world.restart_server()
    world.nodes[north].is_cut = False
    world.wait(BACK_WITHIN)
    assert crosses(world, talk(world, north), north, south)


def test_a_new_port_at_the_nat_heals_within_the_call():
    world = World()
    north, south = world.joined(CHAT, "north", "south")
    call, packet, node = south.calls[CHAT], talk(world, north), world.nodes[south]
    node.address = node.address[0], 41111
    world.wait(0.8)
    assert crosses(world, packet, north, south)
    world.wait(10)
    assert south.calls[CHAT] is call


def test_a_site_with_a_new_address_is_back_with_a_new_connection():
    world = World()
    north, south = world.joined(CHAT, "north", "south")
    world.nodes[south].address = "203.0.113.5", 40000
    world.wait(BACK_WITHIN)
    assert south.connection == 2
    assert crosses(world, talk(world, north), north, south)


def test_a_silent_gateway_loses_its_slot():
    world = World()
    north, south = world.joined(CHAT, "north", "south")
    talk(world, north, rank=Rank(CallType.EMERGENCY))
    world.wait(0.1)
    world.nodes[north].is_cut = True
    assert world.until(lambda: not south.calls[CHAT].participant.receiving) < 2.2
    talk(world, south)


def test_a_restarted_gateway_replaces_its_old_session_at_once():
    world = World()
    north, south = world.joined(CHAT, "north", "south")
    talk(world, north)
    del world.nodes[north]
    again = world.gateway("north", CHAT)
    assert world.until(lambda: again.calls) < 1
    assert not south.calls[CHAT].participant.receiving


@pytest.mark.parametrize("change", ["removed", "new secret"])
def test_a_reload_cuts_one_gateway_off_and_leaves_the_rest(change):
    world = World()
    north, south = world.joined(CHAT, "north", "south")
    call, packet = south.calls[CHAT], talk(world, north)
    first, *others = world.settings.clients
    world.reload(clients=others if change == "removed" else [first._replace(secret="x"), *others])
    assert not crosses(world, packet, north, south)
    world.wait(5)
    assert "it was removed, or its secret is old" in north.fault
    assert south.calls[CHAT] is call
    assert world.server.registered == [user("south")]
    assert north.connection <= 7


def test_new_members_and_priorities_count_at_once_and_interrupt_nobody():
    world = World()
    north, south = world.joined(CHAT, "north", "south")
    calls, packet = (north.calls[CHAT], south.calls[CHAT]), talk(world, north)
    chat, *groups = world.settings.groups
    chat = chat._replace(settings=chat.settings._replace(members={user("new"): 7}))
    clients = [client._replace(priority=7) for client in world.settings.clients]
    world.reload(groups=(chat, *groups), clients=clients)
    assert crosses(world, packet, north, south)
    assert (north.calls[CHAT], south.calls[CHAT]) == calls
    legs = world.server.calls[chat.id].arbitrator._legs.values()
    assert [(leg.member.max_priority, leg.member.talkers) for leg in legs] == [
        (7, {user("new"): 7})
    ] * 2


def test_refused_registrations_are_logged_within_a_limit():
    world = World()
    world.gateway("north", CHAT, secret="an-old-secret-0123456")
    world.wait(1)
    assert 'refused "sip:north@hq.test" from 198.51.100.1: its secret is wrong' in (
        world.server.take_news()
    )
    for number in range(30):
        world.gateway(f"stranger{number}", CHAT)
    world.wait(1)
    news = world.server.take_news()
    assert 0 < len(news) < 10
    assert any(line.endswith("no such client") for line in news)


def test_media_are_taken_only_from_the_proven_address_of_a_granted_sender():
    world = World()
    north, south = world.joined(CHAT, "north", "south")
    packet, (host, port) = talk(world, north), world.nodes[north].address
    for data, source in (
        (packet, (host, port + 1)),
        (packet, world.nodes[south].address),
        (rtp(1), (host, port)),
    ):
        world.server.receive_datagram(world.now, data, source)
    assert not world.server.take_datagrams()


def test_a_keep_alive_copied_from_elsewhere_moves_nothing():
    world, elsewhere = World(), ("203.0.113.66", 7)
    north, south = world.joined(CHAT, "north", "south")
    packet = talk(world, north)
    world.server.receive_datagram(world.now, world.nodes[south].datagrams[-1], elsewhere)
    assert not world.server.take_datagrams(), "a replay is not even answered"
    call = south.calls[CHAT]
    call.keep_alive()
    ((fresh, _),) = call.take_datagrams()
    unprotected = path.write_signal(Signal.KEEP_ALIVE, int.from_bytes(fresh[4:8]), call.challenge)
    for data in unprotected, fresh[:-5] + bytes([fresh[-5] ^ 1]) + fresh[-4:], fresh:
        world.server.receive_datagram(world.now, data, elsewhere)
    assert crosses(world, packet, north, south)
    assert [len(data) for data, to in world.datagrams if to == elsewhere] == [len(fresh)]


def test_site_data_reach_the_calls_other_gateways_at_a_bounded_rate():
    world = World()
    north, south, west = world.joined(CHAT, "north", "south", "west")
    data = b"x" * path.MAX_SITE_DATA
    for _ in range(500):
        north.calls[CHAT].send_to_sites(data)
    world.wait(0.1)
    assert not north.calls[CHAT].take_from_sites()
    for other in south, west:
        assert other.calls[CHAT].take_from_sites() in ([data] * 199, [data] * 200)
    with pytest.raises(ValueError, match="1300"):
        north.calls[CHAT].send_to_sites(data + b"x")
