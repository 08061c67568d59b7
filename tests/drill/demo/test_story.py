import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from offnet.client import Client
from tests.support.waiting import until


@pytest.fixture
def start(short_path, pytestconfig):
    demos = []

    def start(*options):
        demo = subprocess.Popen(
            [sys.executable, "-m", "offnet", "demo", *options],
            cwd=pytestconfig.rootpath,
            env=os.environ | {"TMPDIR": str(short_path)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        demos.append(demo)
        return demo

    yield start
    for demo in demos:
        demo.kill()
        demo.communicate()


def daemons(directory):
    """The processes whose configuration is in `directory`."""
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        try:
            last = (process / "cmdline").read_bytes().rstrip(b"\0").rpartition(b"\0")[2]
        except OSError:
            continue
        if last.startswith(bytes(directory)):
            found[Path(os.fsdecode(last)).stem] = int(process.name)
    return found


def read_up_to(demo, text):
    assert any(text in line for line in demo.stdout), demo.stderr.read()


def test_two_demos_at_once_both_come_true_and_leave_nothing(start, short_path):
    in_words, in_json = start(), start("--json")
    out, err = in_words.communicate()
    assert (in_words.returncode, err) == (0, "")
    assert "packets from charlie and none from any other" in out
    out, err = in_json.communicate()
    assert (in_json.returncode, err) == (0, "")
    lines = [json.loads(line) for line in out.splitlines()]
    events = {(line["radio"], line["event"]["event"]) for line in lines if line.get("event")}
    assert events >= {
        *(("alpha", "granted"), ("bravo", "rejected"), ("charlie", "granted")),
        *(("alpha", "revoked"), ("bravo", "granted"), ("bravo", "released")),
    }
    assert (daemons(short_path), list(short_path.iterdir())) == ({}, [])


def test_ctrl_c_leaves_nothing(start, short_path):
    demo = start()
    read_up_to(demo, "A claim")
    assert set(daemons(short_path)) == {"alpha", "bravo", "charlie"}
    demo.send_signal(signal.SIGINT)
    assert (demo.wait(), demo.stderr.read()) == (130, "")
    assert (daemons(short_path), list(short_path.iterdir())) == ({}, [])


def test_the_daemons_die_with_a_killed_demo(start, short_path):
    demo = start()
    read_up_to(demo, "Three daemons")
    assert daemons(short_path)
    demo.kill()
    until(lambda: not daemons(short_path))


def test_a_story_that_does_not_happen_exits_1(start, short_path):
    demo = start()
    read_up_to(demo, "Three daemons")
    demo.send_signal(signal.SIGSTOP)
    with Client(next(short_path.glob("*/charlie.sock"))) as intruder:
        intruder.press(emergency=True)
    demo.send_signal(signal.SIGCONT)
    assert (demo.wait(), "the demo went wrong" in demo.stderr.read()) == (1, True)
    assert (daemons(short_path), list(short_path.iterdir())) == ({}, [])


def test_two_network_demos_at_once_both_come_true_and_leave_nothing(start, short_path):
    in_words, in_json = start("--network"), start("--network", "--json")
    out, err = in_words.communicate()
    assert (in_words.returncode, err) == (0, "")
    assert "its alert reached alpha, base, hq" in out
    out, err = in_json.communicate()
    assert (in_json.returncode, err) == (0, "")
    events = [(line["radio"], line["event"]) for line in map(json.loads, out.splitlines()[:-1])]
    told = [e for radio, e in events if radio == "base" and e and e["event"] == "network"]
    assert [event["connected"] for event in told] == [True, False, True]
    assert (daemons(short_path), list(short_path.iterdir())) == ({}, [])


def test_a_network_demo_whose_server_stops_too_soon_exits_1(start, short_path):
    demo = start("--network")
    read_up_to(demo, "Two sites")
    os.kill(daemons(short_path)["server"], signal.SIGKILL)
    assert (demo.wait(), "server has stopped" in demo.stderr.read()) == (1, True)
    assert (daemons(short_path), list(short_path.iterdir())) == ({}, [])
