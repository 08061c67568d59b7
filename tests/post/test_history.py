"""What the debrief's list says of a recording, read without a daemon."""

import csv
import json
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offnet.cli import main
from offnet.post.debrief.gpx import render_gpx
from offnet.post.debrief.history import read_history
from offnet.post.debrief.page import render
from tests.post.call_out import listed
from tests.post.scripted import DATE, POST, Script

ALPHA, BRAVO = "sip:alpha@rescue.example", "sip:bravo@rescue.example"
RELEASED = Path(__file__).with_name("recordings") / "d8f544a"
NO_CLIP = "no picture or sound was recorded"


@pytest.fixture
def script():
    script = Script()
    script.begin(0)
    return script


@pytest.fixture
def rows(script, tmp_path):
    return lambda: [
        (round(row.start, 1), row.title, row.user, row.detail)
        for row in listed(script.save(tmp_path))
    ]


def test_a_recording_of_release_d8f544a_opens_whole():
    found = listed(RELEASED)
    assert [(row.title, row.user, len(row.clips)) for row in found] == [
        ("Talk", "alpha", 1),
        ("Pre-empted", "alpha", 0),
        ("EMERGENCY", "bravo", 1),
        ("Alert raised", "bravo", 0),
        ("Gap of up to 1.4 s", "", 0),
        ("EMERGENCY", "bravo", 1),  # its file says "unnamed_radio-normal"
        ("Alert raised", "bravo", 0),
        ("Alert ended", "bravo", 0),
        ("Alert acknowledged", "bravo", 0),
        ("Gap of 2.1 s", "", 0),
        ("Alert raised", "alpha", 0),
        ("Alert acknowledged", "alpha", 0),
        ("Alert cancelled", "alpha", 0),
        ("EMERGENCY", "bravo", 1),
        ("Alert raised", "bravo", 0),
        ("Alert ended", "bravo", 0),
    ]
    files = [file for row in found for file, _ in row.clips]
    assert files == sorted(path.name for path in RELEASED.glob("*.mp4"))
    assert read_history(RELEASED).unreadable == 0


def test_snapshots_make_good_every_missed_event(script, rows):
    script.snapshot(0)
    script.start(10, ALPHA, "emergency", is_heard=False)
    script.alarm(10, ALPHA, "raised", is_heard=False)
    script.snapshot(11)
    script.stop(20, ALPHA, is_heard=False)
    script.alarm(20, ALPHA, "acknowledged", is_heard=False)
    script.snapshot(21)
    script.alarm(30, ALPHA, "cancelled", is_heard=False)
    script.snapshot(31)
    assert rows() == [
        (10, "Alert raised", "alpha", ""),
        (11, "EMERGENCY", "alpha", f"10 s, {NO_CLIP}"),
        (21, "Alert acknowledged", "alpha", "at the recording radio"),
        (31, "Alert no longer shown", "alpha", ""),
    ]


def test_an_event_and_its_snapshot_make_one_row(script, rows):
    for at, state in (10, "raised"), (20, "acknowledged"), (30, "ended"), (40, "cancelled"):
        script.alarm(at, ALPHA, state)
        script.snapshot(at + 0.1)
    assert [row[:2] for row in rows()] == [
        (10, "Alert raised"),
        (20, "Alert acknowledged"),
        (30, "Alert: signal lost"),
        (40, "Alert cancelled"),
    ]


def test_a_radio_that_is_heard_before_its_name_has_one_row(script, rows, tmp_path):
    script.snapshot(0)
    script.start(10, None)
    (tmp_path / script.clip(10, None)).touch()
    script.snapshot(10.1)
    script.stop(10.6, None, "identified")
    script.start(10.6, ALPHA, "emergency")
    script.snapshot(10.7)
    script.stop(15, ALPHA)
    script.snapshot(100)
    assert rows() == [(10, "EMERGENCY", "alpha", "5.0 s, its start was not recorded")]


def test_a_press_that_is_raised_at_once_is_an_emergency(script, rows, tmp_path):
    script.snapshot(0)
    script.start(10, ALPHA)
    (tmp_path / script.clip(10, ALPHA)).touch()
    script.start(10.4, ALPHA, "emergency")
    script.stop(15, ALPHA)
    assert rows() == [(10, "EMERGENCY", "alpha", "5.0 s, heard as ordinary talk for 0.4 s")]


