"""The channel switch, the media socket and media faults, on real daemons."""

import json
import socket
import struct
from contextlib import nullcontext

import pytest

from offnet.cli import main
from offnet.config import load
from offnet.daemon.media_socket import MAX_CLIENTS, parse
from offnet.errors import RefusalError
from tests.support.rtp import mark_of, ssrc_of, udp_socket
from tests.support.waiting import PATIENCE, until


class MediaClient:
    def __init__(self, radio, **report):
        with radio.host.entered() if radio.host else nullcontext():
            self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.socket.settimeout(PATIENCE)
        self.socket.connect(load(radio.config).radio.media_socket)
        self.state, self.tones, self.packets = {}, [], []
        if report:
            self.socket.send(json.dumps(report).encode())
            self.until(lambda: self.state)

    def until(self, condition):
        while not condition():
            data = self.socket.recv(9000)
            assert data, "the daemon hung up"
            if not data.startswith(b"{"):
                self.packets.append(data)
            elif "tone" in (message := json.loads(data)):
                self.tones.append(message["tone"])
            else:
                self.state = message

    def gets(self, *names):
        """Wait until just these talkers are listed, and a new packet of each has come."""
        self.until(lambda: [(t["id"] or "")[4:-13] for t in self.state["talkers"]] == list(names))
        self.packets.clear()
        self.until(lambda: set(map(mark_of, self.packets)) >= set(names))
        ssrcs = {talker["video_ssrc"] for talker in self.state["talkers"]}
        assert set(map(ssrc_of, self.packets[-1:])) <= ssrcs

    def close(self):
        self.socket.close()


@pytest.fixture
def client(own):
    return lambda radio, **report: own(MediaClient(radio, **report))


@pytest.fixture
def team(new_radio, new_group, new_port, new_source):
    """team(names) are radios in the groups fire and medic, each with a camera in both."""

    def make(*names, cameras=True, **keys):
        groups, radios = [new_group(**keys), new_group("medic", **keys)], []
        for name in names:
            own = [group | {"video_in": new_port()} for group in groups]
            radios.append(new_radio(name, *own).start())
            for group in own if cameras else ():
                new_source(group["video_in"], name)
        return radios

    return make


def offnet(capsys, radio, *words):
    status = main([*words, "--socket", str(radio.socket)])
    return status, "".join(capsys.readouterr())


def test_select_moves_every_request_that_names_no_group_and_survives_a_restart(team, capsys):
    (alpha,) = team("alpha", cameras=False)
    assert offnet(capsys, alpha, "select") == (0, "* fire\n  medic\n")
    assert offnet(capsys, alpha, "select", "police")[0] == 2
    alpha.press()
    assert offnet(capsys, alpha, "select", "MEDIC") == (
        0,
        "selected medic\nstill pressed in fire\n",
    )
    assert alpha.events.event("selected")["group"] == "medic"
    assert offnet(capsys, alpha, "press")[1].startswith("medic: granted")
    alpha.stop()
    assert alpha.start().ask("status")["selected"] == "medic"
    del alpha.groups[1]
    alpha.write_config()
    alpha.ask("reload")
    assert (alpha.ask("status")["selected"], alpha.press()["group"]) == ("fire", "fire")


def test_release_says_off_the_air_only_when_that_is_so(team, capsys):
    (alpha,) = team("alpha", cameras=False)
    alpha.press(group="medic")
    assert offnet(capsys, alpha, "release", "--group", "fire") == (0, "still pressed in medic\n")
    assert offnet(capsys, alpha, "release") == (0, "off the air\n")
    assert not alpha.status("medic")["transmitting"]


def test_a_release_on_the_socket_ends_only_what_a_press_without_a_group_began(team):
    (alpha,) = team("alpha", cameras=False)
    alpha.press(group="medic", emergency=True)
    alpha.ask("release")
    assert alpha.status("medic")["transmitting"]
    alpha.ask("release", group="medic")
    alpha.press()
    alpha.ask("select", group="medic")
    alpha.ask("release")
    assert not alpha.status("fire")["transmitting"]


def test_players_follow_the_switch_and_any_emergency_unless_they_name_a_group(team, client):
    alpha, bravo, charlie, delta = team("alpha", "bravo", "charlie", "delta", max_transmitters=2)
    wants = {"role": "player", "video": True, "audio": True, "talkers": 4}
    player, second = client(delta, **wants), client(delta, **wants | {"talkers": 1})
    fixed = client(delta, **wants, group="fire")
    alpha.press()
    bravo.press()
    charlie.press(group="medic")
    player.gets("alpha", "bravo")
    second.gets("alpha")
    charlie.press(group="medic", emergency=True)
    player.gets("charlie")
    player.until(lambda: player.tones)
    assert (player.state["talkers"][0]["group"], player.tones) == ("medic", ["emergency"])
    charlie.release(group="medic")
    charlie.press(group="medic")
    player.gets("alpha", "bravo")
    delta.ask("select", group="medic")
    player.gets("charlie")
    fixed.gets("alpha", "bravo")
    assert fixed.tones == []

    second.close()
    delta.groups[1]["max_transmitters"] = 3
    delta.write_config()
    assert delta.ask("reload")["ok"]
    player.until(lambda: not player.state["talkers"])
    player.gets("charlie")


