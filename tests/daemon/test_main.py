"""Start, reload and stop, as real processes on loopback."""

import fcntl
import math
import os
import re
import signal
import socket
import stat
import sys
import time
from importlib.metadata import packages_distributions

import pytest

from offnet.config.keyfile import new_key
from tests.support.keyed import write_keys
from tests.support.rtp import udp_socket
from tests.support.sleeping import next_wake
from tests.support.waiting import PATIENCE, until


def refusal(radio):
    assert radio.launch().process.wait(PATIENCE) == 2
    return radio.log


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_releases_and_exits_cleanly(new_radio, new_group, how):
    group = new_group()
    alpha = new_radio("alpha", group).start()
    bravo = new_radio("bravo", group, timers={"T203": "60s"}).start()
    assert stat.S_IMODE(alpha.socket.stat().st_mode) == 0o660
    alpha.press()
    until(lambda: bravo.on_air() == [alpha.id])
    assert alpha.stop(how) == 0
    assert alpha.events.event("released")["reason"] == "the daemon is stopping"
    until(lambda: bravo.on_air() == [])
    until(lambda: re.search(r"fire: heard sip:alpha@test.example for \d", bravo.log))
    assert not alpha.socket.exists()
    assert re.search(r"fire: silence -> pending request \(\w+", alpha.log)


def test_a_second_daemon_is_refused_and_a_stale_socket_is_replaced(new_radio, new_group):
    alpha = new_radio("alpha", new_group()).start()
    alpha.freeze()
    second = new_radio("bravo", new_group(), socket=alpha.socket)
    assert "another daemon is already running" in refusal(second)
    alpha.stop(signal.SIGKILL)
    assert alpha.socket.is_socket()
    assert second.start().ask("status")["id"] == second.id


def test_a_file_in_the_sockets_place_is_left_alone(new_radio, new_group):
    radio = new_radio("alpha", new_group())
    radio.socket.write_text("precious")
    assert "is not a socket; move it away" in refusal(radio)
    assert radio.socket.read_text() == "precious"


def test_a_missing_socket_directory(new_radio, new_group, short_path):
    radio = new_radio("alpha", new_group(), socket=short_path / "absent" / "control.sock")
    assert f"{short_path}/absent does not exist; create it" in refusal(radio)


@pytest.mark.parametrize("key", ["video_in", "control_port"])
def test_a_port_in_use(new_radio, new_group, new_port, own, key):
    port = new_port()
    own(udp_socket()).bind(("127.0.0.1" if key == "video_in" else "239.255.58.1", port))
    radio = new_radio("alpha", new_group(**{key: port}))
    assert re.search(f'group "fire": .*port {port}.*in use; stop the program', refusal(radio))
    assert not radio.socket.exists()


def test_reload(new_radio, new_group, new_port, own):
    fire, medic = new_group("fire"), new_group("medic", video_in=new_port())
    radio = new_radio("alpha", fire, medic).start()
    assert [radio.press(group=name)["event"] for name in ("fire", "medic")] == ["granted"] * 2

    radio.config.write_text("[radio")
    radio.process.send_signal(signal.SIGHUP)
    until(lambda: "reload failed, the old settings stay" in radio.log)
    assert str(radio.config) in radio.ask("reload")["error"]

    blocker = own(udp_socket())
    blocker.bind(("127.0.0.1", busy := new_port()))
    medic |= {"max_transmitters": 2, "priority": 7}
    radio.groups.append(new_group("police", audio_in=busy))
    radio.write_config()
    assert f"audio_in port {busy}" in radio.ask("reload")["error"]
    assert [group["transmitting"] for group in radio.ask("status")["groups"]] == [True, True]

    blocker.close()
    radio.process.send_signal(signal.SIGHUP)
    released = radio.events.event("released")
    assert (released["group"], released["reason"]) == ("medic", "the group's configuration changed")
    assert [g["transmitting"] for g in radio.ask("status")["groups"]] == [True, False, False]
    assert radio.press(group="medic")["priority"] == 7

    del radio.groups[1:]
    radio.write_config()
    assert radio.ask("reload") == {"ok": True}
    assert [(g["name"], g["transmitting"]) for g in radio.ask("status")["groups"]] == [
        ("fire", True)
    ]

    radio.radio["socket"] += "2"
    radio.write_config()
    assert "needs a restart" in radio.ask("reload")["error"]


@pytest.mark.parametrize("fault", ["blocked", "closed", "full"])
def test_a_faulty_stderr_does_no_harm(new_radio, new_group, fault):
    reader, writer = os.pipe()
    os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
    with open(reader) as pipe, open(writer, "w") as blocked, open("/dev/full", "w") as full:
        if fault == "closed":
            pipe.close()
        radio = new_radio("alpha", new_group()).start(full if fault == "full" else blocked)
        assert radio.press()["event"] == "granted"
        assert radio.stop() == 0


@pytest.mark.parametrize("t230", [600, 0.2], ids=["before T230", "after T230"])
def test_an_idle_daemon_never_wakes(new_radio, new_group, network, t230):
    radio = new_radio("alpha", new_group(), host=network.host(), timers={"T230": f"{t230}s"})
    radio.start().press()
    # T230 starts after this moment, and the daemon may wake a millisecond before it is due.
    earliest = time.monotonic() + t230 - 0.001
    radio.release()
    if t230 < PATIENCE:
        radio.events.event("inactive")
        earliest = math.inf
    radio.events.socket.shutdown(socket.SHUT_WR)

    def asleep():
        before = radio.proc("schedstat"), len(network.wire())
        wake = next_wake(radio.process.pid) + time.monotonic()
        time.sleep(0.3)
        return wake >= earliest and before == (radio.proc("schedstat"), len(network.wire()))

    until(asleep, "a sleep with no packets, and no timer but T230")


def test_the_daemon_needs_only_cffi_and_netifaces(new_radio, new_group, short_path):
    key = write_keys(short_path / "fire.key", new_key())
    program = sys.executable, "-X", "importtime", "-m", "offnet"
    radio = new_radio("alpha", new_group(key_file=key), program=program).start()
    assert radio.press()["event"] == "granted"
    loaded = set(re.findall(r"(?m)^import time:.*\| +(\w+)", radio.log))
    packages = set(packages_distributions()) - {"offnet", "_distutils_hack", "sitecustomize"}
    assert loaded & packages == {"_cffi_backend", "netifaces"}
