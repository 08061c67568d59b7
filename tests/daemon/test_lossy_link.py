"""Real daemons on a link that loses packets or is slow, and the feedback to their encoders."""

import struct
import subprocess
import time

import pytest

from offnet.cli import main
from offnet.wire import feedback
from tests.support.rtp import udp_socket
from tests.support.waiting import until

VIDEO_IN, AUDIO_IN, VIDEO_OUT, AUDIO_OUT, FEEDBACK = 5004, 5006, 5104, 5106, 5005
PORTS = {"video_in": VIDEO_IN, "audio_in": AUDIO_IN}
PORTS |= {"video_out": [VIDEO_OUT], "audio_out": [AUDIO_OUT]}
KEY_FRAME, OTHER = b"\x65\x88", b"\x41\x9a"


@pytest.fixture
def pair(network, new_radio, new_sink, own):
    """pair(**group keys) is a talker that can `say` packets, and a listener with a `player`."""

    def make(private=False, radio=None, **keys):
        hosts, radios = (network.host(), network.host()), []
        for name, host, other in zip(("talker", "listener"), hosts, reversed(hosts), strict=True):
            to = {"kind": "private", "address": other.ipv4} if private else {}
            group = {"name": "fire", "address": "239.255.58.1", **to, **PORTS, **keys}
            radios.append(new_radio(name, group, host=host, **radio or {}).start())
            until(lambda: radios[-1].status()["link"]["up"])
        talker, listener = radios
        encoder = own(udp_socket(talker.host))

        def say(number, payload, port=VIDEO_IN):
            header = struct.pack("!BBHII", 0x80, 0x80 | 96, number, number * 900, port)
            encoder.sendto(header + payload, ("127.0.0.1", port))

        talker.say, talker.feedback = say, new_sink(FEEDBACK, talker.host)
        listener.player = new_sink(VIDEO_OUT, listener.host)
        return talker, listener

    return make


def told(talker):
    return [feedback.read(packet) for packet in talker.feedback.packets()]


def on_air(talker, listener):
    assert talker.press()["event"] == "granted"
    listener.events.event("output", active=True)


def payload(number):
    return KEY_FRAME + number.to_bytes(2) * (1 + number * 37 % 500)


@pytest.mark.parametrize("private", [False, True], ids=["group", "private"])
@pytest.mark.parametrize("keyed", [False, True], ids=["clear", "keyed"])
def test_lost_packets_are_repaired(pair, tmp_path, keyed, private):
    key_file = str(tmp_path / "group.key")
    assert main(["keygen", key_file]) == 0
    talker, listener = pair(private, **{"key_file": key_file} if keyed else {})
    on_air(talker, listener)
    talker.say(0, payload(0))
    until(listener.player.packets, "the first packet")
    listener.host.lose(10, spare_port=20032)
    for number in range(1, 240):
        talker.say(number, payload(number))
        time.sleep(0.01)
    until(lambda: len(listener.player.packets()) >= 200, "200 packets")
    assert [packet[12:] for packet in listener.player.packets()[:200]] == [
        *map(payload, range(200))
    ]
    counters = listener.status()["counters"]
    assert counters["media_repaired"] > 0
    assert counters["auth_failed"] == counters["replayed"] == counters["impostor"] == 0
    assert talker.status()["transmitters"][1:] == []  # a request is no transmission
    assert until(lambda: listener.status()["quality"])["loss"] > 0


def test_a_group_without_repair_sends_only_on_its_three_ports(pair, network):
    talker, listener = pair(repair=False)
    on_air(talker, listener)
    listener.host.lose(30, spare_port=20032)
    for number in range(100):
        talker.say(number, payload(number))
    until(lambda: listener.status()["counters"]["media_unrepaired"])
    assert {packet.port for packet in network.wire()} == {20032, 20034}


def test_a_radio_runs_without_repair_if_its_port_is_taken(network, new_radio, own):
    host = network.host()
    own(udp_socket(host)).bind(("0.0.0.0", 20035))
    radio = new_radio("alpha", {"name": "fire", "address": "239.255.58.1"}, host=host).start()
    assert "Address already in use" in until(lambda: radio.status()["repair_fault"])
    assert (radio.press()["event"], "without loss repair" in radio.log) == ("granted", True)


def test_the_encoder_hears_of_the_press_the_rate_and_a_listener_without_a_picture(pair):
    talker, listener = pair(radio={"link_rate": "1Mbit/s"}, video_codec="h264")
    talker.say(0, OTHER)
    assert until(lambda: told(talker)) == [feedback.Feedback(0)]
    on_air(talker, listener)
    assert told(talker)[1].key_frame
    assert 400_000 < told(talker)[1].rate < 600_000
    talker.say(1, OTHER)
    until(lambda: sum(news.key_frame for news in told(talker)) > 1, "the listener's request")
    talker.release()
    until(lambda: told(talker)[-1] == feedback.Feedback(0), "the pause")


def test_little_waits_in_the_kernel_and_overload_is_reported(pair, network):
    talker, listener = pair()
    with talker.host.entered():
        shaper = "tc qdisc add dev air0 root tbf rate 200kbit burst 1600 limit 1000000"
        subprocess.run(shaper.split(), check=True)
    on_air(talker, listener)
    for number in range(200):
        talker.say(number, KEY_FRAME + bytes(1186))
    until(lambda: "overload" in (talker.status()["quality"] or {}).get("warnings", ()))
    assert "cannot carry" in talker.log
    assert told(talker)[-1].rate < 200_000
    for number in range(200, 400):
        talker.say(number, KEY_FRAME + bytes(1186))
    assert listener.press(emergency=True)["event"] == "granted"
    talker.events.event("revoked")
    before = len(network.wire(20034))
    time.sleep(0.5)  # ten packets' time
    assert sum(p.source == talker.host.ipv4 for p in network.wire(20034)[before:]) <= 2


def test_packets_over_the_mtu_are_reported(pair):
    talker, listener = pair()
    talker.host.ip("link set air0 mtu 1280")
    until(lambda: talker.status()["mtu"] == 1280)
    on_air(talker, listener)
    talker.say(0, bytes(1400))
    until(lambda: "mtu" in (talker.status()["quality"] or {}).get("warnings", ()))
    assert len(until(listener.player.packets)[0]) == 1412