def test_a_recorder_that_starts_late_and_restarts_misses_no_talk_or_alert(script, rows):
    script.start(-5, ALPHA, is_heard=False)
    script.alert_since = -30
    script.snapshot(0)
    script.line(8, "still_recording")
    script.alarm(20, BRAVO, "raised", is_heard=False)
    script.alert_since = None
    script.begin(98)
    script.snapshot(98)
    script.stop(100, ALPHA)
    no_start = "its start was not recorded"
    assert rows() == [
        (-30, "Alert raised", "post", "before the recording began"),
        (0, "Talk", "alpha", f"8.0 s, {no_start}, its end was not recorded, {NO_CLIP}"),
        (8, "Gap of 1 min 30 s", "", "The recorder was not running"),
        (20, "Alert raised", "bravo", ""),
        (98, "Talk", "alpha", f"2.0 s, {no_start}, {NO_CLIP}"),
        (98, "Alert cancelled", "post", "by this time; the moment was not recorded"),
    ]


def test_a_restart_of_the_daemon_repeats_no_alert_or_message(script, rows):
    script.alarm(1, ALPHA, "raised")
    script.message(2, BRAVO, "On my way")
    script.snapshot(2.5)
    script.lose_daemon(10)
    script.messages[0]["received_by"] = [POST]
    script.snapshot(14)
    assert rows() == [
        (1, "Alert raised", "alpha", ""),
        (2, "Message", "bravo", "\u201cOn my way\u201d, received by post"),
        (10, "Gap of 4.0 s", "", "The radio's daemon did not answer"),
    ]


def test_a_message_that_only_its_event_told_of_keeps_its_time(script, rows):
    script.message(5, BRAVO, "One of a burst")
    script.snapshots.take_message(script.messages.pop() | {"age": 0}, 5)
    script.snapshot(6)
    assert [row[:3] for row in rows()] == [(5, "Message", "bravo")]


def test_a_link_that_was_down_is_a_gap(script, rows):
    for at, script.link_trouble in (5, "no carrier"), (12, None):
        script.snapshot(at)
    assert rows() == [(5, "Gap of 7.0 s", "", "The link was down: no carrier")]


@pytest.mark.parametrize(
    ("reason", "pre_emptions"),
    [("media burst pre-empted", [(9, "post", "by bravo (priority 5)")]), ("too long", [])],
)
def test_a_pre_emption_names_who_took_over(script, rows, reason, pre_emptions):
    script.start(1, ALPHA)
    script.stop(3, ALPHA, "revoked")
    script.start(3, BRAVO, "emergency")
    script.stop(5, BRAVO, "revoked")  # nobody took over, so its time may have been up
    script.event(7, "granted", call_type="normal", priority=0)
    script.event(9, "revoked", reason=reason)
    script.start(9, BRAVO, priority=5)
    found = [(at, user, detail) for at, title, user, detail in rows() if title == "Pre-empted"]
    assert found == [(3, "alpha", "by bravo (emergency)"), *pre_emptions]


def test_names_are_the_rosters_and_no_two_look_alike(script, rows):
    script.names = {ALPHA: "Иван"}
    script.snapshot(0)
    for at, user in enumerate([ALPHA, "sip:dog@fire", "sip:dog@police"]):
        script.alarm(at, user, "raised")
    assert [row[2] for row in rows()] == ["Иван", "dog@fire", "dog@police"]


def test_a_date_that_is_set_late_corrects_the_whole_recording(script, tmp_path):
    script.lines, script.date = [], DATE - 3 * 86400
    script.begin(0)
    script.date = DATE
    script.alarm(60, ALPHA, "raised")
    history = read_history(script.save(tmp_path))
    assert (history.date, history.alerts[0].at) == (DATE, 60)


def test_a_date_that_goes_back_at_a_reboot_keeps_the_order_and_says_so(script, rows):
    script.alarm(60, ALPHA, "raised")
    script.date = DATE - 86400
    script.begin(0, clock="another boot")
    script.alarm(5, BRAVO, "raised")
    first, gap, second = rows()
    assert (first[2], second[2]) == ("alpha", "bravo")
    assert "later times may be wrong" in gap[3]


def test_each_of_many_transmissions_finds_its_own_clip(script, tmp_path):
    starts, silent = range(0, 5000, 10), 70
    for start in starts:
        script.start(start, ALPHA)
        if start != silent:
            script.clip(start, ALPHA, f"{start}.mp4")
        script.stop(start + 3, ALPHA)
    found = read_history(script.save(tmp_path)).transmissions
    expected = [[] if start == silent else [f"{start}.mp4"] for start in starts]
    assert [[clip.file for clip in each.clips] for each in found] == expected


