"""Radios in separate namespaces on a bridge, judged by what a tap on the bridge sees."""

import socket
import time
from itertools import groupby

import pytest

from offnet.daemon.core import MAX_CONTROL
from offnet.wire import Field, Message, MessageType, decode, encode
from tests.support.rtp import ENCODER_SSRC, mark_of, ssrc_of, udp_socket
from tests.support.waiting import until

CONTROL, VIDEO, AUDIO = 20032, 20034, 20036
VIDEO_IN, AUDIO_IN, VIDEO_OUT, AUDIO_OUT = 5004, 5006, [5104, 5106], [5204, 5206]
GROUP = {
    "name": "fire",
    "address": "239.255.58.1",
    "video_in": VIDEO_IN,
    "audio_in": AUDIO_IN,
    "video_out": VIDEO_OUT,
    "audio_out": AUDIO_OUT,
}
# An answer then has 300 ms to come, so that a busy test machine does not look like a lost link.
TIMERS = {"T201": "100ms", "T205": "200ms"}


@pytest.fixture
def fleet(network, new_radio, new_source, new_sink):
    """Started radios, each with encoders that never pause and a player on every port."""

    def make(*names, group=lambda others: GROUP, **keys):
        hosts = [network.host() for _ in names]
        radios = []
        for name, host in zip(names, hosts, strict=True):
            others = [other for other in hosts if other is not host]
            radio = new_radio(name, group(others), host=host, timers=TIMERS, **keys).start()
            radio.encoder = new_source(VIDEO_IN, name, host)
            new_source(AUDIO_IN, name, host)
            radio.video = [new_sink(port, host) for port in VIDEO_OUT]
            radio.audio = [new_sink(port, host) for port in AUDIO_OUT]
            radios.append(radio)
        until(lambda: all(radio.status()["link"]["up"] for radio in radios), "the links")
        return radios

    return make


def messages(network):
    return [(packet, m) for packet in network.wire(CONTROL) for m in decode(packet.payload)]


def media(network, port=VIDEO):
    return [packet for packet in network.wire(port) if mark_of(packet.payload)]


def turns(marks):
    return [mark for mark, _ in groupby(marks)]


def talkers(network, port=VIDEO):
    return turns(mark_of(packet.payload) for packet in media(network, port))


def wait_to_play(listener, talker, slot=0):
    """Until ten more packets of each medium have come from `talker`."""
    for sink in listener.video[slot], listener.audio[slot]:
        wanted = sink.marks().count(talker.name) + 10
        until(lambda: sink.marks().count(talker.name) >= wanted, "media")  # noqa: B023


def wait_for_packets(radio, count):
    wanted = radio.encoder.sent + count
    until(lambda: radio.encoder.sent >= wanted)


def thaw_into_heavy_media(radio):
    """So that a gate that opens for a moment lets something through."""
    radio.thaw()
    for _ in range(200):
        radio.encoder.burst(2)
        time.sleep(0.0001)


@pytest.mark.parametrize("address", ["239.255.58.1", "ff15::58"])
def test_two_radios_take_turns(network, fleet, address):
    marking = {"ttl": 7, "control_dscp": 24, "video_dscp": 26, "audio_dscp": 44}
    alpha, bravo = fleet("alpha", "bravo", group=lambda _: GROUP | {"address": address}, **marking)
    until(lambda: alpha.status()["counters"]["media_blocked"] >= 5)
    assert network.wire() == []

    assert alpha.press()["event"] == "granted"
    wait_to_play(bravo, alpha)
    opening = messages(network)[:4]
    assert [m.type for _, m in opening] == [MessageType.REQUEST] * 3 + [
        MessageType.ARBITRATION_TAKEN
    ]
    (taken_packet, taken), first_media = opening[3], network.wire(VIDEO)[0]
    assert taken_packet.time <= first_media.time
    assert taken.get(Field.USER_ID) == alpha.id

    assert bravo.press()["event"] == "rejected"
    wait_to_play(bravo, alpha)
    assert MessageType.REJECTED in [m.type for _, m in messages(network)]
    ssrcs = [{ssrc_of(p.payload) for p in network.wire(port)} for port in (VIDEO, AUDIO)]
    assert ssrcs == [{taken.get(Field.VIDEO_SSRC)}, {taken.get(Field.AUDIO_SSRC)}]
    assert len(ssrcs[0] | ssrcs[1] | {taken.ssrc, ENCODER_SSRC}) == 4

    alpha.release()
    until(lambda: bravo.on_air() == [])
    assert bravo.press()["event"] == "granted"
    wait_to_play(alpha, bravo)

    assert talkers(network, VIDEO) == talkers(network, AUDIO) == ["alpha", "bravo"]
    assert (turns(alpha.video[0].marks()), turns(bravo.video[0].marks())) == (["bravo"], ["alpha"])
    assert {(p.destination, p.port, p.ttl, p.dscp) for p in network.wire()} == {
        (address, CONTROL, 7, 24),
        (address, VIDEO, 7, 26),
        (address, VIDEO + 1, 7, 26),  # repair
        (address, AUDIO, 7, 44),
    }
    sent = sum(mark_of(packet.payload) == "alpha" for packet in media(network))
    assert f" s: video {sent} packets" in alpha.log
    assert f" s: video {sent} packets" in bravo.log


def test_each_higher_type_of_call_pre_empts(network, fleet):
    alpha, bravo, charlie = fleet("alpha", "bravo", "charlie")
    assert alpha.press(priority=9)["event"] == "granted"
    wait_to_play(charlie, alpha)
    assert bravo.press(imminent_peril=True)["event"] == "granted"
    alpha.events.event("revoked")
    wait_to_play(alpha, bravo)
    assert charlie.press(emergency=True)["event"] == "granted"
    bravo.events.event("revoked")
    wait_to_play(bravo, charlie)
    assert talkers(network) == ["alpha", "bravo", "charlie"]
    until(lambda: alpha.on_air() == [charlie.id])


