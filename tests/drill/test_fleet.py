"""The `fleet` back end, against real sshd in namespaces."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from offnet.config.roster import Device
from offnet.drill import fleet, scenario
from offnet.drill.fleet.clock import ClockOffset
from offnet.drill.fleet.controller import assign_devices
from offnet.drill.promises import judge
from offnet.errors import InputError, OffnetError
from tests.support.dates import ShiftedDate
from tests.support.drills import acted, daemons, processes, times, written
from tests.support.waiting import until

SSHD = shutil.which("sshd", path="/usr/sbin:/usr/bin")

TURNS = """
duration = "3s"
radios = ["alpha", "bravo", "charlie"]
group = { keyed = true }
steps = [
  { at = "0.1s", press = "alpha" },
  { at = "0.4s", restart = "charlie" },
  { at = "1.5s", press = "bravo", emergency = true },
]
"""


class Fleet:
    """Devices with an sshd each, and a desk from which `ssh` knows only them."""

    def __init__(self, network, directory):
        self.directory, self.desk = directory, network.host()
        self.roster = directory / "roster.csv"
        self.roster.write_text("name,host,interface\n")
        self.hosts, self.servers = {}, {}
        self._network = network
        for key in ("host", "user"):
            keygen = ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", directory / key]
            subprocess.run(keygen, check=True)
        (directory / "known").write_text(f"* {(directory / 'host.pub').read_text()}")
        (directory / "config").write_text(
            f"IdentityFile {directory}/user\nIdentityAgent none\nKexAlgorithms curve25519-sha256\n"
            f"UserKnownHostsFile {directory}/known\nPort 2222\n"
        )
        script(directory / "ssh", f'exec {shutil.which("ssh")} -F {directory}/config "$@"')

    def add(self, name, *, hours=0, interface="", environment="", serving=True):
        host, home = self._network.host(), self.directory / name
        self.hosts[name] = host
        with self.roster.open("a") as roster:
            roster.write(f"{name},{host.ipv4},{interface}\n")
        if not serving:
            return
        home.mkdir()
        script(
            home / "offnet",
            f"echo Welcome; cd {Path(__file__).parents[2]}\n"
            f'TMPDIR={home} {environment} exec {sys.executable} -m offnet "$@"',
        )
        (home / "sshd").write_text(
            f"ListenAddress {host.ipv4}:2222\nHostKey {self.directory}/host\nPidFile none\n"
            f"AuthorizedKeysFile {self.directory}/user.pub\nStrictModes no\nUsePAM no\n"
            f"SetEnv PATH={home}:/usr/bin:/bin HOME={home}\n"
        )
        machine = ["unshare", "--mount", "--pid", "--kill-child", "--time"]
        boot = f"mount -t tmpfs run /run && mkdir /run/sshd && exec {SSHD} -De -f {home}/sshd"
        with host.entered(), (home / "log").open("w") as log:
            self.servers[name] = subprocess.Popen(
                [
                    *("setpriv", "--pdeathsig", "KILL", *machine, f"--monotonic={hours * 3600}"),
                    *("sh", "-c", boot),
                ],
                stderr=log,
            )
        until(lambda: "listening" in (home / "log").read_text() and host.is_running(), "sshd")

    def mark(self, name):
        return f"TMPDIR={self.directory / name}"

    def run(self, text, **options):
        with self.desk.entered():
            return fleet.run(written(self.directory, text), 1, str(self.roster), **options)

    def close(self):
        for server in self.servers.values():
            server.kill()
            server.wait()


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.fixture
def devices(network, short_path, own, monkeypatch):
    if not SSHD:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs openssh-server")
    made = own(Fleet(network, short_path))
    monkeypatch.setenv("PATH", f"{short_path}:{os.environ['PATH']}")
    return made


def test_clocks_that_disagree_and_jump_line_up_and_a_service_is_untouched(devices, new_radio):
    date = ShiftedDate(devices.directory, -5)
    devices.add("charlie", hours=30, environment=" ".join(map("=".join, date.environment.items())))
    devices.add("Alpha", interface="air0")
    devices.add("pi-7", hours=7)
    live = {"name": "live", "address": "239.255.58.1"}
    service = new_radio("service", live, host=devices.hosts["pi-7"]).start()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(devices.run, TURNS, media=True)
        first = until(lambda: daemons(devices.mark("charlie")) or running.done())
        until(lambda: daemons(devices.mark("charlie")) != first, "the restart, in mid-drill")
        date.shift(9)
        record = running.result()
    assert not record.missing
    assert "clock +25200.0" in record.notes[2] or "clock +25199.9" in record.notes[2]
    assert (
        1.5 <= round(acted(record, "bravo", "press")[0], 2) < times(record, "alpha", "revoked")[0]
    )
    assert times(record, "bravo", "granted")[0] < times(record, "charlie", "arbitrator")[-1] + 0.05
    assert 0.39 < acted(record, "charlie", "kill")[0] < acted(record, "charlie", "restart")[0]
    assert set(judge(record).history.at(3).on_air) == {"bravo"}
    assert record.datagrams[0][1:3] == ("alpha", "control")
    assert record.datagrams[0].heard_by == ("bravo", "charlie")
    assert 0 < record.heard["alpha", "charlie"] < record.heard["alpha", "bravo"]
    assert record.sent["alpha"] == sum(d[1:3] == ("alpha", "video") for d in record.datagrams)
    assert not any(service.status()["counters"].values())
    until(lambda: not processes(f"TMPDIR={devices.directory}"), "the agents to end")


def test_absent_and_lost_devices_are_named_and_the_rest_kept(devices, monkeypatch):
    monkeypatch.setattr(fleet.remote, "SILENCE", 3.0)
    devices.add("a")
    devices.add("b")
    devices.add("c", serving=False)
    devices.add("d", interface="wlan9")
    devices.add("e")
    text = """
    duration = "2s"
    radios = ["a", "b", "c", "d", "e"]
    steps = [{ at = "0.1s", press = "a" }, { at = "0.8s", kill = "b" }]
    """
    with ThreadPoolExecutor() as pool:
        running = pool.submit(devices.run, text)
        until(lambda: daemons(devices.mark("b")))
        until(lambda: not daemons(devices.mark("b")), "the kill, in mid-drill")
        devices.servers["b"].kill()
        devices.hosts["e"].ip("link set air0 down")  # it falls silent, with no word to ssh
        record = running.result()
    assert list(record.missing) == ["b", "c", "d", "e"]
    assert record.missing["e"].endswith("no answer for 3 s")
    assert record.missing["b"].startswith("lost 192.0.2.3 after")
    assert "Connection refused" in record.missing["c"]
    assert "wlan9 does not exist" in record.missing["d"]
    assert times(record, "a", "granted")
    assert times(record, "b", "transmitter_started")
    assert judge(record).violations[0].promise == "record"


def test_the_drill_daemon_ends_with_the_connection(devices):
    devices.add("a")
    written(devices.directory, 'duration = "60s"\nradios = 1\nsteps = [{at = "0s", press = "all"}]')
    command = [sys.executable, "-m", "offnet", "drill", devices.directory / "drill.toml"]
    with devices.desk.entered():
        drill = subprocess.Popen([*command, "--on", "fleet", "--roster", devices.roster])
    with drill:
        try:
            until(lambda: daemons(devices.mark("a")))
        finally:
            drill.send_signal(signal.SIGKILL)
    began = time.monotonic()
    until(lambda: not processes(devices.mark("a")), "the agent to end")
    assert time.monotonic() < began + fleet.connection.SILENCE - 1  # not by its time-out
    assert not list((devices.directory / "a").glob("offnet-drill-*"))


def test_no_device_at_all(devices):
    devices.add("a", serving=False)
    with pytest.raises(OffnetError, match=r"no device could take part\nr1: .*refused"):
        devices.run('duration = "1s"\nradios = 1\nsteps = [{ at = "0s", press = "all" }]')


@pytest.mark.parametrize(
    ("name", "fault"),
    [("rough-link", "loss, burst, delay, duplication"), ("islands-meet", "radios out of range")],
)
def test_faults_of_the_air_are_refused_before_the_start(name, fault):
    with pytest.raises(InputError, match=fault):
        fleet.run(scenario.find(name), 1, "never-read.csv")


def test_casting_is_by_name_and_then_in_order():
    turns = scenario.find("take-turns")
    rows = [Device(name, "unused") for name in ("x", "ALPHA", "y", "z")]
    assert [device.name for device in assign_devices(turns, rows).values()] == ["ALPHA", "x", "y"]
    with pytest.raises(InputError, match="needs 3 devices, and the roster has 2"):
        assign_devices(turns, rows[:2])


def test_drift_is_taken_out_and_slow_exchanges_are_ignored():
    def theirs(ours):
        return 90_000 + ours * (1 + 100e-6)

    clock = ClockOffset()
    clock.add(0, theirs(0.001), 0.002)
    clock.add(0.1, theirs(0.101), 0.9)
    clock.begin(1, 600)
    clock.add(590, theirs(590.001), 590.002)
    assert clock.ours(theirs(300)) == pytest.approx(300, abs=1e-5)


def test_too_few_devices_tells_of_skipped_rows(tmp_path):
    (tmp_path / "roster.csv").write_text("name,host\nalpha,a.invalid\n#2,b.invalid\n")
    with pytest.raises(InputError, match=r'(?s)the roster has 1.*starting with #: 3 \("#2"\)'):
        fleet.run(scenario.find("take-turns"), 1, str(tmp_path / "roster.csv"))