def test_a_damaged_recording_shows_all_that_is_left(script, rows, tmp_path):
    script.lines = ['{"event": "rec']
    script.start(2, ALPHA, "emergency")
    script.clip(2, ALPHA, "deleted.mp4")
    script.event(3, "granted", call_type="normal", priority=1e999)
    script.clip(3, BRAVO, "../outside.mp4")
    script.stop(4, ALPHA)
    (tmp_path / "stray.mp4").touch()
    assert rows() == [
        (0, "EMERGENCY", "alpha", "2.0 s, a file is missing"),
        (2, "A clip of unknown time", "", "stray.mp4"),
    ]
    assert read_history(tmp_path).unreadable == 2


@pytest.mark.parametrize("content", [None, "", "[]\n", json.dumps({"event": "granted"})])
def test_a_folder_that_is_no_recording(tmp_path, capsys, content):
    if content is not None:
        (tmp_path / "events.jsonl").write_text(content)
    assert main(["report", str(tmp_path)]) == 2
    assert "offnet record" in capsys.readouterr().err


def _places(value):
    """Each container within it, with each of its keys."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _places(value[key])


@settings(max_examples=150, deadline=None)
@given(st.data())
def test_no_wrong_value_in_a_line_stops_the_report(tmp_path_factory, data):
    script, folder = Script(), tmp_path_factory.getbasetemp() / "wrong-value"
    folder.mkdir(exist_ok=True)
    script.begin(0)
    script.names = {ALPHA: "Ann"}
    script.move(1, ALPHA, 54, -3)
    script.alarm(1, ALPHA, "raised")
    script.start(2, ALPHA)
    script.clip(2, ALPHA)
    script.message(3, BRAVO, "Here", (54, -3))
    script.snapshot(4)
    script.stop(5, ALPHA, "revoked")
    script.clip_ended(5, ALPHA)
    script.event(6, "rejected", reason="limit reached", cause=1)
    lines = [json.loads(line) for line in script.lines[1:]]
    places = list(_places(lines))
    container, key = places[data.draw(st.integers(0, len(places) - 1))]
    wrong = None, [], {}, [[]], "", "\ud800", -1, 9e10, -9e10, 10**400, float("nan"), True
    container[key] = data.draw(st.sampled_from(wrong))
    script.lines[1:] = map(json.dumps, lines)
    history = read_history(script.save(folder))
    assert render(history, set()).encode()
    assert render_gpx(history).encode()
    assert history.user == POST


@pytest.mark.skipif(not shutil.which("gpsbabel"), reason="needs gpsbabel")
def test_gpsbabel_reads_the_tracks_and_places(script, tmp_path):
    script.names = {ALPHA: "Søren <&>"}
    for at, place in (10, (54.45, -3.2)), (20, (54.451, -3.201)), (1000, (-17.5, 180)):
        script.move(at, ALPHA, *place)
        script.snapshot(at + 1)
        script.snapshot(at + 7)  # the same fix again
    script.alarm(1010, ALPHA, "raised")
    script.message(1020, BRAVO, "Meet </desc> here\x00", (54.46, -3.21))
    script.snapshot(1021)
    assert main(["report", str(script.save(tmp_path))]) == 0

    def read(kind, *columns):
        files = "-i", "gpx", "-f", tmp_path / "tracks.gpx", "-o", "unicsv,utc=0", "-F", "-"
        table = subprocess.check_output(["gpsbabel", kind, *files], encoding="utf-8")
        return [tuple(map(row.get, columns)) for row in csv.DictReader(table.splitlines())]

    assert read("-t", "Latitude", "Longitude", "Date", "Time") == [
        ("54.450000", "-3.200000", "2027/01/01", "12:00:10"),
        ("54.451000", "-3.201000", "2027/01/01", "12:00:20"),
        ("-17.500000", "-180.000000", "2027/01/01", "12:16:40"),
    ]
    assert read("-w", "Name", "Latitude", "Description") == [
        ("ALERT: Søren <&>", "-17.500000", "ALERT: Søren <&>"),  # it repeats the name
        ("bravo", "54.460000", "Meet </desc> here\\x00"),
    ]
    assert (tmp_path / "tracks.gpx").read_text("utf-8").count("<trkseg>") == 2