def test_two_transmitters_come_out_on_two_ports_and_keep_them(fleet):
    alpha, bravo, charlie = fleet(
        "alpha", "bravo", "charlie", group=lambda _: GROUP | {"max_transmitters": 2}
    )
    assert alpha.press()["event"] == "granted"
    wait_to_play(charlie, alpha, 0)
    assert bravo.press(priority=5)["event"] == "granted"
    wait_to_play(charlie, bravo, 1)
    assert charlie.press()["event"] == "rejected"
    alpha.release()
    until(lambda: charlie.on_air() == [bravo.id])
    wait_to_play(charlie, bravo, 1)
    assert [set(sink.marks()) for sink in charlie.video + charlie.audio] == [
        {"alpha"},
        {"bravo"},
    ] * 2
    [shown] = charlie.status()["transmitters"]
    assert (shown["video_out"], shown["audio_out"]) == (VIDEO_OUT[1], AUDIO_OUT[1])


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_a_private_call(network, fleet, family):
    def group(others):
        return GROUP | {"kind": "private", "address": getattr(others[0], family)}

    alpha, bravo = fleet("alpha", "bravo", group=group)
    for talker, listener in (alpha, bravo), (bravo, alpha):
        assert talker.press()["event"] == "granted"
        wait_to_play(listener, talker)
        talker.release()
        until(lambda: listener.on_air() == [])  # noqa: B023
    ends = getattr(alpha.host, family), getattr(bravo.host, family)
    assert {(p.source, p.destination) for p in network.wire()} == {ends, ends[::-1]}
    assert talkers(network) == ["alpha", "bravo"]


@pytest.mark.parametrize("noise", [b"junk", bytes(MAX_CONTROL + 1)], ids=["read", "dropped in C"])
def test_a_frozen_daemon_reads_what_it_missed_before_its_gate_reopens(network, fleet, noise):
    alpha, bravo = fleet("alpha", "bravo")
    alpha.press()
    wait_to_play(bravo, alpha)

    alpha.freeze()  # nobody takes over, so it carries on
    wait_for_packets(alpha, 40)
    alpha.thaw()
    wait_to_play(bravo, alpha)
    assert "late; reading what arrived meanwhile" in alpha.log

    alpha.freeze()
    with udp_socket(bravo.host) as junk:  # the news will be several batches down its queue
        junk.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"air0")
        for _ in range(600 if len(noise) < 100 else 100):
            junk.sendto(noise, (GROUP["address"], CONTROL))
    assert bravo.press(emergency=True)["event"] == "granted"
    wait_for_packets(alpha, 40)
    thaw_into_heavy_media(alpha)
    alpha.events.event("revoked")
    until(lambda: "bravo" in alpha.video[0].marks())
    assert talkers(network) == ["alpha", "bravo"]


def test_a_holder_that_left_during_a_freeze_gets_no_more_air(network, fleet):
    [alpha] = fleet("alpha")
    with alpha.connect() as holder:
        holder.ask("press", hold=True)
        until(lambda: media(network))
        alpha.freeze()
        holder.socket.sendall(b"\n" * 150)
    wait_for_packets(alpha, 40)
    before = media(network)
    thaw_into_heavy_media(alpha)
    alpha.events.event("released")
    assert media(network) == before


def test_junk_is_counted_and_text_from_the_air_is_escaped(network, fleet, own):
    [alpha] = fleet("alpha")
    sender = own(udp_socket(network.host()))
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"air0")
    user = "sip:x\n\x1b[2Jforged"
    taken = encode(Message(MessageType.ARBITRATION_TAKEN, 1, ((Field.USER_ID, user),)))
    for number in range(100):
        sender.sendto(taken[: number % len(taken)], (GROUP["address"], CONTROL))
        sender.sendto(b"not RTP", (GROUP["address"], VIDEO))
    sender.sendto(taken, (GROUP["address"], CONTROL))

    assert alpha.events.event("transmitter_started")["id"] == user
    assert alpha.status()["counters"]["malformed"] == 100
    until(lambda: alpha.status()["counters"]["media_malformed"] == 100)
    assert 1 <= alpha.log.count("dropped a malformed packet from 192.0.2.2") <= 6
    assert r"sip:x\n\x1b[2Jforged is on air" in alpha.log
    assert alpha.press(emergency=True)["event"] == "granted"


def test_each_repeat_of_a_request_goes_once(network, fleet):
    (alpha,) = fleet("alpha")
    assert alpha.press()["event"] == "granted"
    until(lambda: len(messages(network)) >= 4)
    sent = [message for _, message in messages(network)[:4]]
    assert [m.type for m in sent] == [MessageType.REQUEST] * 3 + [MessageType.ARBITRATION_TAKEN]
    assert [m.get(Field.SEQUENCE_NUMBER) for m in sent] == [1, 2, 3, 4]


@pytest.mark.parametrize("address", ["239.255.58.1", "ff15::58:1"])
@pytest.mark.parametrize("loop", [True, False])
def test_without_multicast_loop_a_radio_reads_no_echoes(fleet, address, loop):
    group = GROUP | {"address": address}
    alpha, bravo = fleet("alpha", "bravo", group=lambda _: group, multicast_loop=loop)
    alpha.press()
    until(lambda: bravo.status()["counters"]["media_forwarded"] > 10, "alpha's media")
    assert bool(alpha.status()["counters"]["echoes"]) == loop
