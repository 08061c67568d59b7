"""What goes wrong on real radios. docs/guide/troubleshooting.md tells users what to expect."""

import socket
import struct
from random import Random

import pytest

from offnet import wire
from offnet.protocol.arbitration import Identity
from offnet.protocol.ssrcs import Collisions, collides
from offnet.wire import Field, Message, MessageType
from tests.support.dates import ShiftedDate
from tests.support.rtp import ssrc_of, udp_socket
from tests.support.waiting import until


def send(host, data, group, port):
    with udp_socket(host) as sender:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(host.ipv4))
        sender.sendto(data, (group["address"], group[port]))


@pytest.mark.parametrize("port", ["control_port", "video_port"])
def test_an_ssrc_collision_is_resolved_on_the_air(network, new_radio, new_group, port):
    group = new_group()
    alpha, bravo = (
        new_radio(name, group, host=network.host()).start() for name in ("alpha", "bravo")
    )
    other = network.host()
    until(
        lambda: other.is_running() and alpha.status()["link"]["up"] and bravo.status()["link"]["up"]
    )
    assert alpha.press()["event"] == "granted"

    def ssrc():
        last = [p.payload for p in network.wire(group[port]) if p.source == alpha.host.ipv4][-1]
        return ssrc_of(last) if port == "video_port" else wire.decode(last)[0].ssrc

    until(lambda: network.wire(group[port]))
    old = ssrc()
    release = wire.encode(Message(MessageType.RELEASE, old, ((Field.USER_ID, "sip:other"),)))
    packet = struct.pack("!BBHII", 0x80, 96, 1, 1, old) + b"x" if port == "video_port" else release
    until(lambda: send(other, packet, group, port) or ssrc() != old, "a new SSRC")
    until(lambda: "we have drawn another" in alpha.log, "the log, which follows the datagrams")
    assert alpha.status()["transmitting"]
    until(lambda: bravo.on_air() == [alpha.id])
    assert bravo.press()["event"] == "rejected"


def test_an_echo_is_no_collision_and_cannot_keep_ssrcs_changing():
    me, collisions = Identity("sip:me", 1, 2, 3), Collisions(Random(1).randbytes)
    assert not collides(Message(MessageType.REQUEST, 1, ((Field.VIDEO_SSRC, 3),)), me)
    me = collisions.resolve(me, 3, "repeater", 0)
    assert (me.ssrc, me.video_ssrc != 3) == (1, True)
    assert collisions.resolve(me, me.video_ssrc, "repeater", 60) is None
    assert collisions.resolve(me, me.video_ssrc, "another", 1) is None


def test_cloned_cards_keep_the_limit_and_report_the_twin(new_radio, new_group):
    group = new_group()
    first, clone = (new_radio(name, group, id="sip:same@x").start() for name in ("first", "clone"))
    assert first.press()["event"] == "granted"
    assert clone.press()["event"] == "rejected"
    assert clone.press(emergency=True)["event"] == "granted"
    for radio in first, clone:
        until(lambda: radio.status()["twins"] == ["127.0.0.1"])  # noqa: B023
        assert "also uses the ID sip:same@x" in radio.log
    assert not first.status()["transmitting"]


def test_a_jump_of_the_date_moves_no_timer(new_radio, new_group, short_path, monkeypatch):
    date = ShiftedDate(short_path)
    with monkeypatch.context() as patch:
        for name, value in date.environment.items():
            patch.setenv(name, value)
        radio = new_radio("alpha", new_group(), timers={"T206": "1h"}).start()
    granted = radio.press()
    for hours in (9, -9):
        date.shift(hours)
        assert radio.press()["time"] - granted["time"] == pytest.approx(3600 * hours, abs=100)
        assert radio.status()["time_left"] == pytest.approx(3600, abs=100)


def test_a_snooping_bridge_with_no_querier(network, new_radio, new_group):
    network._switch.ip("link set air type bridge mcast_snooping 1 mcast_querier 0")
    group = new_group()
    alpha, bravo = (
        new_radio(name, group, host=network.host()).start() for name in ("alpha", "bravo")
    )
    until(lambda: alpha.status()["link"]["up"] and bravo.status()["link"]["up"])
    assert alpha.press()["event"] == "granted"
    until(lambda: [peer["id"] for peer in bravo.status()["peers"]] == [alpha.id])
    assert bravo.press()["event"] == "rejected"


def test_a_request_with_an_overlong_field_is_answered(network, new_radio, new_group):
    group, other = new_group(), network.host()
    radio = new_radio("alpha", group, host=network.host()).start()
    until(lambda: other.is_running() and radio.status()["link"]["up"])
    assert radio.press()["event"] == "granted"
    fields = (Field.USER_ID, "sip:x"), (Field.INDICATOR, 0x1000), (Field.FUNCTIONAL_ALIAS, "ab")
    request = wire.encode(Message(MessageType.REQUEST, 9, fields)).replace(b"\2ab", b"\xffab")
    until(lambda: send(other, request, group, "control_port") or not radio.status()["transmitting"])
    assert radio.status()["counters"]["malformed"]
    assert "field 21 runs past the message; the rest of a Transmission Request" in radio.log


def test_a_datagram_stuffed_with_requests_is_dropped(network, new_radio, new_group):
    group, other = new_group(), network.host()
    radio = new_radio("alpha", group, host=network.host()).start()
    stuffed = wire.encode(*(Message(MessageType.REQUEST, n) for n in range(100)))
    until(
        lambda: (
            send(other, stuffed, group, "control_port") or radio.status()["counters"]["malformed"]
        )
    )
    assert "100 messages in one datagram" in radio.log
