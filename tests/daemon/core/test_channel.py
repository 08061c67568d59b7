import errno
import math
import socket
import struct
import time

import pytest

from offnet.daemon.core import (
    MAX_CONTROL,
    Collision,
    Medium,
    SendFailed,
    StreamHeard,
    StreamPosition,
    Traffic,
)


def rtp(sequence, ssrc, payload):
    return struct.pack("!BBHII", 0x80, 96, sequence % 65536, 9000, ssrc) + payload


@pytest.fixture
def player(own):
    sock = own(socket.socket(type=socket.SOCK_DGRAM))
    sock.bind(("127.0.0.1", 0))
    sock.settimeout(5)
    return sock


def test_control_reaches_neighbours_but_not_its_sender(new_channel, air, run_until):
    alpha, bravo = new_channel(air), new_channel(air)
    before = time.monotonic()
    assert alpha.send(b"hello")
    (event,) = run_until(lambda events: events and alpha.counters()["echoes"])
    assert event[:3] == (bravo, b"hello", "127.0.0.1")
    assert before - 0.002 < event.time <= time.monotonic()
    assert alpha.counters()["control_sent"] == bravo.counters()["control_received"] == 1


def test_the_control_size_limit_holds_both_ways(new_channel, air, heard, player):
    alpha, bravo = new_channel(air), new_channel(air)
    assert not alpha.send(bytes(MAX_CONTROL + 1))
    assert alpha.last_error == errno.EMSGSIZE
    player.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
    player.sendto(bytes(MAX_CONTROL + 1), (air.address, air.control_port))
    assert alpha.send(bytes(MAX_CONTROL))
    assert heard(1) == {(bravo, bytes(MAX_CONTROL), "127.0.0.1")}
    assert bravo.counters()["truncated"] == 1


@pytest.mark.parametrize("medium", Medium)
def test_media_crosses_whole_without_waking_python(
    new_channel, air, new_port, run_until, player, medium
):
    port, ssrc = new_port(), 10 + medium
    alpha = new_channel(air, keep_alive=0.005, **{f"{medium.name.lower()}_in": port})
    bravo = new_channel(air, report_interval=math.inf)
    alpha.open_gate(math.inf)
    player.sendto(rtp(1, 99, b"first"), ("127.0.0.1", port))
    events = run_until(lambda _: bravo.counters()["keep_alives_received"] >= 2)
    assert (bravo, medium, ssrc, "127.0.0.1") in [event[:4] for event in events]
    bravo.open_output(medium, 0, player.getsockname()[1], StreamPosition(ssrc=55, sequence=65530))
    bravo.route(medium, ssrc, 0)
    for _ in range(50):
        player.sendto(rtp(7, 98, b"later"), ("127.0.0.1", port))
    assert run_until(lambda _: bravo.received(medium, ssrc).packets == 51) == []

    packets = [player.recv(100) for _ in range(51)]
    wanted = [rtp(65531 + i, 55, b"later" if i else b"first") for i in range(51)]
    assert [p[:4] + p[8:] for p in packets] == [p[:4] + p[8:] for p in wanted]  # but timestamps
    assert alpha.sent(medium) == bravo.received(medium, ssrc) == Traffic(51, 51 * 17)


def test_keep_alives_end_with_the_lease(loop, new_channel, air, run_until):
    alpha, bravo = new_channel(air, keep_alive=0.005), new_channel(air, report_interval=0)
    alpha.open_gate(math.inf)
    events = run_until(lambda events: len(events) >= 3)
    assert {(type(e), *e[:3]) for e in events} == {(StreamHeard, bravo, Medium.VIDEO, 10)}
    alpha.open_gate(time.monotonic() + 0.02)
    run_until(lambda _: not alpha.gate_open)
    sent = alpha.counters()["keep_alives_sent"]
    loop.wait(time.monotonic() + 0.02)
    assert alpha.counters()["keep_alives_sent"] == sent


def test_a_collision_is_reported_and_can_be_mended(new_channel, air, run_until):
    alpha, bravo = new_channel(air, keep_alive=0.005), new_channel(air)
    bravo.set_ssrcs(audio_ssrc=10, video_ssrc=77)
    alpha.open_gate(math.inf)
    (event,) = run_until(bool)
    assert (type(event), *event[:3]) == (Collision, bravo, Medium.VIDEO, 10)
    bravo.set_ssrcs(audio_ssrc=78, video_ssrc=77)
    (event,) = run_until(bool)
    assert (type(event), *event[:3]) == (StreamHeard, bravo, Medium.VIDEO, 10)


def test_a_detached_channel_says_so_and_keeps_its_input(
    new_channel, air, new_port, run_until, player
):
    port = new_port()
    alpha = new_channel(air, video_in=port)
    with pytest.raises(OSError, match="on absent0"):
        alpha.attach(air._replace(interface="absent0"))
    assert alpha.air is None
    assert not alpha.send(b"x")
    alpha.open_gate(math.inf)
    assert run_until(bool) == [SendFailed(alpha, errno.ENETDOWN)]
    alpha.attach(air)
    player.sendto(rtp(1, 99, b"x"), ("127.0.0.1", port))
    run_until(lambda _: alpha.sent(Medium.VIDEO).packets)
    assert (alpha.last_error, alpha.counters()["send_errors"]) == (0, 2)


def test_an_input_port_in_use_is_named(new_channel, air, new_port, player):
    free, taken = new_port(), player.getsockname()[1]
    with pytest.raises(OSError, match=f"audio_in port {taken}: Address already in use"):
        new_channel(air, video_in=free, audio_in=taken)
    new_channel(air, video_in=free)
