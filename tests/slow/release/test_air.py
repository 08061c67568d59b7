"""Daemons of the release and of this checkout share a group.

There are two of each, so that the old ones also overhear what new ones send to each other.
`make test-release ARGS="-k air --loss 30"` changes the loss of the lossy runs.
"""

import json
import random
import socket
import struct
import time

import pytest

from offnet.config import load
from tests.support.rtp import ENCODER_SSRC, udp_socket
from tests.support.waiting import PATIENCE, until

INPUTS, OUTPUTS = {"video": 5004, "audio": 5006}, {"video": 5104, "audio": 5204}
SIZES = {"video": (20, 1200), "audio": (20, 160)}
PACKETS_A_TURN = 40  # of each medium
FAULT_COUNTERS = (
    *("malformed", "media_malformed", "truncated", "foreign", "collisions", "auth_failed"),
    *("unprotected", "unknown_key", "replayed", "impostor", "untried", "protected"),
)
_HEADER = struct.Struct("!BBHII")


class Station:
    """A radio with an encoder and a player for each medium."""

    def __init__(self, radio, own, new_sink):
        self.radio, self.id = radio.start(), radio.id
        self.sent = {medium: [] for medium in INPUTS}
        self._encoder = own(udp_socket(radio.host))
        self._players = {medium: new_sink(port, radio.host) for medium, port in OUTPUTS.items()}
        self._random = random.Random(radio.name)

    def send(self):
        """Send one packet of each medium. No two payloads are alike."""
        for kind, (medium, sent) in enumerate(self.sent.items(), 96):
            header = _HEADER.pack(0x80, 0x80 | kind, len(sent), len(sent) * 900, ENCODER_SSRC)
            sent.append(self._random.randbytes(self._random.randint(*SIZES[medium])))
            self._encoder.sendto(header + sent[-1], ("127.0.0.1", INPUTS[medium]))

    def played(self, medium):
        return [packet[_HEADER.size :] for packet in self._players[medium].packets()]


class Group:
    def __init__(self, stations, loss):
        self.stations, self._loss = stations, loss
        self._due = {(s, medium): [] for s in stations for medium in INPUTS}
        self._talkers = set()

    def agrees_on(self, *talkers):
        ids = [talker.id for talker in talkers]
        until(
            lambda: all(s.radio.on_air() == ids for s in self.stations),
            f"all to list {ids}",
        )

    def turn(self, talker, **rank):
        """`talker` presses, and everyone else plays its media."""
        assert talker.radio.press(**rank)["event"] == "granted"
        self._talkers.add(talker.id)
        self.agrees_on(talker)
        listeners = [station for station in self.stations if station is not talker]
        start = len(talker.sent["video"])
        for _ in range(PACKETS_A_TURN):
            talker.send()
            time.sleep(0.005)
            for station in self.stations:
                assert station.radio.on_air() == [talker.id], station.id

        def has_the_end(listener, medium):
            return set(talker.sent[medium][start + PACKETS_A_TURN - 1 :]) & {
                *listener.played(medium)
            }

        def all_have_the_end():
            if self._loss:  # the last packet may be lost, and then a later one marks the end
                talker.send()
            return all(has_the_end(listener, m) for listener in listeners for m in INPUTS)

        until(all_have_the_end, f"the media of {talker.id}")
        for listener in listeners:
            for medium, sent in talker.sent.items():
                self._due[listener, medium] += sent[start:]

    def check_media(self):
        """Each player got the payloads once and in order, and all of them if none was lost."""
        for (station, medium), due in self._due.items():
            place = {payload: number for number, payload in enumerate(due)}
            played = [place.get(payload, -1) for payload in station.played(medium)]
            expected = sorted(set(played) - {-1}) if self._loss else list(range(len(due)))
            assert played == expected, f"{medium} at {station.id}"
            assert len(played) >= len(due) * (100 - self._loss) / 200, f"{medium} at {station.id}"

    def check_nothing_strange_was_heard(self):
        for station in self.stations:
            status = station.radio.status()
            faults = {name: status["counters"][name] for name in FAULT_COUNTERS}
            assert faults == dict.fromkeys(FAULT_COUNTERS, 0), station.id
            assert status["mismatches"] == status["twins"] == [], station.id
            assert {peer["id"] for peer in status["peers"]} <= {s.id for s in self.stations}
            events = station.radio.events.so_far()
            started = {e["id"] for e in events if e["event"] == "transmitter_started"}
            assert started == self._talkers - {station.id}, station.id


@pytest.fixture(params=["lossless", "lossy"])
def loss(request):
    return request.config.getoption("--loss") if request.param == "lossy" else 0


