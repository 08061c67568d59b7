"""`offnet feed` and `offnet play` up to the hand-over. tests/slow/test_video.py runs the tools."""

import re
import shlex
import subprocess
import sys

import pytest

from offnet.cli import feed, main
from offnet.config import load
from offnet.media.settings import TOOLS
from tests.support.waiting import until

RADIO = """\
[radio]
id = "sip:a@b.example"
interface = "lo"
[[group]]
name = "fire"
address = "239.255.58.1"
key_file = "absent.key"
video_in = 6004
audio_in = 6006
video_out = [6104, 6106]
audio_out = [6204]
[[group]]
name = "voice"
address = "239.255.58.2"
audio_in = 7006
"""


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "radio.toml").write_text(RADIO)
    return tmp_path / "radio.toml"


@pytest.fixture
def offnet(config, capsys):
    def run(line, status=0):
        assert main([*shlex.split(line), "--config", str(config)]) == status
        return capsys.readouterr()[bool(status)]

    return run


@pytest.fixture
def install(tmp_path, monkeypatch):
    """The PATH holds only what is installed this way."""
    monkeypatch.setenv("PATH", str(tmp_path))

    def write(name, script=""):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    return write


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize(
    ("line", "ports"),
    [
        ("feed --video test --audio test", {6004, 6006}),
        ("feed --audio none --video /dev/video1", {6004}),
        ("feed --group voice --audio plughw:1,0", {7006}),
        ("play", {6104, 6204}),
        ("play --slot 1", {6106}),
        ("play --only audio --record a.ts", {6204}),
    ],
)
def test_ports_come_from_the_radios_file(offnet, tool, line, ports):
    command = offnet(f"{line} --with {tool} --print")
    assert {port for port in (6004, 6006, 6104, 6106, 6204, 7006) if str(port) in command} == ports


@pytest.mark.parametrize("tool", TOOLS)
def test_no_test_pattern_stands_in_for_a_missing_device(offnet, monkeypatch, tool):
    for name in "choose_camera", "choose_microphone":
        monkeypatch.setattr(feed, name, lambda source: None if source.kind == "auto" else source)
    assert "no camera or microphone is plugged in" in offnet(f"feed --with {tool} --print", 1)


def test_sdp(offnet, tmp_path):
    offnet("play --sdp a.sdp")
    offnet("play --slot 1 --sdp a.sdp")
    assert (tmp_path / "a.sdp").read_bytes() == (
        b"v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=offnet\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
        b"m=video 6106 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1\r\n"
    )


def test_flags_override_the_file(offnet, tmp_path):
    (tmp_path / "media.toml").write_text('with = "FFmpeg"\nvideo = "pi"\nfps = 30\nbitrate = 900')
    camera, sender = offnet("feed --print --fps 14").split(" | ")
    assert "--codec yuv420 --flush --width 640 --height 360 --framerate 14" in camera
    assert sender.startswith("ffmpeg ")
    assert "-g 2 -threads 1 -b:v 900k" in sender


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("feed --group police", 'it has "fire", "voice"'),
        ("feed --group voice --video pi", "has no video_in"),
        ("feed --video none --audio none", "nothing to feed"),
        ("feed --video video0", "such as /dev/video0"),
        ("feed --size 641x360", "even width"),
        ("feed --audio 'a ! b'", "arecord -L"),
        ("feed --fps 4", "--fps"),
        ("feed --with ffmpeg --video-source videotestsrc", "add --with gstreamer"),
        ("play --audio-sink ' '", "is empty"),
        ("play --video-sink fakesink --record a.ts", "do not go with --record"),
        ("play --with vlc", "gstreamer"),
        ("play --slot 2", "its last is 1"),
        ("play --slot -1", "count from 0"),
        ("play --slot 1 --only audio", "audio_out has no port"),
        ("feed --video rtsp://admin:secret@camera/live", "put it in media.toml"),
        ("feed --video 'rtsp://camera/user=a&password=secret'", "put it in media.toml"),
        ("feed --video-source 'rtspsrc location=rtsp://a:secret@camera'", "media.toml"),
        ("feed --video rtsp://camera/live --print", "need GStreamer in this process"),
        ("feed --codec AMRWB --with ffmpeg", "need GStreamer in this process"),
        ("feed --video udp://camera:5000", "this radio's address"),
        ("feed --video udp://239.1.1.1:5000", "?interface=eth0"),
        ("play --forward 6002", "loop back onto the air"),
        ("play --forward 80", "from 1024"),
        ("play --only audio --speaker none", "nothing to play"),
        ("play --group voice --print", "give it video_out or audio_out"),
        ("play --with ffmpeg --record a.mp4", "end its name with .ts"),
        ("play --with ffmpeg --record old.ts", "already exists"),
        ("play --with ffmpeg --record absent/a.ts", "cannot be written"),
        ("play --sdp old.ts", "is not SDP"),
    ],
)
def test_bad_input_is_named_and_nothing_is_lost(offnet, install, tmp_path, line, message):
    (tmp_path / "old.ts").write_text("evidence")
    assert message in (said := offnet(line, status=2))
    assert "secret" not in said
    assert (tmp_path / "old.ts").read_text() == "evidence"