def test_a_feed_is_sent_to_the_group_of_the_press_unless_that_has_its_own(team, client, new_source):
    (alpha,) = team("alpha", cameras=False)
    fire, medic = (group["video_in"] for group in alpha.groups)
    feed = client(alpha, role="feed", video=True)
    assert feed.state["video_ports"] == []
    alpha.press(group="medic")
    feed.until(lambda: feed.state["video_ports"] == [medic])
    alpha.press()
    feed.until(lambda: feed.state["video_ports"] == [fire, medic])
    named = client(alpha, role="feed", video=True, group="medic")
    feed.until(lambda: feed.state["video_ports"] == [fire])
    assert named.state["video_ports"] == [medic]
    named.close()
    feed.until(lambda: feed.state["video_ports"] == [fire, medic])
    new_source(medic, "another encoder")
    feed.until(lambda: feed.state["video_ports"] == [fire])


@pytest.mark.parametrize("loudspeaker", [True, False])
def test_a_loudspeaker_and_the_microphone_are_never_both_on(team, client, loudspeaker):
    alpha, bravo = team("alpha", "bravo", cameras=False, queueing=True)
    player = client(alpha, role="player", audio=True, loudspeaker=loudspeaker)
    feed = client(alpha, role="feed", audio=True)
    bravo.press()
    alpha.press()
    player.until(lambda: player.tones == ["queued"])
    bravo.release()
    player.until(lambda: player.tones == ["queued", "go_ahead"])
    feed.until(lambda: feed.state["rate"])
    assert (player.state["mute"], feed.state["mute"]) == (loudspeaker, False)
    alpha.release()
    feed.until(lambda: not feed.state["rate"])
    assert feed.state["mute"] == loudspeaker


def test_no_client_can_press_stall_the_daemon_or_shut_a_player_out(team, client):
    alpha, delta = team("alpha", "delta")
    player = client(delta, role="player", video=True)
    deaf = client(delta, role="player", video=True)
    deaf.socket.shutdown(socket.SHUT_RD)
    rude = client(delta)
    rude.socket.send(b'{"command": "press"}')
    assert "role" in json.loads(rude.socket.recv(999))["error"]
    idle = [client(delta) for _ in range(MAX_CLIENTS)]
    assert "too many" in json.loads(idle[0].socket.recv(999))["error"]
    late = client(delta, role="player", video=True)
    alpha.press()
    player.gets("alpha")
    late.gets("alpha")
    assert not delta.status()["transmitting"]


@pytest.mark.parametrize(
    "message",
    [
        b"\xff",
        b"[]",
        b"{}",
        b'{"role": ["feed"]}',
        b'{"role": "player", "talkers": 0}',
        b'{"role": "player", "slot": true}',
        b'{"role": "feed", "ssrcs": [[1]]}',
        b'{"role": "feed", "faults": [{"medium": 1, "text": "", "fix": ""}]}',
        b'{"role": "feed", "faults": [{"text": ""}]}',
        b'{"role": "feed", "press": true}',
        b'{"role": "feed"}' + b" " * 9000,
    ],
)
def test_a_bad_report_is_refused(message):
    with pytest.raises(RefusalError):
        parse(message)


def test_faults_are_named_at_both_ends_and_go_when_they_are_put_right(
    new_radio, new_group, new_port, new_source, new_sink, own, capsys
):
    fire, video_in, video_out = new_group(), new_port(), new_port()
    alpha = new_radio("alpha", fire | {"video_in": video_in}).start()
    bravo = new_radio("bravo", fire | {"video_out": [video_out]}).start()
    alpha.press()
    assert alpha.events.event("media_fault")["cause"] == "no_encoder"
    assert bravo.events.event("media_fault", cause="no_media")["id"] == alpha.id
    assert f"no encoder sends to video_in {video_in}; start `offnet feed`" in alpha.log
    assert "no encoder sends" in offnet(capsys, alpha, "status")[1]
    assert main(["doctor", "--config", str(alpha.config), "--json"]) == 1
    assert "no encoder sends" in capsys.readouterr().out

    camera = own(udp_socket())

    def says_mpeg_ts():
        camera.sendto(b"\x47" + bytes(187), ("127.0.0.1", video_in))
        return "is MPEG-TS, not RTP" in alpha.log

    until(says_mpeg_ts)
    new_source(video_in, "alpha")
    bravo.events.event("media_fault", cause="no_player")
    new_sink(video_out)
    until(lambda: not (alpha.status()["media_faults"] or bravo.status()["media_faults"]))


def test_a_listener_gets_parameter_sets_that_came_once_and_no_long_packet(
    new_radio, new_group, new_port, new_sink, own
):
    fire, video_in, video_out = new_group(video_codec="h264"), new_port(), new_port()
    alpha = new_radio("alpha", fire | {"video_in": video_in}).start()
    bravo = new_radio("bravo", fire | {"video_out": [video_out]}).start()
    player, encoder = new_sink(video_out), own(udp_socket())

    def send(number, payload):
        header = struct.pack("!BBHII", 0x80, 0x80 | 111, number, number * 900, 7)
        encoder.sendto(header + payload, ("127.0.0.1", video_in))

    send(0, b"\x67S")
    send(1, b"\x68\xce")
    until(lambda: alpha.status()["counters"]["media_blocked"] == 2)
    alpha.press()
    bravo.events.event("output", active=True)
    picture = b"\x88" + bytes(range(256)) * 20
    send(2, b"\x65" + picture)
    sets, *parts = until(lambda: len(player.packets()) == 6 and player.packets())
    assert (sets[12:], b"".join(p[14:] for p in parts)) == (b"\x78\0\2\x67S\0\2\x68\xce", picture)
    assert {(len(p) <= 1280, p[1] & 127) for p in parts} == {(True, 96)}
