"""Hardware, levels and permissions. An LED is two files here, and a button a list of readings."""

import grp
import json
import os
import pwd
from itertools import chain, repeat

import pytest

from offnet.daemon.hardware import Reading, find
from offnet.fleet.doctor import hardware, permissions
from offnet.fleet.doctor.subject import Examined


@pytest.fixture
def board(short_path):
    path = short_path / "board.toml"
    path.write_text(
        'chip = "no-such-chip"\n'
        '[[button]]\nrole = "talk"\nline = 1\n'
        '[[button]]\nrole = "emergency"\nline = 2\n'
        '[[button]]\nrole = "talk"\nname = "side"\ndevice = "no-such-keys"\nkey = "KEY_F1"\n'
        '[[output]]\nrole = "granted"\nled = "test-green"\n'
    )
    return str(path)


@pytest.fixture
def devices(tmp_path, monkeypatch):
    monkeypatch.setattr(find, "DEV", str(tmp_path))
    monkeypatch.setattr(find, "CLASSES", str(tmp_path))
    paths = [tmp_path / p for p in ("gpiochip0", "input/event0", "leds/test-green/brightness")]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600)
    paths[-1].with_name("max_brightness").write_text("1\n")
    return paths


def test_missing_hardware_reads_the_same_from_a_probe_and_from_the_daemon(
    station, doctor, command, board
):
    radio = station(board=board)
    probed = doctor(radio).at("fault", "hardware")
    assert "talk, emergency (the first is no-such-chip line 1): no usable GPIO chip" in probed
    assert "granted (LED test-green): no such LED" in probed
    assert doctor(radio.start()).at("fault", "hardware") == probed
    status, output = command(radio, "--levels", "--listen", "0.05", "--json")
    assert status == 1
    assert [json.loads(row)["source"] for row in output.splitlines()] == ["daemon"] * 4


def test_levels_show_each_change_once(station, command, doctor, board, monkeypatch):
    levels = chain([False, False, True, True, False], repeat(None))

    def probe(_):
        if (level := next(levels)) is None:
            raise KeyboardInterrupt
        return [Reading("talk", "talk", "chip line 1", level, None)]

    monkeypatch.setattr(hardware, "probe", probe)
    radio = station(board=board)
    status, output = command(radio, "--levels")
    assert status == 0
    assert [row.split()[-1] for row in output.splitlines()] == ["released", "PRESSED", "released"]
    levels = repeat(True)
    assert "reads as pressed" in doctor(radio).at("warning", "hardware")


def test_levels_exit_0_once_a_fault_is_fixed(station, command, board, monkeypatch):
    readings = [("wrong line 1", None, "no such chip"), ("chip line 1", False, None)]

    def probe(_):
        if not readings:
            raise KeyboardInterrupt
        return [Reading("talk", "talk", *readings.pop(0))]

    monkeypatch.setattr(hardware, "probe", probe)
    status, output = command(station(board=board), "--levels")
    assert (status, "FAULT" in output) == (0, True)


def test_levels_need_a_board(station, command):
    status, output = command(station(), "--levels", "--json")
    assert status == 2
    assert "set `board`" in output


def test_devices_are_judged_for_the_services_user(station, doctor, board, devices, monkeypatch):
    monkeypatch.setattr(permissions, "_SERVICE_USER", "nobody")
    monkeypatch.setattr(permissions, "_SERVICE_GROUPS", ("daemon",))
    radio = station(board=board)
    report = doctor(radio)
    assert "granted (LED test-green)" in report.at("ok", "hardware")  # root's probe succeeds
    for path in devices:
        assert f"nobody may not use {path} (root:root, 0600)" in report.at("fault", "permissions")
        os.chown(path, 0, grp.getgrnam("daemon").gr_gid)
        path.chmod(0o640)
    report = doctor(radio)
    assert "event0" in report.at("ok", "permissions")  # keys are only read
    assert report.at("fault", "permissions").count("may not use") == 2


def test_the_socket_closed_to_a_user_or_open_to_all(station, doctor, short_path):
    radio = station().start()
    short_path.chmod(0o755)
    os.chown(radio.socket, 0, grp.getgrnam("daemon").gr_gid)
    os.seteuid(pwd.getpwnam("nobody").pw_uid)
    try:
        subject = Examined.find(str(radio.config), True, str(radio.socket))
        (finding,) = permissions.check(subject)
    finally:
        os.seteuid(0)
    assert finding.level == "fault"
    assert "`usermod -aG daemon nobody`" in finding.fix

    radio.socket.chmod(0o666)
    assert "lets any user transmit" in doctor(radio).at("warning", "permissions")
