"""The control socket of a real daemon on loopback."""

import json
import resource
import socket
from contextlib import suppress

import pytest

from offnet.daemon.commands import MAX_EMERGENCY_HOLDS, MAX_HOLDS
from offnet.daemon.control import MAX_CLIENTS, MAX_LINE
from tests.support.waiting import until

STATUS = b'{"command": "status"}\n'


@pytest.fixture
def radio(new_radio, new_group):
    return new_radio("alpha", new_group("fire"), new_group("medic")).start()


def test_replies_events_and_status(radio):
    client = radio.connect()
    assert client.ask("events", group="medic") == {"ok": True}
    assert radio.press()["group"] == "fire"
    client.socket.sendall(b'{"command":"press","group":"medic","priority":5,"emergency":true}\n')
    assert client.read() == {"ok": True}
    first = client.read()
    assert first["group"] == "medic"
    assert (first["event"], first["previous"]) == ("state", "silence")
    granted = client.event("granted")
    assert (granted["priority"], granted["call_type"]) == (5, "emergency")
    assert granted["monotonic"] > first["monotonic"]
    assert granted["time"] > 1e9

    assert [group["name"] for group in radio.ask("status")["groups"]] == ["fire", "medic"]
    status = radio.status("medic")
    assert (status["state"], status["transmitting"]) == ("transmission_arbitration", True)
    assert status["arbitrator"] == radio.id
    assert radio.on_air("medic") == [radio.id]
    assert status["counters"]["control_sent"] >= 4
    radio.release(group="medic")
    client.event("released")
    assert radio.status("fire")["transmitting"]


def test_call_control(radio):
    assert radio.ask("call", action="end") == {"ok": True}
    assert radio.status()["state"] == "start_stop"
    assert radio.ask("call", action="join") == {"ok": True}
    assert radio.status()["state"] == "silence"
    radio.ask("call", action="end")
    assert radio.ask("call", action="start", priority=3) == {"ok": True}
    assert radio.events.event("granted")["priority"] == 3