def test_a_file_with_no_ports_is_told_what_to_add(offnet, config):
    config.write_text(RADIO.partition("video_in")[0])
    assert "video_in = 5004, and reload" in offnet("feed", status=2)
    assert "video_out = [5104], and reload" in offnet("play --sdp -", status=2)


def test_what_is_missing_is_named_with_its_package(offnet, install):
    assert "neither GStreamer nor FFmpeg" in offnet("feed", status=1)
    assert "package gstreamer1.0-tools" in offnet("feed --with gstreamer", status=1)
    install("ffmpeg", "echo ' A..... libopus'")
    assert offnet("feed --video test", status=1).count("libx264 is not installed") == 1
    assert "package rpicam-apps" in offnet("feed --video pi", status=1)
    install("gst-launch-1.0")
    install("gst-inspect-1.0", "echo 'udp:  udpsink: UDP packet sender'")
    complaint = offnet("feed --video test", status=1)
    assert "x264enc is not installed; install the package gstreamer1.0-plugins-ugly" in complaint
    assert "udpsink" not in complaint


def any_port(command):
    """A player's program gets ports of its own."""
    return re.sub(r"(udpsrc \S+ port=)\d+", r"\1", command)


@pytest.mark.parametrize(("command", "limit"), [("feed", "never pauses"), ("play", "out of step")])
def test_without_pygobject_gst_launch_runs_with_a_warning(config, install, command, limit):
    (config.parent / "media.toml").write_text('video = "test"')
    (config.parent / "gi.py").write_text("raise ImportError")
    install("gst-launch-1.0", 'echo "$@"')
    line = [sys.executable, "-m", "offnet", command, "--config", config]
    printed = subprocess.check_output([*line, "--print"], text=True)
    install("gst-inspect-1.0", "printf 'a: %s: b\\n' " + " ".join(re.findall(r"\w+", printed)))
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert any_port(done.stdout).split() == shlex.split(any_port(printed))[1:]
    assert limit in done.stderr
    assert "python3-gi" in done.stderr


def test_a_printed_command_is_quoted_for_a_shell(offnet, install):
    install("ffmpeg", 'printf "%s\\0" "$@"')
    printed = offnet("""play --record "$(a) 'b'.ts" --print""")
    assert subprocess.check_output(["/bin/sh", "-c", printed]).endswith(b"\0file:$(a) 'b'.ts\0")


def test_a_recorder_that_ends_is_started_again_and_its_file_grows(config, install, own):
    install("ffmpeg", "echo run; exit 1")
    play = [sys.executable, "-m", "offnet", "play", "--config", config, "--record", "a.ts"]
    with subprocess.Popen(play, stderr=subprocess.PIPE, text=True) as recorder:
        try:
            assert "ffmpeg ended with status 1" in recorder.stderr.readline()
            until(lambda: (config.parent / "a.ts").read_text().startswith("run\nrun\n"))
        finally:
            recorder.terminate()
    assert recorder.returncode == 0


@pytest.mark.parametrize(
    "text",
    [
        'video = "rtsp://admin:secret@"',
        'video = "rtps://admin:secret@camera"',
        'vidoe = "rtsp://admin:secret@camera"',
        'audio = "rtsp://admin:secret@camera"',
        "video = rtsp://admin:secret@camera",
        'video = "rtsp://admin:secret@camera',
        'video = "rtsp://admin:se/cr@et-secret@camera/live?pwd=secret"',
    ],
)
def test_check_never_shows_a_cameras_password(tmp_path, capsys, text):
    (tmp_path / "media.toml").write_text(text)
    assert main(["check", str(tmp_path / "media.toml")]) == (0 if "live" in text else 2)
    assert "secret" not in "".join(capsys.readouterr())


def test_a_feed_ends_with_its_pi_camera(config, install):
    install("rpicam-vid", "exit 1")
    install(
        "ffmpeg", 'case "$*" in *-encoders) echo libopus libx264;; *) exec /bin/sleep 100;; esac'
    )
    feed = [sys.executable, "-m", "offnet", "feed", "--config", config, "--video", "pi"]
    done = subprocess.run(feed, capture_output=True, text=True, check=False, timeout=30)
    assert (done.returncode, "rpicam-vid has stopped" in done.stderr) == (1, True)


def test_a_provisioned_radio_needs_no_more_settings(tmp_path, capsys):
    (tmp_path / "roster.csv").write_text("name,groups\nalpha,a;b\n")
    assert main(["provision", str(tmp_path / "roster.csv"), "--out", str(tmp_path / "out")]) == 0
    card = tmp_path / "out/alpha/offnet/offnet.toml"
    assert [group.video_codec for group in load(card).groups] == ["h264", "h264"]
    assert main(["play", "--config", str(card), "--group", "b", "--sdp", "-"]) == 0
    assert "m=video 5404 " in capsys.readouterr().out


@pytest.mark.parametrize(
    "options", [["--video", "a.avi"], ["--video", "old.mp4"], ["--with", "ffmpeg"]]
)
def test_the_demo_refuses_before_it_starts(tmp_path, options):
    (tmp_path / "old.mp4").touch()
    demo = [sys.executable, "-m", "offnet", "demo", *options]
    done = subprocess.run(demo, cwd=tmp_path, capture_output=True, check=False)
    assert (done.returncode, done.stdout) == (2, b"")
