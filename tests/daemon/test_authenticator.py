"""Keyed groups between real daemons in namespaces, and who may speak for whom."""

import json

import pytest

from offnet.config import Group
from offnet.config.keyfile import new_key
from offnet.daemon.authenticator import Origin, SenderAuthenticator
from offnet.daemon.core import Sender
from offnet.protocol.keys import guk_id
from offnet.wire import Field, Indicator, Message, MessageType, decode
from tests.support.keyed import (
    ADDRESS,
    AUDIO,
    CONTROL,
    VIDEO,
    emergency_request,
    group_socket,
    write_keys,
)
from tests.support.srtp import Party
from tests.support.waiting import until

KEY, NEXT = new_key(), new_key()
ALICE, CAROL = "sip:alice@test.example", "sip:carol@test.example"


@pytest.fixture
def start(network, new_radio, short_path):
    def make(name, *keys, host=None, address=ADDRESS):
        group = {"name": "fire", "address": address, "video_in": 5004, "audio_in": 5006}
        group["video_out"] = [5104]
        if address != ADDRESS:
            group["kind"] = "private"
        path = short_path / f"{name}.key"
        if keys:
            group["key_file"] = write_keys(path, *keys)
        radio = new_radio(name, group, host=host or network.host(), timers={"T201": "100ms"})
        radio.key_file = path
        return radio.start()

    return make


def rekey(radio, *keys):
    write_keys(radio.key_file, *keys)
    assert radio.ask("reload") == {"ok": True}


def counted(radio, **totals):
    until(lambda: totals.items() <= radio.status()["counters"].items(), totals)


def test_outsiders_neither_watch_nor_seize(start, network, own, new_source, new_sink):
    alice, bob, clear = start("alice", KEY), start("bob", KEY), start("clear")
    player, spy = new_sink(5104, bob.host), new_sink(5104, clear.host)
    for port in 5004, 5006:
        new_source(port, "secret", alice.host)
    assert alice.press()["event"] == "granted"
    until(lambda: "secret" in player.marks() and network.wire(AUDIO), "media")
    assert not any(b"secret" in p.payload or b"alice" in p.payload for p in network.wire())
    party = Party(KEY, ALICE)
    sent = [p.payload for p in network.wire(CONTROL) if p.source == alice.host.ipv4]
    assert decode(party.open_rtcp(sent[0]))[0].get(Field.USER_ID) == ALICE
    assert party.open_rtp(network.wire(AUDIO)[0].payload).endswith(b"secret")

    outsider, request = own(group_socket(network.host())), emergency_request(CAROL)
    good = Party(KEY, CAROL).seal_rtcp(request, 1)
    for packet in (
        request,
        Party(NEXT, CAROL).seal_rtcp(request, 1),
        good[:9] + bytes([good[9] ^ 1]) + good[10:],
        Party(KEY, "sip:dave@test.example").seal_rtcp(request, 1),
        sent[-1],
    ):
        outsider.sendto(packet, (ADDRESS, CONTROL))
    outsider.sendto(network.wire(VIDEO)[-1].payload, (ADDRESS, VIDEO))
    for radio in alice, bob:
        counted(radio, unprotected=1, unknown_key=1, auth_failed=1, impostor=1, replayed=2)
        assert radio.on_air() == [ALICE]
        assert "our SSRC" not in radio.log
    assert bob.status()["transmitters"][0]["source"] == alice.host.ipv4

    status = clear.status()
    assert status["protection"] is None
    assert status["counters"]["protected"]
    assert not spy.packets()
    assert "libcrypto" in bob.proc("maps")
    assert "libcrypto" not in clear.proc("maps")
    # The same request, rightly keyed, does take the channel.
    outsider.sendto(Party(KEY, CAROL).seal_rtcp(emergency_request(CAROL, 9), 1), (ADDRESS, CONTROL))
    alice.events.event("revoked")


