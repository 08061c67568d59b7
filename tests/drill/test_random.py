"""`offnet drill --random`. Its workers are forked, so they have the faults planted here."""

import json
import shlex
import tomllib

import pytest

from offnet.cli import main
from offnet.drill import scenario
from offnet.drill.generate import generate
from offnet.drill.model import CameraSettings, Link
from offnet.drill.randomized import trial
from offnet.drill.randomized.content import Base, scenario_for, to_toml
from offnet.drill.randomized.shrink import Case, shrink
from offnet.protocol.arbitration import CallType, Participant, Settings, State, Timers
from offnet.protocol.arbitration.settings import Kind

STUCK = "nothing sticks: RADIO stayed in has_permission with its button up"
CONFIG = """
radio = { id = "sip:a@x", interface = "lo", link_rate = "2Mbit/s" }
timers = { preset = "wifi" }
[[group]]
name = "fire"
address = "239.255.58.1"
max_transmitters = 3
queueing = true
[[group]]
name = "medics"
address = "239.255.58.2"
"""


def drill(capsys, *arguments):
    status = main(["drill", *map(str, arguments)])
    printed = capsys.readouterr()
    return status, printed.out, printed.err


def failure(out, kind):
    return next(each for each in json.loads(out)["failures"] if each["kind"].startswith(kind))


def replay(capsys, found):
    return drill(capsys, *shlex.split(found["replay"])[2:])


@pytest.fixture
def stuck_button(monkeypatch):
    """A radio on the air that does not arbitrate ignores its user's release."""
    release = Participant.release

    def faulty(self, now, reason):
        if self.state is not State.HAS_PERMISSION:
            release(self, now, reason)

    monkeypatch.setattr(Participant, "release", faulty)


@pytest.fixture
def config(tmp_path):
    (tmp_path / "radio.toml").write_text(CONFIG)
    return tmp_path / "radio.toml"


def test_runs_that_pass(capsys, tmp_path):
    status, out, err = drill(capsys, "--random", 3, "--seed", 5, "--json", "--out", tmp_path)
    assert (status, "3 of 3 runs" in err, list(tmp_path.iterdir())) == (0, True, [])
    result = json.loads(out)
    presses = result.pop("presses")
    assert (presses["timed"] > 0, presses["late"], presses["ok"]) == (True, 0, True)
    assert result == {
        "format": 1,
        "ok": True,
        "seeds": [5, 7],
        "runs": 3,
        "failed": 0,
        "failed_without_allowances": 0,
        "allowances": {},
        "out_of_time": False,
        "failures": [],
    }


def test_one_late_press_in_each_run_fails_the_series(capsys, monkeypatch):
    monkeypatch.setattr(trial, "run", lambda _, seed: trial.Outcome(seed, {}, 20, 1))
    status, out, _ = drill(capsys, "--random", 10)
    assert (status, "10 of 200 granted late" in out, "FAILED: too many" in out) == (1, True, True)


def test_a_planted_fault_becomes_a_small_file_that_fails_again(
    capsys, tmp_path, monkeypatch, stuck_button
):
    status, out, _ = drill(capsys, "--random", 8, "--json", "--out", tmp_path / "my results")
    found = failure(out, STUCK)
    assert (status, len(found["seeds"]) > 1) == (1, True)
    small = scenario.load(found["file"])
    assert (small.traffic, small.rate, small.links) == (None, None, [Link()])
    assert len(small.radios) <= 2
    assert len(small.actions) <= 4  # the link, an arbitrator's press, and a press with its release
    assert small.duration <= 3
    status, out, _ = replay(capsys, found)
    assert (status, found["example"].partition(", ")[2] in out) == (1, True)
    monkeypatch.undo()
    assert replay(capsys, found)[0] == 0


def test_a_run_that_raises_is_a_named_failure(capsys, tmp_path, monkeypatch):
    press = Participant.press

    def faulty(self, now, priority, call_type, *rest):
        if call_type is CallType.EMERGENCY:
            raise KeyError("planted")
        press(self, now, priority, call_type, *rest)

    monkeypatch.setattr(Participant, "press", faulty)
    status, out, _ = drill(capsys, "--random", 8, "--json", "--out", tmp_path)
    found = failure(out, "crash: KeyError in faulty of test_random.py")
    assert (status, json.loads(out)["runs"], len(found["seeds"]) < 8) == (1, 8, True)
    assert len(scenario.load(found["file"]).actions) == 2
    with pytest.raises(KeyError, match="planted"):
        replay(capsys, found)


