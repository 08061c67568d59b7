import os
import re
import signal
import subprocess
import sys

import pytest

from tests.cli.monitor.tmux import ROOT, Terminal
from tests.support.waiting import until


@pytest.fixture
def monitor(own):
    return lambda *args, **options: own(Terminal(*args, **options))


def test_keys_queue_emergency_and_groups(new_radio, new_group, new_port, new_source, monitor):
    fire, feed, port = new_group(queueing=True), new_port(), new_port()
    alpha = new_radio("alpha", fire | {"video_out": [port]}, new_group("medic")).start()
    screen = monitor(alpha, env=("LC_ALL=C", "NO_COLOR=1"))
    bravo = new_radio("bravo", fire | {"video_in": feed}, id="sip:br\xe4vo@x").start()
    new_source(feed, "x" * 200)
    bravo.press(priority=7)
    screen.shows("LISTENING", r"arbitrator sip:br\xe4vo@x", f"{port}/-")
    until(lambda: re.search(r"normal 7 +[1-9]\d+ ", screen.screen()), "a rate")
    assert not re.search(r"\x1b\[[34][0-7]m", screen.screen("-e"))
    screen.keys("s")
    screen.shows("* sip:br")
    screen.keys(*["Space"] * 6)  # held down
    screen.shows("QUEUED, position 1")
    screen.keys("a")
    screen.shows("normal 0 anyway", "s left")
    screen.keys("r")
    screen.shows("LISTENING")
    screen.keys("e", "g")
    screen.shows("EMERGENCY ON AIR", "fire (1 of 2)")
    screen.keys("r")
    until(lambda: not alpha.status()["transmitting"])
    bravo.release()
    screen.shows("IDLE")
    screen.keys("Space")
    screen.shows("s left")
    screen.keys("g")
    screen.shows("medic (2 of 2)", "released in fire")
    until(lambda: not alpha.status()["transmitting"])

    alpha.press(group="fire")
    screen.keys("Space")
    screen.shows("s left", "this radio is pressed in fire")
    screen.tmux("resize-window", "-x", "40", "-y", "10")
    screen.shows("q:quit space:talk", "s left")
    screen.keys("q")
    screen.shows("status 0")
    until(lambda: not alpha.status("medic")["transmitting"])
    assert alpha.status("fire")["transmitting"]


def test_daemon_absent_frozen_and_restarted_then_a_hang_up(new_radio, new_group, monitor):
    alpha = new_radio("alpha", new_group())
    screen = monitor(alpha)
    screen.shows("NO DAEMON", "no daemon is listening")
    screen.keys("e")
    alpha.start()
    screen.shows("IDLE")
    screen.keys("Space")
    screen.shows("s left")
    alpha.freeze()
    screen.shows("may be frozen")
    screen.keys("e")
    alpha.stop(signal.SIGKILL)
    screen.shows("and with it your press")
    alpha.start()
    screen.shows("IDLE", "your press ended")
    assert "emergency" not in alpha.log
    assert alpha.log.count("granted") == 1
    screen.keys("Space")
    screen.shows("s left")
    screen.tmux("kill-server")
    alpha.events.event("released")


def test_ctrl_s_does_not_stop_the_emergency_key(new_radio, new_group, monitor):
    alpha = new_radio("alpha", new_group()).start()
    screen = monitor(alpha)
    screen.shows("IDLE")
    screen.keys("C-s", "Space")
    screen.shows("s left")
    screen.keys("e")
    alpha.events.event("granted", call_type="emergency")


def test_a_kill_releases(new_radio, new_group, monitor):
    alpha = new_radio("alpha", new_group())
    screen = monitor(alpha)
    alpha.start()
    screen.shows("IDLE")
    screen.keys("e")
    alpha.events.event("granted")
    os.kill(screen.pid, signal.SIGKILL)
    alpha.events.event("released")


def test_an_unknown_group_is_an_error(new_radio, new_group, monitor):
    alpha = new_radio("alpha", new_group())
    screen = monitor(alpha, "--group", "fier")
    alpha.start()
    screen.shows("status 2")
    assert 'there is no group "fier"' in screen.screen("-S", "-")


def test_without_a_terminal(short_path):
    command = [sys.executable, "-m", "offnet", "monitor", "--socket", short_path / "none"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)
    assert done.returncode == 2
    assert "needs a terminal" in done.stderr


def test_the_group_key_is_the_channel_switch_and_an_emergency_rings(new_radio, new_group, monitor):
    groups = new_group(), new_group("medic")
    alpha, bravo = (new_radio(name, *groups).start() for name in ("alpha", "bravo"))
    screen = monitor(alpha)
    screen.shows("fire (1 of 2)")
    screen.keys("g")
    assert alpha.events.event("selected")["group"] == "medic"
    alpha.ask("select", group="fire")
    screen.shows("fire (1 of 2)")
    bravo.press()
    screen.shows("LISTENING")
    assert not screen.has_rung()
    bravo.press(group="medic", emergency=True)
    screen.shows("EMERGENCY in medic")
    until(screen.has_rung)
