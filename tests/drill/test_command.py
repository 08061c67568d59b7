import csv
import json
from itertools import product

import pytest

from offnet.cli import main


def drill(capsys, *arguments):
    status = main(["drill", *map(str, arguments)])
    printed = capsys.readouterr()
    return status, printed.out, printed.err


def test_list(capsys):
    status, out, _ = drill(capsys, "--list")
    assert (status, out.split()[0]) == (0, "alert")


def test_out_holds_the_run_and_keeps_an_earlier_one(capsys, tmp_path):
    drill(capsys, "take-turns", "--out", tmp_path)
    status, out, err = drill(capsys, "pre-emption", "--out", tmp_path, "--json")
    assert (status, err) == (0, f"The earlier run's files are now in {tmp_path}/earlier-1\n")
    assert json.loads(out) == json.loads((tmp_path / "summary.json").read_text())
    assert json.loads((tmp_path / "earlier-1/summary.json").read_text())["drill"] == "take-turns"
    entries = [json.loads(line) for line in (tmp_path / "events.jsonl").read_text().splitlines()]
    assert [entry["radio"] for entry in entries if entry.get("event") == "revoked"] == ["bravo"]
    assert "pre-emption" in (tmp_path / "report.html").read_text()
    assert main(["decode", str(tmp_path / "drill.pcap")]) == 0
    assert "Revoked" in capsys.readouterr().out


def test_a_failed_check_exits_1_alone_and_in_a_sweep(capsys, tmp_path):
    mine = tmp_path / "mine.toml"
    mine.write_text(
        drill(capsys, "take-turns", "--show")[1].replace("on_air = []", 'on_air = ["alpha"]')
    )
    status, out, _ = drill(capsys, mine)
    assert (status, "expected alpha on air, found nobody" in out) == (1, True)
    status, out, _ = drill(capsys, mine, "--seed", 5, "--seeds", 2, "--json", "--out", tmp_path)
    assert (status, json.loads(out)["rows"][0]["failed_seeds"]) == (1, [5, 6])
    assert json.loads((tmp_path / "summary.json").read_text())["seed"] == 5


def test_a_sweep_has_a_row_for_each_variant_and_shows_progress(capsys):
    status, out, err = drill(capsys, "take-turns", "--seeds", 5, "--loss", "0,10%", "--json")
    rows = json.loads(out)["rows"]
    assert (status, [(row["loss"], row["access"]["presses"]) for row in rows]) == (
        0,
        [(0, 15), (0.1, 15)],
    )
    assert "10 of 10 runs" in err


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "name a drill"),
        (["busy-grop"], 'did you mean "busy-group"'),
        (["crowd", "--on", "netns", "--model", "printed"], "only in simulation"),
        (["crowd", "--vary", "link.los=0,1"], 'did you mean "loss"'),
        (["crowd", "--vary", "link.loss=0,1", "--loss", "0"], "varied twice"),
        (["crowd", "--csv", "/dev/null/x"], "name another file"),
        (["crowd", "--on", "fleet"], "--roster"),
        (["crowd", "--out", "/dev/null/x"], "name another directory"),
    ],
)
def test_bad_usage(capsys, arguments, said):
    status, _, err = drill(capsys, *arguments)
    assert (status, said in err) == (2, True)


def test_a_press_is_saved_with_its_rank(capsys, tmp_path):
    (tmp_path / "d.toml").write_text(
        'duration = "3s"\nradios = { a = 2, b = 3 }\nsteps = [{ at = "1s", press = "a" },\n'
        '{ at = "2s", press = "b", priority = 0, emergency = true }]'
    )
    drill(capsys, tmp_path / "d.toml", "--out", tmp_path)
    entries = map(json.loads, (tmp_path / "events.jsonl").read_text().splitlines())
    press = {"action": "press", "anyway": False}
    assert [entry for entry in entries if entry.get("action") == "press"] == [
        press | {"time": 1, "radio": "a", "priority": 2, "call_type": "normal"},
        press | {"time": 2, "radio": "b", "priority": 0, "call_type": "emergency"},
    ]


def test_any_setting_is_swept_into_one_row_for_each_run_and_a_plot(capsys, tmp_path):
    varied = "--vary", "link.delay=2ms,20ms", "--vary", "timers.C201=3,4"
    drill(
        capsys, "last-slot", "--seeds", 3, *varied, "--csv", tmp_path / "a.csv", "--out", tmp_path
    )
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [(row["link.delay"], row["timers.C201"], row["seed"]) for row in rows] == list(
        product(("2ms", "20ms"), "34", "123")
    )
    assert {round(float(row["access_p99"]), 2) for row in rows} == {0.12, 0.16}
    assert "link.delay = 20ms, timers.C201 = 4" in (tmp_path / "report.html").read_text()


def test_the_printed_standard_runs_in_place_of_offnet(capsys):
    assert [drill(capsys, "islands-meet", "--model", m)[0] for m in ("offnet", "printed")] == [0, 1]


def test_a_loss_that_a_first_step_would_undo_is_refused(capsys, tmp_path):
    mine = tmp_path / "mine.toml"
    mine.write_text('duration = "3s"\nradios = 2\nsteps = [{at = "0s", loss = 0.1, press = "r1"}]')
    status, _, err = drill(capsys, mine, "--loss", "0,50%")
    assert (status, "would undo" in err) == (2, True)


def test_a_recordings_folder_is_left_alone(capsys, tmp_path):
    (tmp_path / "events.jsonl").write_text("{}")
    assert drill(capsys, "take-turns", "--out", tmp_path)[0] == 2
    assert [path.name for path in tmp_path.iterdir()] == ["events.jsonl"]


def test_each_pair_can_have_its_own_loss(capsys, tmp_path):
    mine = tmp_path / "mine.toml"
    mine.write_text(
        'duration = "12s"\nradios = 4\nsteps = [{at = "1s", press = "r1", hold = "10s"}]\n'
        'link.pairs = [{from = "r1", to = "r2", loss = "50%"}, {from = "r1", to = "r3", loss = 1}]'
    )
    result = json.loads(drill(capsys, mine, "--json")[1])
    heard = {each["receiver"]: each["packets"] / result["sent"]["r1"] for each in result["heard"]}
    assert heard == {"r2": pytest.approx(0.5, abs=0.1), "r4": 1}
