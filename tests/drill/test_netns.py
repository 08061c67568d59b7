"""The `netns` back end, with real daemons."""

import json
import os
import signal
import subprocess
import sys

import pytest

from offnet import config
from offnet.drill import netns
from offnet.drill.live.config import group_table, to_toml
from offnet.drill.model import DrillRadio
from offnet.drill.promises import judge
from offnet.errors import InputError
from offnet.protocol.arbitration import Settings, Timers
from offnet.protocol.arbitration.settings import Kind
from tests.support.drills import acted, daemons, processes, times, written
from tests.support.waiting import until

PAIR = 'duration = "1s"\nradios = ["a", "b"]\nsteps = [{ at = "0s", press = "a" }]\n'
DRILL = [sys.executable, "-m", "offnet", "drill", "--on", "netns", "--json"]
NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]

needs_namespaces = pytest.mark.usefixtures("network")


def test_the_daemon_reads_back_every_setting(tmp_path):
    timers = Timers(T201=0.0125, T203=5, T230=86_400.0, C201=7)
    settings = Settings(timers, Kind.BROADCAST, 3, priority_levels=9, members={'sip:"é"@x': 4})
    scenario, radio = written(tmp_path, PAIR)._replace(settings=settings), DrillRadio("å", 5)
    group = json.loads(json.dumps(group_table(scenario, radio, "239.1.2.3")))
    (tmp_path / "radio.toml").write_text(to_toml({"id": radio.id, "interface": "lo"}, group))
    assert config.load(tmp_path / "radio.toml").groups[0].settings == scenario.settings_of(radio)


@needs_namespaces
def test_faults_kill_and_restart(tmp_path):
    scenario = written(
        tmp_path,
        """
        duration = "3s"
        radios = ["a", "b", "c"]
        link = { delay = "30ms", duplicate = 1, hidden = ["a", "c"] }
        steps = [
          { at = "0.1s", press = "a" },
          { at = "1s", kill = "b" },
          { at = "1.2s", restart = "b" },
          { at = "1.2s", press = "b", emergency = true },
        ]
        """,
    )
    record = netns.run(scenario, 1, media=True)
    assert not record.missing
    assert acted(record, "a", "press")[0] < times(record, "a", "granted")[0]
    assert times(record, "b", "transmitter_started")[0] >= record.datagrams[0].time + 0.030
    assert record.datagrams[0].heard_by == ("b",)
    assert record.heard["a", "c"] == 0 < record.heard["a", "b"] < record.sent["a"]
    assert record.sent["a"] == sum(d[1:3] == ("a", "video") for d in record.datagrams)
    (killed,), (back,), (pressed,) = (acted(record, "b", v) for v in ("kill", "restart", "press"))
    assert not [e for e in record.events if e.radio == "b" and killed < e.time < back]
    assert killed < back < pressed < times(record, "b", "granted")[0]
    assert set(judge(record).history.at(3).on_air) == {"b"}


@needs_namespaces
def test_a_private_call(tmp_path):
    record = netns.run(written(tmp_path, PAIR + 'group = { kind = "private" }'), 1)
    assert times(record, "b", "transmitter_started")
    assert {datagram.kind for datagram in record.datagrams} == {"control"}


def test_a_private_call_of_three_is_refused(tmp_path):
    scenario = written(tmp_path, PAIR + 'group = { kind = "private" }')
    with pytest.raises(InputError, match="2 radios"):
        netns.run(scenario._replace(radios=(*scenario.radios, DrillRadio("c"))), 1)


@needs_namespaces
def test_an_ordinary_user(short_path):
    if subprocess.run(
        [*NOBODY, "unshare", "-Un", sys.executable, "-c", "import offnet"], check=False
    ).returncode:
        pytest.skip("an ordinary user cannot read this checkout, or make a user namespace")
    written(short_path, PAIR)
    short_path.chmod(0o755)
    done = subprocess.run(
        [*NOBODY, *DRILL, short_path / "drill.toml"], capture_output=True, check=False
    )
    assert done.returncode == 0, done
    assert json.loads(done.stdout)["ok"]


@needs_namespaces
def test_it_says_so_where_namespaces_are_forbidden():
    # The limit is that of a user namespace of our own, and goes with it.
    forbid = ["unshare", "-Ur", "sh", "-c", 'echo 0 >/proc/sys/user/max_net_namespaces; exec "$@"']
    done = subprocess.run(
        [*forbid, "-", *DRILL, "take-turns"], capture_output=True, check=False, text=True
    )
    assert done.returncode == 2
    assert "may not make network namespaces" in done.stderr


@needs_namespaces
@pytest.mark.parametrize("started", [False, True], ids=["starting", "running"])
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_nothing_is_left_behind(tmp_path, short_path, how, started):
    written(tmp_path, PAIR.replace('"1s"', '"60s"'))
    mark = str(short_path)
    with subprocess.Popen(
        [*DRILL, tmp_path / "drill.toml"],
        env=os.environ | {"TMPDIR": mark},
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
    ) as drill:
        try:
            until(lambda: len(daemons(mark)) == 2 and not (started and os.listdir(mark)))
        finally:
            os.killpg(drill.pid, how)
        assert drill.communicate()[1] == b""
    assert drill.returncode == (130 if how == signal.SIGINT else -how)
    until(lambda: not processes(mark), "the drill's processes to end")
    assert not os.listdir(mark)