def test_bad_requests_are_answered_and_only_a_long_line_ends_the_connection(radio):
    client = radio.connect()
    assert "not UTF-8" in client.send(b"\n\xff\n")["error"]
    assert "nested" in client.send(b"[" * (half := MAX_LINE // 2) + b"]" * half + b"\n")["error"]
    assert client.ask("press", group="\ud800") == {
        "ok": False,
        "error": 'unknown group "\\ud800"; this radio\'s groups are: fire, medic',
    }
    assert client.send(STATUS.strip().ljust(MAX_LINE) + b"\n")["ok"]
    assert "too long" in client.send(b" " * (MAX_LINE + 1))["error"]
    assert client.read() is None
    assert radio.status()["state"] == "silence"


def test_a_hold_ends_with_its_connection_only_while_it_is_the_live_press(radio):
    with radio.connect() as holder:
        holder.ask("press", hold=True)
        radio.events.event("granted")
        holder.ask("press", emergency=True)
    assert radio.events.event("released")["reason"] == "the holding client went away"

    for between, goes_on in (radio.release, True), (radio.status, False):
        with radio.connect() as holder:
            holder.ask("press", hold=True)
            between()
            assert radio.press()["event"] == "granted"
        radio.status()  # a whole round has passed since the close
        assert radio.status()["transmitting"] is goes_on


@pytest.mark.parametrize("held", [True, False])
def test_a_plain_hold_does_not_end_anothers_emergency(radio, held):
    radio.connect().ask("press", emergency=True, hold=held)
    radio.events.event("granted")
    with radio.connect() as other:
        other.ask("press", hold=True)
    radio.status()
    assert radio.status()["transmitting"]


def test_scripts_that_write_and_leave(radio):
    """As `echo ... | socat` does, with or without a line end, reading the answer or not."""
    listener = radio.connect()
    listener.socket.sendall(b'{"command": "events"}')
    listener.socket.shutdown(socket.SHUT_WR)
    assert listener.read() == {"ok": True}
    radio.freeze()
    with radio.connect() as script:
        script.socket.sendall(STATUS + b'{"command": "press"}\n')
    radio.thaw()
    assert listener.event("granted")["group"] == "fire"


def test_idle_clients_lock_out_neither_an_emergency_nor_a_holder(radio):
    holder = radio.connect()
    holder.ask("press", group="medic", hold=True)
    idle = [radio.connect() for _ in range(MAX_CLIENTS + 20)]
    assert radio.press(emergency=True)["event"] == "granted"
    assert "too many clients" in idle[0].read()["error"]
    assert radio.events.event("granted", group="fire")["call_type"] == "emergency"
    assert holder.ask("status", group="medic")["groups"][0]["transmitting"]


def test_running_out_of_descriptors_does_not_lock_out_an_emergency(radio):
    resource.prlimit(radio.process.pid, resource.RLIMIT_NOFILE, (48, 48))
    for _ in range(48):
        radio.connect()
    assert radio.press(emergency=True)["event"] == "granted"
    assert "cannot accept a client: Too many open files" in radio.log


def test_a_client_that_floods_and_never_reads_is_dropped(new_radio, new_group):
    radio = new_radio("alpha", *(new_group(f"group-{n}") for n in range(8))).start()
    flooder = radio.connect()
    flooder.socket.setblocking(False)
    with suppress(BlockingIOError):
        flooder.socket.send(STATUS * 5000)
    assert radio.press(emergency=True)["event"] == "granted"
    until(lambda: "dropped a client that stopped reading" in radio.log)
    assert radio.status()["transmitting"]


def test_a_flood_is_served_in_turn_with_other_clients(radio):
    flooder = radio.connect()
    last = json.dumps({"command": "press", "group": "medic"}).encode()
    flooder.socket.sendall(b"{}\n" * 20_000 + last + b"\n")
    assert radio.press()["event"] == "granted"
    assert radio.status("medic")["state"] == "silence"


def test_holds_are_bounded_and_leave_room_for_emergencies_and_newcomers(radio):
    for _ in range(MAX_HOLDS):
        assert radio.connect().ask("press", hold=True)["ok"]
    assert "too many holds (64)" in radio.ask("press", hold=True)["error"]
    for _ in range(MAX_EMERGENCY_HOLDS - MAX_HOLDS):
        assert radio.connect().ask("press", hold=True, emergency=True)["ok"]
    assert "too many holds (96)" in radio.ask("press", hold=True, emergency=True)["error"]
    assert radio.press(group="medic", emergency=True)["event"] == "granted"


def test_blank_lines_do_not_hide_that_a_holder_has_gone(radio):
    with radio.connect() as holder:
        holder.ask("press", hold=True)
        radio.events.event("granted")
        holder.socket.sendall(b"\n \r\n" * 20_000)  # 200 s, if each took a turn
    assert radio.events.event("released")["reason"] == "the holding client went away"


def test_a_group_is_named_in_any_case_and_a_radio_by_its_short_name(new_radio, new_group, new_port):
    group = new_group(name="Fire", max_transmitters=2)
    alpha = new_radio("alpha", group | {"video_out": [new_port()]}).start()
    client = alpha.connect()
    assert client.ask("events", group="FIRE")["ok"]
    for name, user in ("b1", "sip:Bravo@one.example"), ("b2", "sip:bravo@two.example"):
        assert new_radio(name, group, id=user).start().press()["event"] == "granted"
        assert client.event("transmitter_started", id=user)["group"] == "Fire"
        reply = alpha.ask("show", group="fire", id="bravo")
        assert reply["ok"] is (name == "b1")
    assert "sip:Bravo@one.example, sip:bravo@two.example" in reply["error"]
    assert alpha.status()["pinned"] == "sip:Bravo@one.example"


def test_a_reload_may_name_a_group_as_a_bound_client_does(new_radio, new_group):
    group = new_group()
    assert new_radio("alpha", group).start().ask("reload", group=group["name"]) == {"ok": True}
