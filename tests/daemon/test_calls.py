"""Calls, alerts and the roll call, between real daemons in namespaces."""

import json
import signal
import socket

import pytest

from offnet.cli import main
from offnet.config.keyfile import new_key
from offnet.wire import monp, sdp
from tests.daemon.test_channel_switch import MediaClient
from tests.support.keyed import ADDRESS, CONTROL, group_socket, write_keys
from tests.support.waiting import PATIENCE, until

KEY = new_key()
CLEAR_AND_KEYED = pytest.mark.parametrize("keys", [(), (KEY,)], ids=["clear", "keyed"])


@pytest.fixture
def start(network, new_radio, short_path):
    def make(name, *keys, gpsd=False, host=None, **more):
        group = {"name": "fire", "id": "sip:fire", "address": ADDRESS, "video_in": 5004}
        group |= {"call_control": True} | more
        if keys:
            group["key_file"] = write_keys(short_path / f"{name}.key", *keys)
        host, timers = host or network.host(), {"T201": "100ms"}
        return new_radio(name, group, host=host, timers=timers, gpsd=gpsd).start()

    return make


@pytest.fixture
def offnet(capsys):
    def run(radio, *words, status=0):
        capsys.readouterr()
        assert main([*words, "--socket", str(radio.socket)]) == status
        return "".join(capsys.readouterr())

    return run


def alarms(radio):
    return [(alarm["id"], alarm["acknowledged"]) for alarm in radio.status()["alarms"]]


@CLEAR_AND_KEYED
def test_a_press_starts_a_call_that_a_late_radio_joins(start, network, keys):
    alice = start("alice", *keys)
    assert alice.press()["event"] == "granted"
    bob = start("bob", *keys)
    assert bob.ask("call", action="join")["ok"]
    assert bob.events.event("call", state="active")["originator"] == alice.id
    assert {packet.ttl for packet in network.wire(monp.PORT)} == (set() if keys else {255})
    assert any(b"alice" in packet.payload for packet in network.wire()) != bool(keys)


@CLEAR_AND_KEYED
def test_an_alert_lasts_through_a_crash_and_reaches_a_late_radio(start, offnet, keys):
    alice, bob = (start(name, *keys, call_control=False) for name in ("alice", "bob"))
    assert "your emergency alert is on" in offnet(alice, "alert")
    alice.events.event("alert_received", id=bob.id)
    assert f"EMERGENCY ALERT from {alice.id}" in offnet(bob, "status")
    assert alice.id in offnet(bob, "alert", "ack", "alice")
    alice.stop(signal.SIGKILL)
    carol = start("carol", *keys, call_control=False)
    alice.start()
    until(lambda: alarms(carol) == [(alice.id, False)], "the alarm")
    assert alarms(bob) == [(alice.id, True)]
    offnet(alice, "alert", "cancel")
    until(lambda: alarms(bob) + alarms(carol) == [], "the cancellation")
    alice.stop()
    assert alice.start().status()["alert"] is None


def test_an_outsider_cannot_raise_or_cancel_an_alert_in_a_keyed_group(start, network, own):
    alice, bob, outsider = start("alice", KEY), start("bob", KEY), own(group_socket(network.host()))
    assert alice.ask("alert")["ok"]
    bob.events.event("alarm", state="raised")
    group = f"offnet:{ADDRESS}:{CONTROL}"
    for kind, user in (monp.Type.ALERT_CANCEL, alice.id), (monp.Type.ALERT, "sip:eve"):
        message = monp.Message(kind, group=group, originator=user, sender=user, organization="x")
        outsider.sendto(monp.encode(message), (ADDRESS, monp.PORT))
        outsider.sendto(monp.wrap(message, 7), (ADDRESS, CONTROL))
    until(lambda: bob.status()["counters"]["unprotected"] == 2, "both are refused")
    assert alarms(bob) == [(alice.id, False)]


def test_a_roll_call_has_positions_from_gpsd(start, network, offnet, own):
    host = network.host()
    with host.entered():
        gpsd = own(socket.create_server(("127.0.0.1", 2947)))
    gpsd.settimeout(PATIENCE)
    members = {f"sip:{name}@test.example": 255 for name in ("alice", "bob", "carol")}
    alice, _ = start("alice", KEY, members=members), start("bob", KEY, host=host, gpsd=True)
    connection = own(gpsd.accept()[0])
    connection.sendall(b'{"class": "VERSION"}\n')
    assert connection.recv(100).startswith(b"?WATCH=")
    connection.sendall(b'nonsense\n[]\n{"class": "TPV", "mode": 3, "lat": 48.1, "lon": 11.5}\n')
    heading, carol, bob = offnet(alice, "who").splitlines()
    assert (heading, "NO ANSWER" in carol) == ("fire: 1 in range, 1 missing", True)
    assert "at 48.10000 11.50000" in bob


@CLEAR_AND_KEYED
def test_a_call_dialled_by_name_is_heard_by_one_radio(
    start, network, offnet, own, new_source, keys
):
    alice, bob, carol = (start(name, *keys) for name in ("alice", "bob", "carol"))
    player = own(MediaClient(bob, role="player", video=True))
    feed = own(MediaClient(alice, role="feed", video=True))
    assert "connected" in offnet(alice, "call", "dial", "bob", "--auto")
    assert alice.press()["event"] == "granted"
    feed.until(lambda: feed.state["video_ports"])
    new_source(*feed.state["video_ports"], "alice", alice.host)
    player.gets("alice")
    media = [p for p in network.wire() if p.destination == bob.host.ipv4 and p.port != monp.PORT]
    assert any(b"alice" in packet.payload for packet in media) != bool(keys)
    assert carol.on_air() == []
    assert carol.ask("call", action="join")["ok"]
    for radio in bob, alice:
        until(lambda r=radio: r.status()["call"], "the group's call")
        offnet(radio, "call", "end")
        assert radio.status()["call"]["state"] == "active"
        until(lambda r=radio: len(r.ask("status")["groups"]) == 1, "the call's group has gone")


