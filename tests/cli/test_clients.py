"""The commands that talk to a daemon, against real ones. $OFFNET_SOCKET names alpha's."""

import json
import select
import signal

import pytest

from offnet.cli.press import print_answer
from offnet.client.wording import state
from offnet.protocol.arbitration.states import State
from tests.support.waiting import until


@pytest.fixture
def groups(new_group):
    return new_group("fire"), new_group("ems")


@pytest.fixture
def alpha(new_radio, groups):
    return new_radio("alpha", *groups).start()


@pytest.fixture
def bravo(new_radio, groups):
    return new_radio("bravo", *groups).start()


def test_two_radios_take_turns(offnet, alpha, bravo):
    assert offnet("press", "--priority", 5) == (0, "fire: granted (priority 5)\n", "")
    until(lambda: bravo.on_air() == [alpha.id])
    status, out, _ = offnet("press", "--socket", bravo.socket, "--json")
    assert (status, json.loads(out)["event"]) == (1, "rejected")
    assert f"on air      {alpha.id} (priority 5)" in offnet("status", "--socket", bravo.socket)[1]
    assert "this radio  transmitting, " in offnet("status")[1]
    assert offnet("release", "--json") == (0, '{"ok": true}\n', "")
    until(lambda: not bravo.on_air())
    status, out, _ = offnet("press", "--socket", bravo.socket, "--imminent-peril")
    assert (status, out) == (0, "fire: granted (imminent peril, priority 0)\n")


def test_status_names_the_state_plainly_and_json_as_released(offnet, alpha, bravo):
    assert "fire: idle (TS 24.581: silence)" in offnet("status")[1]
    bravo.press()
    until(alpha.on_air)
    assert "fire: listening (TS 24.581: has no permission)" in offnet("status")[1]
    assert json.loads(offnet("status", "--json")[1])["groups"][0]["state"] == "has_no_permission"


def test_every_state_of_the_standard_has_plain_words():
    assert [each for each in State if "TS 24.581" not in state(each)] == [State.QUEUED]


def test_config_names_the_socket_even_if_a_group_is_wrong(offnet, alpha, bravo, short_path):
    file = short_path / "edited.toml"
    file.write_text('[Radio]\nsocket = "bravo.sock"\n[[group]]\naddress = "nonsense"')
    assert offnet("press", "--config", file)[0] == 0
    assert (bravo.status()["transmitting"], alpha.status()["transmitting"]) == (True, False)
    file.write_text('[radio]\nsockit = "bravo.sock"')
    status, _, err = offnet("release", "--config", file)
    assert (status, 'did you mean "socket"' in err) == (2, True)


def test_group_chooses_and_call_acts(offnet, alpha):
    def states(*options):
        groups = json.loads(offnet("status", "--json", *options)[1])["groups"]
        return [group["state"] for group in groups]

    assert offnet("call", "end", "--group", "ems") == (0, "call ended\n", "")
    assert states() == ["silence", "start_stop"]
    assert offnet("call", "join", "--group", "ems")[0] == 0
    assert states("--group", "ems") == ["silence"]
    assert offnet("call", "end")[0] == offnet("call", "start", "--emergency")[0] == 0
    assert alpha.events.event("granted")["call_type"] == "emergency"
    status, _, err = offnet("press", "--group", "police")
    assert (status, "police" in err) == (2, True)


def test_a_hold_ends_however_its_process_does(spawn, alpha):
    for how, status in ((signal.SIGINT, 0), (signal.SIGKILL, -signal.SIGKILL)):
        holder = spawn("press", "--hold")
        assert "granted" in holder.stdout.readline()
        assert alpha.status()["transmitting"]
        holder.send_signal(how)
        assert (holder.wait(), holder.stderr.read()) == (status, "")
        until(lambda: not alpha.status()["transmitting"])


def test_a_hold_that_is_pre_empted_exits_1(spawn, alpha, bravo):
    holder = spawn("press", "--hold")
    assert "granted" in holder.stdout.readline()
    assert bravo.press(emergency=True)["event"] == "granted"
    assert holder.wait() == 1
    assert holder.stdout.read().startswith("fire: revoked: ")


def test_a_held_emergency_waits_through_a_reload(spawn, alpha):
    holder = spawn("press", "--hold", "--emergency")
    assert "granted" in holder.stdout.readline()
    alpha.groups[0]["max_transmitters"] = 2
    alpha.write_config()
    assert alpha.ask("reload")["ok"]
    assert holder.stdout.readline().endswith("; the held emergency will be pressed again\n")
    assert "granted (emergency" in holder.stdout.readline()
    alpha.release()
    assert holder.wait() == 0


def test_events_stream_until_the_daemon_goes(spawn, alpha):
    watcher = spawn("events")

    def subscribed():
        alpha.ask("call", action="end")
        alpha.ask("call", action="join")
        return select.select([watcher.stdout], [], [], 0.05)[0]

    until(subscribed)
    alpha.press()
    alpha.stop()
    lines = list(watcher.stdout)
    assert any(line.endswith(" fire: granted (priority 0)\n") for line in lines)
    assert (watcher.wait(), "closed the connection" in watcher.stderr.read()) == (1, True)


@pytest.mark.parametrize("command", ["press", "release", "status", "events", "call end"])
def test_with_no_daemon_the_fix_is_named(offnet, short_path, command):
    status, out, err = offnet(*command.split())
    assert (status, out) == (1, "")
    assert f"no daemon is listening at {short_path}/alpha.sock; start one" in err


@pytest.mark.parametrize(
    ("event", "line"),
    [
        ({"event": "arbitrator", "id": "a\x1b[2J\n"}, "g: arbitrator: a\\x1b[2J\\n\n"),
        ({"event": "brand_new", "some_key": 1}, "g: brand new: some key 1\n"),
    ],
)
def test_hostile_and_unknown_events_are_shown_as_text(capsys, event, line):
    print_answer({"group": "g", **event}, as_json=False)
    assert capsys.readouterr().out == line