def test_an_endless_run_is_a_failure(monkeypatch):
    monkeypatch.setattr(Participant, "expire", lambda *_: None)  # so its timer stays due
    assert list(trial.run(generate(1), 1, limit=0.2).failures) == [trial.ENDLESS]


def test_the_time_limit(capsys):
    status, out, _ = drill(capsys, "--random", 1_000_000, "--time-limit", "2s", "--json")
    result = json.loads(out)
    assert (result["out_of_time"], result["seeds"]) == (True, [1, result["runs"]])
    status, _, err = drill(capsys, "--random", 5, "--time-limit", "0s")
    assert (status, "no run finished" in err) == (1, True)


def test_with_no_time_to_shrink_the_case_stays_whole(stuck_button):
    whole = Case(generate(1), 1, "")
    assert shrink(whole, STUCK, 0) is whole


def test_a_provisioned_card_can_be_drilled(capsys, tmp_path):
    (roster := tmp_path / "roster.csv").write_text(
        "name,groups,priority\nalpha,fire,5\nbravo,fire,\n"
    )
    assert main(["provision", str(roster), "--out", str(tmp_path / "cards")]) == 0
    card = tmp_path / "cards/alpha/offnet/offnet.toml"
    status, out, _ = drill(capsys, "--random", 1, "--config", card, "--group", "fire")
    assert (status, "PASSED: 1 run" in out) == (0, True)


def test_a_teams_settings_outlast_shrinking(capsys, tmp_path, config, stuck_button):
    own = "--random", 2, "--config", config, "--group", "fire", "--json"
    assert replay(capsys, failure(drill(capsys, *own)[1], STUCK))[0] == 1
    out = drill(capsys, *own, "--out", tmp_path, "--shrink-time", "1s")[1]
    small = scenario.load(failure(out, STUCK)["file"])
    timers = Timers(T201=0.06, T205=0.12)
    assert small.settings == Settings(timers, max_transmitters=3, queueing=True)
    assert small.stated_rate == 2_000_000


@pytest.mark.parametrize(
    "base",
    [
        Base(Settings(), None, call_control=True),
        Base(Settings(Timers(T201=0.0125, T203=5, C201=7), Kind.PRIVATE), 400_000, False),
        Base(Settings(allow_anyway=False, priority_levels=3), 10**6, True, CameraSettings(fps=5)),
    ],
)
def test_every_scenario_keeps_the_base_and_can_be_saved(base):
    counts = set()
    for seed in range(100):
        content = scenario_for(seed, base)
        saved = trial.read(tomllib.loads(to_toml(content)))
        assert saved == trial.read(content)
        link = saved.rate, saved.rate_stated
        assert Base(saved.settings, *link, saved.camera, saved.calls.call_control) == base
        assert not saved.links[0].batch
        counts.add(len(saved.radios))
    assert (counts == {2}) == (base.settings.kind is Kind.PRIVATE)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--random 1 --on netns", "only in simulation"),
        ("--random 1 --loss 0", "--loss does not go with --random"),
        ("crowd --time-limit 0s", "--time-limit goes only with --random"),
        ("--random 1 --group fire", "--config"),
        ("--random 1 --config {}", "several groups; give --group with one of: fire, medics"),
        ("--random 1 --config {} --group police", 'no group "police"'),
        ("crowd --random 1 --config {}", "give only one"),
    ],
)
def test_bad_usage(capsys, config, arguments, said):
    status, _, err = drill(capsys, *(word.format(config) for word in arguments.split()))
    assert (status, said in err) == (2, True)


STILL_FAILS = pytest.mark.xfail(strict=True, reason="on a congested link, word comes too late")


@pytest.mark.parametrize(
    "seed",
    [
        *(9042254, 5042383, 12018451, 12032598, 28000274, 28000360, 28000708, 28000859, 57, 563),
        *(pytest.param(seed, marks=STILL_FAILS) for seed in (9017510, 14012211)),
    ],
)
def test_a_seed_that_has_failed_before(seed):
    assert trial.run(scenario_for(seed, None), seed).failures == {}