def test_rotation_loses_no_packet(start, network, new_source, new_sink):
    alice, bob = start("alice", KEY), start("bob", KEY)
    player = new_sink(5104, bob.host)
    assert alice.press()["event"] == "granted"
    encoder = new_source(5004, "alice", alice.host)
    for keys in (KEY, NEXT), (NEXT, KEY), (NEXT,):
        for radio in alice, bob:
            rekey(radio, *keys)
            wanted = len(player.packets()) + 3
            until(lambda: len(player.packets()) >= wanted, "media")  # noqa: B023
    encoder.close()
    until(lambda: len(player.packets()) == encoder.sent, "every packet")
    assert {p.payload[-12:-8].hex() for p in network.wire(VIDEO)} == {str(KEY), str(NEXT)}
    assert alice.status()["transmitting"]
    assert bob.status()["protection"]["key_ids"] == [str(NEXT)]
    assert bob.status()["protection"]["last_refused"] is None
    said = alice.log + bob.log + json.dumps([alice.ask("status"), bob.ask("status")])
    for secret in KEY.gmk, KEY.rand, NEXT.gmk, NEXT.rand:
        assert secret.hex() not in said
        assert repr(secret)[2:-1] not in said


def test_replay_state_survives_reloads_and_link_bounces(start, network, own):
    bob, outsider = start("bob", KEY), own(group_socket(network.host()))
    packet = Party(KEY, CAROL).seal_rtcp(emergency_request(CAROL), 1)
    outsider.sendto(packet, (ADDRESS, CONTROL))
    counted(bob, control_received=1)
    rekey(bob, NEXT)
    key_file = bob.groups[0].pop("key_file")
    bob.write_config()
    assert bob.ask("reload") == {"ok": True}
    assert bob.status()["protection"] is None
    bob.groups[0]["key_file"] = key_file
    bob.write_config()
    rekey(bob, KEY)
    bob.host.unplug()
    bob.events.event("link", up=False)
    bob.host.plug()
    bob.events.event("link", up=True)
    outsider.sendto(packet, (ADDRESS, CONTROL))
    counted(bob, replayed=1, control_received=0)


def test_a_private_call(start, network, new_source, new_sink):
    key, one, two = new_key(private=True), network.host(), network.host()
    alice = start("alice", key, host=one, address=two.ipv4)
    bob = start("bob", key, host=two, address=one.ipv4)
    player = new_sink(5104, two)
    new_source(5004, "alice", one)
    assert alice.press()["event"] == "granted"
    until(lambda: "alice" in player.marks() and bob.on_air() == [ALICE], "media")


def sender(user, key=KEY):
    return Sender(key.gmk_id, guk_id(key, user))


@pytest.fixture
def guard():
    group = Group("fire", None, ADDRESS, keys=(KEY, NEXT))
    guard = SenderAuthenticator(group, private_call=False)
    guard.use(group, "sip:bob@test.example")
    return guard


@pytest.mark.parametrize(
    "kind",
    [
        "REQUEST",
        "RELEASE",
        "ARBITRATION_TAKEN",
        "ARBITRATION_RELEASE",
        "QUEUE_POSITION_REQUEST",
        "QUEUE_POSITION_INFO",
    ],
)
def test_a_message_is_under_the_key_of_its_user(guard, kind):
    message = Message(MessageType[kind], 1, ((Field.USER_ID, ALICE),))
    assert not guard.admits_message(message, sender(CAROL))
    assert guard.admits_message(message, sender(ALICE))


@pytest.mark.parametrize("bit", ["SELF_ARBITRATION", "ANYWAY"])
def test_a_radio_grants_itself_only_under_its_own_key(guard, bit):
    def granted(ssrc, bits):
        return Message(MessageType.GRANTED, ssrc, ((Field.USER_ID, ALICE), (Field.INDICATOR, bits)))

    assert not guard.admits_message(granted(1, Indicator[bit].value), sender(CAROL))
    assert guard.admits_message(granted(1, Indicator[bit].value), sender(ALICE))
    assert guard.admits_message(granted(2, Indicator.NORMAL.value), sender(CAROL))  # arbitrating


def test_ssrcs_stay_with_their_user_under_every_key(guard):
    def request(user, ssrc):
        return Message(MessageType.REQUEST, ssrc, ((Field.USER_ID, user), (Field.VIDEO_SSRC, 2)))

    assert guard.admits_message(request(ALICE, 1), sender(ALICE))
    for key in KEY, NEXT:
        assert not guard.admits_message(request(CAROL, 3), sender(CAROL, key))
        assert not guard.admits_message(Message(MessageType.GRANTED, 1, ()), sender(CAROL, key))
        assert not guard.admits_stream(2, sender(CAROL, key))
        assert guard.admits_stream(2, sender(ALICE, key))


def test_sources_match_by_key_and_not_by_address():
    assert Origin("192.0.2.1", sender(ALICE)) == Origin("192.0.2.2", sender(ALICE))
    assert Origin("192.0.2.1", sender(ALICE)) != Origin("192.0.2.1", sender(CAROL))
