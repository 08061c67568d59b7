"""The daemon under a stand-in for systemd. The emulation suite runs the real one."""

import re
import socket
import subprocess

import pytest

from tests.support.waiting import PATIENCE


def test_ready_watchdog_and_stopping(new_radio, new_group, short_path, monkeypatch, own):
    systemd = own(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind(str(short_path / "notify"))
    systemd.settimeout(PATIENCE)
    monkeypatch.setenv("NOTIFY_SOCKET", str(short_path / "notify"))
    monkeypatch.setenv("WATCHDOG_USEC", "150000")

    def await_word(word):
        for _ in range(200):
            if word in systemd.recv(4096).decode():
                return
        pytest.fail(f"no {word}")

    radio = new_radio("alpha", new_group(), interface="absent0").launch()
    await_word("READY=1")
    assert radio.status()["state"] == "silence"  # ready means that the socket answers
    await_word("STATUS=fire: waiting for the link: interface absent0 does not exist")
    for _ in range(3):
        await_word("WATCHDOG=1")
    radio.process.terminate()
    await_word("STOPPING=1")


def test_the_units_exposure(pytestconfig):
    unit = pytestconfig.rootpath / "systemd/offnet.service"
    report = subprocess.check_output(
        ["systemd-analyze", "security", "--offline=true", unit], text=True
    )
    assert float(re.search(r"exposure level for offnet.service: ([\d.]+)", report)[1]) <= 2.0


def test_no_unit_forbids_the_text_relocations_of_isa_l_on_arm64(pytestconfig):
    units = [path.read_text() for path in pytestconfig.rootpath.glob("systemd/*.service")]
    assert units
    assert not any(re.search(r"(?m)^MemoryDenyWriteExecute", text) for text in units)