def test_an_emergency_in_a_private_call_goes_to_the_group(start, offnet):
    alice, _, carol = (start(name) for name in ("alice", "bob", "carol"))
    offnet(alice, "call", "dial", "bob", "--auto")
    assert alice.press(emergency=True)["group"] == "fire"
    carol.events.event("alarm", id=alice.id, cause="emergency")


def test_a_pull_waits_for_consent_and_shows_that_the_camera_is_on(start, offnet):
    alice, bob = start("alice", KEY), start("bob", KEY)
    assert alice.ask("call", action="dial", id=bob.id, mode="pull", automatic=True)["ok"]
    bob.events.event("private_call", state="incoming")
    assert "accepting turns your camera on" in offnet(bob, "status")
    offnet(bob, "call", "accept")
    alice.events.event("transmitter_started", id=bob.id, group="private")
    assert "YOUR CAMERA IS ON" in offnet(bob, "status")
    offnet(bob, "release")
    alice.events.event("private_call", state="ended")


def test_another_radios_sdp_moves_the_media(start, network, own, new_source):
    alice, tester = start("alice"), own(group_socket(network.host()))
    text = sdp.write(sdp.Media(ADDRESS, 30000, 30002, 30004, None, (("h264", 105),)), "192.0.2.2")
    call = monp.Message(
        monp.Type.ANNOUNCEMENT, call_id=1, refresh=10_000, group="sip:fire", sdp=text
    )
    tester.sendto(monp.encode(call.replace(originator="t", changer="t")), (ADDRESS, monp.PORT))
    alice.events.event("call", state="active")
    new_source(5004, "alice", alice.host)
    assert alice.press()["event"] == "granted"
    until(lambda: any(p.payload[1] & 127 == 105 for p in network.wire(30002)), "its video")
    assert (bool(network.wire(30004)), network.wire(CONTROL)) == (True, [])


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        ("call accept", "no call is waiting"),
        ("call dial sip:bob", "needs call_control"),
        ("call start --broadcast", "needs call_control"),
        ("alert ack bob", "no alarm from"),
    ],
)
def test_a_refusal_names_its_cause(start, capsys, words, fault):
    alice = start("alice", call_control=False)
    assert main([*words.split(), "--json", "--socket", str(alice.socket)]) != 0
    assert fault in json.loads(capsys.readouterr().out)["error"]


def test_a_configured_private_call_survives_a_swap_of_the_lower_address(
    start, network, new_source, new_sink
):
    key, one, two = new_key(private=True), network.host(), network.host()
    private = {"kind": "private", "call_control": False, "video_out": [5104]}
    alice = start("alice", key, host=one, address=two.ipv4, **private)
    bob = start("bob", key, host=two, address=one.ipv4, **private)
    new_source(5004, "before", one)
    player = new_sink(5104, two)
    assert alice.press()["event"] == "granted"
    until(lambda: "before" in player.marks(), "media")
    alice.release()
    one.ip(f"address del {one.ipv4}/24 dev air0", "address add 192.0.2.9/24 dev air0")
    bob.groups[0]["address"] = "192.0.2.9"
    bob.write_config()
    assert bob.ask("reload")["ok"]
    until(lambda: alice.press()["event"] == "granted", "the link is back")
    until(lambda: bob.on_air() == [alice.id], "bob hears alice")
    assert bob.press()["event"] == "rejected"
    seen = len(player.marks())
    until(lambda: len(player.marks()) > seen + 5, "media from the new address")


def test_two_groups_on_one_address_ring_once(network, new_radio):
    fire = {"name": "fire", "id": "sip:fire", "address": ADDRESS, "call_control": True}
    medic = fire | {"name": "medic", "id": "sip:medic"}
    medic |= {"control_port": 20042, "video_port": 20044, "audio_port": 20046}
    alice = new_radio("alice", fire, host=network.host()).start()
    other = fire | {"name": "other", "id": "sip:other", "address": "239.255.58.9"}
    other["camera_access"] = [alice.id]
    bob = new_radio("bob", other, medic, fire, host=network.host()).start()
    assert alice.ask("call", action="dial", id=bob.id, mode="pull", automatic=True)["ok"]
    alice.events.event("private_call", state="ringing")
    assert bob.events.event("private_call")["group"] == "medic"
    assert bob.ask("call", action="accept")["ok"]
    assert alice.events.event("private_call")["state"] == "connected"


def test_a_clear_call_rings_while_a_keyed_group_is_selected(network, new_radio, short_path):
    public = {"name": "public", "id": "sip:public", "address": "239.255.58.9", "call_control": True}
    fire = {"name": "fire", "address": ADDRESS, "key_file": write_keys(short_path / "a.key", KEY)}
    stranger = new_radio("stranger", public, host=network.host()).start()
    bob = new_radio("bob", fire, public, host=network.host()).start()
    assert stranger.ask("call", action="dial", id=bob.id, automatic=True)["ok"]
    assert bob.events.event("private_call")["state"] == "incoming"
    assert bob.ask("status")["selected"] == "fire"
