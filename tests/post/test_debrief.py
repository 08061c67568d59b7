"""The recorder on real daemons, and its page in Chromium."""

import signal
import socket
import subprocess
import time
from contextlib import closing

import pytest

from offnet.cli import main
from offnet.post.debrief.history import read_history
from tests.post.call_out import listed
from tests.post.support import Page, Program, decoded
from tests.support.waiting import PATIENCE, until


def test_each_transmission_is_kept_and_a_click_plays_it(start, own, tmp_path):
    post, alpha = start("post", "blue"), start("alpha", "red", id="sip:../<b>@test.example")
    recorder = own(Program(post, "record", tmp_path))
    for radio, rank in (alpha, {"emergency": True}), (post, {"priority": 7}):
        radio.press(**rank)
        time.sleep(1.5)  # the length of the talk
        radio.release()
    assert recorder.stop() == (0, "")
    history = read_history(tmp_path)
    clips = {span.user: (span, decoded(tmp_path / name)) for span, name in history.clips}
    for radio, colour, rank in (alpha, "red", ("emergency", 0)), (post, "blue", ("normal", 7)):
        span, (colours, peak) = clips[radio.id]
        assert (span.group, span.call_type, span.priority) == ("fire", *rank)
        assert (set(colours), peak > 0.05) == ({colour}, True)

    assert main(["report", str(tmp_path)]) == 0
    with closing(Page(post.host)) as page:
        page.visit((tmp_path / "report.html").as_uri(), 360, 640)
        page.click("#emergencies")
        page.says("../<b>", "#playing")
        until(lambda: page.evaluate("player.currentTime > 0.3 && player.videoWidth"), "it plays")
        assert page.errors == []


def test_what_came_before_the_recorder_and_after_it_is_kept(start, own, tmp_path):
    post, alpha = start("post"), start("alpha")
    with alpha.host.entered():
        gpsd = own(socket.create_server(("127.0.0.1", 0)))
    gpsd.settimeout(PATIENCE)
    alpha.stop()
    alpha.radio["gpsd"] = gpsd.getsockname()[1]
    alpha.write_config()
    alpha.start()
    own(gpsd.accept()[0]).sendall(b'{"class": "TPV", "mode": 3, "lat": 48.1, "lon": 11.5}\n')
    until(lambda: alpha.ask("status")["position"], "a fix")
    alpha.ask("alert", action="raise")
    alpha.ask("send", text="Leg hurt", place=[48.2, 11.6])
    until(lambda: post.status()["alarms"] and post.ask("status")["messages"], "both have come")
    recorder = own(Program(post, "record", tmp_path))

    def rows():
        events = tmp_path / "events.jsonl"
        return listed(tmp_path) if events.exists() and events.stat().st_size else []

    until(rows, "the first snapshot")
    post.ask("send", text="Coming", to=alpha.id)
    until(lambda: "received by alpha" in rows()[-1].detail, "the receipt")
    assert recorder.stop() == (0, "")
    assert [(row.title, row.user, row.place) for row in rows()] == [
        ("Alert raised", "alpha", pytest.approx((48.1, 11.5), abs=1e-4)),
        ("Message", "alpha", pytest.approx((48.2, 11.6), abs=1e-4)),
        ("Message to alpha", "post", None),
    ]
    assert read_history(tmp_path).tracks[alpha.id][0][1:] == pytest.approx((48.1, 11.5), abs=1e-4)


def test_what_a_killed_recorder_left_plays_and_can_be_added_to(start, own, tmp_path):
    post, alpha = start("post"), start("alpha", "green")
    recorder = own(Program(post, "record", tmp_path))
    alpha.press()
    until(lambda: sum(p.stat().st_size for p in tmp_path.glob("*.mp4")) > 8000, "some is on disk")
    recorder.process.send_signal(signal.SIGKILL)
    recorder.process.wait()
    (clip,) = tmp_path.glob("*.mp4")
    assert decoded(clip)[0].count("green") > 20
    with (tmp_path / "events.jsonl").open("ab") as events:
        events.write(b'{"event": "gran\0\0')
    assert own(Program(post, "record", tmp_path)).stop() == (0, "")
    history = read_history(tmp_path)
    assert (history.unreadable, history.gaps[-1].why) == (1, "The recorder was not running")


def test_a_full_disk_stops_the_recording_and_deletes_nothing(start, own, tmp_path):
    post, alpha = start("post"), start("alpha", "green")
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=21m", "none", tmp_path], check=True)
    try:
        recorder = own(Program(post, "record", tmp_path / "a"))
        alpha.press()
        (clip,) = until(lambda: list(tmp_path.glob("a/*.mp4")), "a clip")
        (tmp_path / "filler").write_bytes(bytes(2 << 20))
        recorder.process.wait(PATIENCE)
        status, errors = recorder.stop()
        assert (status, "the disk is full" in errors, clip.exists()) == (1, True, True)
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)
