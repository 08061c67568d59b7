"""The configuration, the daemon, peers and duplicate IDs."""

import signal
import threading

import pytest

from offnet.fleet.doctor import peers, subject
from tests.support.waiting import until


def test_an_absent_frozen_or_killed_daemon(station, doctor, monkeypatch):
    radio = station()
    assert "no daemon is listening" in doctor(radio, "--listen", "30").at("fault", "daemon")
    radio.start().freeze()
    monkeypatch.setattr(subject, "_TIMEOUT", 0.1)
    report = doctor(radio)
    assert "frozen => `systemctl restart offnet`" in report.at("fault", "daemon")
    assert "air0 is up" in report.at("ok", "interface")
    radio.stop(signal.SIGKILL)
    assert "a socket left behind" in doctor(radio).at("fault", "daemon")


def test_a_changed_bad_or_missing_file_stops_no_other_check(station, doctor):
    radio = station().start()
    radio.radio["id"] = "sip:new@test.example"
    radio.groups[0] = radio.groups[0] | {"priority": 9, "priority_levels": 3}
    radio.write_config()
    doubts = doctor(radio).at("warning", "config")
    assert f"its ID is {radio.id}" in doubts
    assert "9 counts as 3 => raise priority_levels" in doubts

    radio.config.write_text("[radio]\nid = alpha\n")
    assert "line 2" in doctor(radio).at("fault", "config")
    radio.config.unlink()
    report = doctor(radio)
    assert f"there is no {radio.config}" in report.at("fault", "config")
    assert "joined 239.255.58.1" in report.at("ok", "multicast")
    radio.stop()
    assert "air0 (up, 192.0.2.1/24" in doctor(radio).at("warning", "interface")


def test_listening_waits_for_a_press_on_another_radio(station, doctor, network, monkeypatch):
    alpha, bravo = station("alpha").start(), station("bravo").start()
    assert "press on another radio" in doctor(alpha).at("warning", "peers")
    assert "no radio was heard" in doctor(alpha, "--listen", "0.1").at("fault", "peers")
    assert network.wire() == []  # doctor itself sends nothing

    listen, presser = peers.listen, threading.Timer(0.25, bravo.press)
    with monkeypatch.context() as patch:
        patch.setattr(peers, "listen", lambda *args: (presser.start(), listen(*args)))
        report = doctor(alpha, "--listen", "15")
    presser.join()
    assert report.status == 0
    assert f"heard {bravo.id} at 192.0.2.2" in report.at("ok", "peers")
    assert "to see if it hears this radio" in report.at("ok", "peers")

    bravo.stop(signal.SIGKILL)
    report = doctor(alpha, "--listen", "0.1")
    assert "no radio was heard" in report.at("fault", "peers")  # an old peer does not count
    assert bravo.id in report.at("ok", "peers")


def test_permission_is_not_taken_to_show_a_link_both_ways(station, doctor, new_group):
    group = new_group(max_transmitters=2)
    alpha, bravo = station("alpha", group).start(), station("bravo", group).start()
    assert bravo.press()["event"] == alpha.press()["event"] == "granted"
    assert "to see if it hears this radio" in doctor(alpha).at("ok", "peers")


def test_a_duplicate_id_is_a_fault(station, doctor):
    alpha = station("alpha").start()
    station("clone", id=alpha.id).start().press()
    until(lambda: alpha.status()["twins"], "the duplicate ID")
    assert "the radio at 192.0.2.2 has used" in doctor(alpha).at("fault", "twins")


def test_a_bad_time_is_bad_usage(station, command):
    radio = station()
    for seconds in ("0", "-1", "nan", "inf", "soon"):
        with pytest.raises(SystemExit, match="2"):
            command(radio, "--listen", seconds)
