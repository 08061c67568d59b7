"""The recorder on real daemons, and its page in Chromium."""

import json
import signal
import subprocess
import time
from contextlib import closing

import pytest

from offnet.cli import main
from offnet.media import rtp
from offnet.media.reception import Transmission
from offnet.post.debrief.history import read_history
from tests.post.support import Page, Program, decoded
from tests.support.waiting import PATIENCE, until


def test_each_transmission_is_kept_and_a_click_plays_it(start, own, tmp_path):
    post, alpha = start("post", "blue"), start("alpha", "red", id="sip:../<b>@test.example")
    recorder = own(Program(post, "record", tmp_path))
    for radio, rank in (alpha, {"emergency": True}), (post, {"priority": 7}):
        radio.press(**rank)
        time.sleep(1.5)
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
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        span = next(span for span in history.spans if span.user == alpha.id)
        x, y = page.evaluate(
            f"[xOf({span.end - 0.1}) + lanes.offsetLeft, lanes.offsetTop + 1.5 * view.lane]"
        )
        for kind in "mousePressed", "mouseReleased":
            page.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)
        page.says("../<b>", "#playing")
        until(lambda: page.evaluate("player.currentTime > 0.3 && player.videoWidth"), "it plays")
        assert page.errors == []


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
    assert (history.unreadable, history.faults[-1][1]) == (1, "the recording was interrupted")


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


@pytest.mark.parametrize("content", [None, "", "[]\n", json.dumps({"event": "granted"})])
def test_a_folder_that_is_no_recording(tmp_path, capsys, content):
    if content is not None:
        (tmp_path / "events.jsonl").write_text(content)
    assert main(["report", str(tmp_path)]) == 2
    assert "offnet record" in capsys.readouterr().err


@pytest.mark.parametrize(("kind", "payload"), [(98, b"\xf0\x14" + bytes(32)), (0, bytes(160))])
def test_other_speech_codecs_become_opus(kind, payload):
    entry = {"group": "g", "id": "a", "call_type": "normal", "priority": 0}
    talker = Transmission(entry | {"video_ssrc": 1, "audio_ssrc": 2})
    packets = (
        rtp.Packet(False, kind, n, n * (320 if kind else 160), 2, payload) for n in range(50)
    )
    frames = [frame for packet in packets for frame in talker.frames("audio", packet)]
    assert len(frames) in (24, 25)  # of 40 ms
    assert frames[-1].time - frames[0].time == pytest.approx(0.04 * (len(frames) - 1))


def test_a_damaged_recording_shows_all_that_is_left(tmp_path):
    rank = {"id": "a", "group": "g", "call_type": "normal", "priority": 0}
    events = [
        rank | {"event": "clip", "file": "1.mp4"},
        rank | {"event": "transmitter_started", "call_type": "emergency"},
        rank | {"event": "transmitter_started", "id": "mute"},
        rank | {"event": "granted", "priority": 1e999},
        {"event": "alert", "id": None, "state": "raised"},
        rank | {"event": "clip", "file": f"{'x' * 300}.mp4"},
    ]
    lines = (json.dumps(e | {"time": 2 * n, "monotonic": 2 * n}) for n, e in enumerate(events))
    (tmp_path / "events.jsonl").write_text("\n".join(['{"event": "rec', *lines]))
    (tmp_path / "2.mp4").touch()
    assert main(["report", str(tmp_path)]) == 0
    history = read_history(tmp_path)
    assert (history.clips[0][0].call_type, history.unreadable) == ("emergency", 2)
    assert history.marks == [(8, "", "alert", "this radio's emergency alert is raised")]
    assert [text.split()[-4:] for _, text in history.faults] == [
        ["of", "mute", "was", "recorded"],
        ["it", "in", "a", "player"],
    ]
