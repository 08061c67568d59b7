"""Calls for help between real daemons that have booted from provisioned cards."""

import json
import signal
import socket

import pytest

from offnet.cli import main
from tests.support.cards import boot, provision
from tests.support.waiting import PATIENCE, until


@pytest.fixture
def team(network, new_radio, short_path):
    """Alpha is in both groups."""
    groups = {"alpha": "Fire, Medic", "bravo": "Fire", "chief": "Fire"}
    hosts = [network.host() for _ in groups]
    provision(short_path, groups, hosts, "--call-control")
    radios = [new_radio(name, host=host) for name, host in zip(groups, hosts, strict=True)]
    return [boot(radio, short_path).start() for radio in radios]


def alarms(radio):
    found = (alarm for group in radio.ask("status")["groups"] for alarm in group["alarms"])
    return {alarm["id"]: alarm["acknowledged"] for alarm in found}


def reboot(radio):
    """Its state file then comes from another boot of the kernel."""
    radio.stop(signal.SIGKILL)
    path = radio.config.with_name("offnet.toml.state")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"boot": "an earlier one"}))
    radio.start()


def stored(radio, text):
    path = radio.config.with_name("offnet.toml.state")
    until(lambda: path.exists() and text in path.read_text(), f"{text} on {radio.name}'s disk")


def test_a_second_emergency_alarms_everybody_and_gets_the_air_next(team):
    alpha, bravo, chief = team
    first, second = alpha.connect(), bravo.connect()
    assert first.ask("press", emergency=True, hold=True)["ok"]
    bravo.events.event("transmitter_started")
    assert second.ask("press", emergency=True, hold=True)["ok"]
    assert bravo.events.event("rejected")["resumes"]
    until(lambda: alarms(chief).keys() == {alpha.id, bravo.id}, "both alarms")
    first.close()
    bravo.events.event("granted", call_type="emergency")


def test_a_tap_in_an_empty_group_reaches_the_other_and_outlasts_reboots(team):
    alpha, bravo, chief = team
    assert alpha.ask("select", group="Medic")["ok"]
    assert alpha.ask("press", emergency=True, hold=True)["ok"]  # and its connection closes
    for radio in bravo, chief:
        stored(radio, '"acknowledged": false')
    stored(alpha, '"by_press": true')
    alpha.stop(signal.SIGKILL)
    reboot(bravo)
    assert alarms(bravo) == {alpha.id: False}
    reboot(alpha)
    assert alpha.ask("status")["selected"] == "Medic"
    assert alpha.ask("alert", action="cancel")["ok"]
    until(lambda: alarms(bravo) == alarms(chief) == {}, "the cancellation")


def test_a_radio_that_dies_stays_on_the_roll(team, capsys):
    _, bravo, chief = team
    for _ in range(2):
        capsys.readouterr()
        assert main(["who", "--socket", str(chief.socket)]) == 0
        bravo.stop(signal.SIGKILL)
    (row,) = (line for line in capsys.readouterr().out.splitlines() if "bravo" in line)
    assert ("NO ANSWER" in row, "last heard" in row) == (True, True)


def test_a_private_call_ends_with_its_peer(team):
    _, bravo, chief = team
    assert chief.ask("call", action="dial", id="bravo", automatic=True)["ok"]
    chief.events.event("private_call", state="connected")
    bravo.stop(signal.SIGKILL)
    bravo.start()
    assert "no longer heard" in chief.events.event("private_call", state="ended")["reason"]


def test_a_frozen_holder_with_a_lease_lets_go_and_one_without_holds_on(team):
    alpha, bravo, _ = team
    assert alpha.connect().ask("press", group="Medic", hold=True)["ok"]
    assert bravo.connect().ask("press", emergency=True, hold=True, lease=0.5)["ok"]
    assert "frozen" in bravo.events.event("released")["reason"]
    assert alpha.status("Medic")["transmitting"]


def test_a_disk_that_refuses_is_reported_and_the_alert_still_outlasts_a_restart(team):
    alpha, bravo, _ = team
    alpha.config.with_name("offnet.toml.state.new").mkdir()
    assert alpha.ask("alert")["ok"]
    bravo.events.event("alarm", id=alpha.id)
    assert "would not outlast" in until(lambda: alpha.ask("status")["storage_fault"], "the fault")
    alpha.stop()
    assert alpha.start().status()["alert"]


def test_a_damaged_state_file_stops_nothing(new_radio, new_group):
    radio = new_radio("alpha", new_group())
    radio.config.with_name("alpha.toml.state").write_text('{"boot": 1, "now": [')
    assert radio.start().press()["event"] == "granted"
    assert "cannot be read" in radio.log


def test_the_state_of_the_fix_is_true(new_radio, new_group, own):
    gpsd = own(socket.create_server(("127.0.0.1", 0)))
    gpsd.settimeout(PATIENCE)
    radio = new_radio("alpha", new_group(), gpsd=gpsd.getsockname()[1]).start()
    connection = own(gpsd.accept()[0])
    fix = {"class": "TPV", "mode": 3, "lat": 48.1, "lon": 11.5, "time": "2027-01-02T03:04:05Z"}
    for change, state in ({"status": 8}, "simulated"), ({}, "fix"), ({"mode": 1}, "fix lost"):
        connection.sendall(json.dumps(fix | change).encode() + b"\n")
        until(lambda state=state: radio.ask("status")["gpsd"].split(" or ")[0] == state, state)
    assert radio.ask("status")["date_source"] == "gpsd"