@pytest.fixture(params=["clear", "keyed"])
def group(request, loss, old, new, network, new_radio, new_group, new_sink, own, tmp_path):
    table = new_group(
        **{f"{medium}_in": port for medium, port in INPUTS.items()},
        **{f"{medium}_out": [port] for medium, port in OUTPUTS.items()},
    )
    if request.param == "keyed":
        table["key_file"] = old.json("keygen", tmp_path / "fire.key")["path"]
    stations = []
    for name, version in {"old": old, "new": new, "old-2": old, "new-2": new}.items():
        host = network.host()
        if loss:  # the control port is spared, so that each press has one right outcome
            host.lose(loss, spare_port=table["control_port"])
        # A slow answer on a busy machine must not pass for a silent channel.
        radio = new_radio(name, table, host=host, program=version.program, timers={"C201": 8})
        stations.append(Station(radio, own, new_sink))
    return Group(stations, loss)


def test_old_and_new_take_turns_pre_empt_and_play_each_other(group, loss):
    old, new, *_ = group.stations
    for first, second in (old, new), (new, old):
        group.turn(first, priority=5)
        assert second.radio.press(priority=1)["event"] == "rejected"
        group.turn(second, priority=9)
        group.turn(first, emergency=True)
        first.radio.release()
        group.agrees_on()

    group.check_media()
    group.check_nothing_strange_was_heard()
    for station in old, new:
        assert [e["event"] for e in station.radio.events.so_far()].count("revoked") == 2
    if loss:
        for station in old, new:
            assert station.radio.status()["counters"]["media_lost"], "nothing was lost"


@pytest.mark.parametrize("order", [1, -1])
def test_a_keyed_private_call(old, new, network, new_radio, new_sink, own, tmp_path, order):
    key = old.json("keygen", tmp_path / "call.key", "--private")["path"]
    table = {"name": "call", "kind": "private", "key_file": key}
    table |= {f"{medium}_in": port for medium, port in INPUTS.items()}
    table |= {f"{medium}_out": [port] for medium, port in OUTPUTS.items()}
    hosts, stations = [network.host(), network.host()][::order], []
    for name, version, host, peer in zip("ab", (old, new), hosts, hosts[::-1], strict=True):
        settings = {"host": host, "program": version.program, "timers": {"C201": 8}}
        stations.append(
            Station(new_radio(name, table | {"address": peer.ipv4}, **settings), own, new_sink)
        )
    group = Group(stations, 0)
    for station in stations * 2:
        group.turn(station)
        station.radio.release()
        group.agrees_on()
    group.check_media()
    group.check_nothing_strange_was_heard()


@pytest.fixture(params=["old first", "new first"])
def keyed_pair(request, old, new, network, new_radio, new_group, tmp_path):
    """One radio of each version, in a keyed group with call control."""
    table = new_group(id="sip:fire", call_control=True, video_in=5004, audio_in=5006)
    table["key_file"] = old.json("keygen", tmp_path / "fire.key")["path"]
    radios = [
        new_radio(name, table, host=network.host(), program=each.program, timers={"T201": "100ms"})
        for name, each in {"old": old, "new": new}.items()
    ]
    radios = [radio.start() for radio in radios]
    return radios if request.param == "old first" else radios[::-1]


def media_client(radio, role):
    """A dialled call has no configured ports, so its media are reached by the media socket."""
    with radio.host.entered():
        client = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    client.settimeout(PATIENCE)
    client.connect(load(radio.config).radio.media_socket)
    client.send(json.dumps({"role": role, "audio": True}).encode())
    return client


def assert_speech_passes(talker, listener):
    sent = [random.Random(f"{talker.id} {n}").randbytes(60) for n in range(PACKETS_A_TURN)]
    with (
        media_client(talker, "feed") as feed,
        media_client(listener, "player") as player,
        udp_socket(talker.host) as encoder,
    ):
        answer = talker.press()
        assert (answer["event"], answer["group"]) == ("granted", "private")
        while not (ports := json.loads(feed.recv(9000)).get("audio_ports")):
            pass
        while not json.loads(player.recv(9000)).get("talkers"):
            pass
        for number, payload in enumerate(sent):
            header = _HEADER.pack(0x80, 97, number, number * 960, ENCODER_SSRC)
            encoder.sendto(header + payload, ("127.0.0.1", ports[0]))
            while (played := player.recv(9000)).startswith(b"{"):
                pass
            assert played[_HEADER.size :] == payload
    talker.release()
    until(lambda: listener.on_air("private") == [], "the release")


def test_a_keyed_dialled_call(keyed_pair):
    caller, callee = keyed_pair
    assert caller.ask("call", action="dial", id=callee.id)["ok"]
    callee.events.event("private_call", state="incoming")
    assert callee.ask("call", action="accept")["ok"]
    for radio in keyed_pair:
        radio.events.event("selected", group="private")
    for _ in range(2):
        assert_speech_passes(caller, callee)
        assert_speech_passes(callee, caller)
    for radio in keyed_pair:
        status = radio.status("private")
        assert status["protection"]
        assert not any(status["counters"][name] for name in FAULT_COUNTERS), status["counters"]


def test_an_alert_is_raised_and_cancelled(keyed_pair):
    sender, listener = keyed_pair
    assert sender.ask("alert", action="raise")["ok"]
    listener.events.event("alarm", state="raised", cause="alert", id=sender.id)
    assert sender.ask("alert", action="cancel")["ok"]
    listener.events.event("alarm", state="cancelled", id=sender.id)
