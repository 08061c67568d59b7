"""Real encoders and players around real daemons in namespaces: `make test-video`.

The players are those of `offnet play`. Only the screen and speaker are files.
"""

import array
import json
import math
import os
import random
import statistics
import subprocess
import threading
import time
from contextlib import closing
from functools import partial
from itertools import pairwise

import pytest

from offnet.media.settings import TOOLS
from tests.support.media import (
    LOOKS,
    OFFNET,
    TALKERS,
    FakeDaemon,
    Player,
    Process,
    Recorder,
    each_tool,
    offnet,
    recorded,
    recorded_tone,
    sockets,
    unit_types,
)
from tests.support.rtp import ssrc_of
from tests.support.waiting import until


@each_tool
@pytest.mark.parametrize("keyed", [False, True], ids=["clear", "keyed"])
def test_a_listener_sees_and_hears_whoever_has_permission(fleet, feed, own, tool, keyed):
    alpha, bravo, charlie, delta, echo = radios = fleet(*TALKERS, "delta", "echo", keyed=keyed)
    daemons = {each for radio in radios for each in sockets(radio)}
    player = own(Player(delta, tool))
    file = echo.config.with_suffix(".ts")
    own(Recorder(echo, tool, file))
    encoder = feed(alpha, "gstreamer")
    feed(bravo, "gstreamer")
    feed(charlie, "ffmpeg", "--size", "192x108")
    # Nothing listens beyond loopback. A GStreamer feed has two sockets that only send, and it binds
    # them to every address so that no other user can share their ports.
    added = (set(sockets(radio)) - daemons for radio in radios)
    assert [sum(not s.startswith("127.0.0.1:") for s in each) for each in added] == [2, 2, 0, 0, 0]
    assert not player.pictures

    assert alpha.press()["event"] == "granted"
    player.sees("alpha")
    player.hears("alpha")
    assert bravo.press()["event"] == "rejected"
    player.sees("alpha")

    encoder.close()
    feed(alpha, "ffmpeg")
    player.sees("alpha")
    player.hears("alpha")

    assert charlie.press(emergency=True)["event"] == "granted"
    player.sees("charlie")
    player.hears("charlie")
    until(lambda: recorded_tone(file) == "charlie", "the tone to be recorded")
    until(lambda: "charlie" in recorded(file), "the pictures to be recorded")
    assert player.order() == recorded(file) == ["alpha", "charlie"]


def test_players_outlast_silences_and_talkers_with_one_medium(fleet, feed, own):
    alpha, bravo, *listeners = fleet("alpha", "bravo", "p1", "p2", "r1", "r2")
    players = [own(Player(radio, tool)) for radio, tool in zip(listeners, TOOLS, strict=False)]
    files = [radio.config.with_suffix(".ts") for radio in listeners[2:]]
    for radio, tool, file in zip(listeners[2:], TOOLS, files, strict=True):
        own(Recorder(radio, tool, file))
    feed(alpha, "gstreamer", "--video", "none")
    feed(bravo, "ffmpeg", "--audio", "none")
    for silence, talker in (22, alpha), (12, bravo), (12, alpha), (0, bravo):
        time.sleep(silence)  # the input itself: FFmpeg's default time-out is 10 s, twice at first
        assert talker.press()["event"] == "granted"
        for player in players:
            player.hears("alpha") if talker is alpha else player.sees("bravo")
        time.sleep(1)
        talker.release()
        until(lambda: not any(radio.on_air() for radio in (alpha, bravo)), "silence")
    for file in files:
        assert (recorded(file), recorded_tone(file)) == (["bravo"], "alpha"), file


@each_tool
def test_players_outlast_restarts_of_their_daemon(fleet, feed, own, tool):
    """Each start draws new sequence numbers, and half of those fall behind the old ones."""
    alpha, watcher, keeper = fleet("alpha", "watcher", "keeper")
    player, file = own(Player(watcher, tool)), keeper.config.with_suffix(".ts")
    own(Recorder(keeper, tool, file))
    feed(alpha, tool)
    for _ in range(8):
        size = file.stat().st_size if file.exists() else 0
        player.pictures.clear()
        assert alpha.press()["event"] == "granted"
        until(lambda: len(player.pictures) > 10, "pictures")
        until(lambda: file.exists() and file.stat().st_size > size + 5000, "a recording")  # noqa: B023
        alpha.release()
        for radio in watcher, keeper:
            radio.stop()
            radio.start()


@each_tool
def test_a_pi_cameras_pictures_are_encoded(fleet, feed, own, tool, tmp_path, monkeypatch):
    """The stand-in writes what rpicam-vid is asked for: raw pictures, 256 wide."""
    camera = tmp_path / "rpicam-vid"
    camera.write_text(
        '#!/bin/sh\ncase "$*" in *"yuv420 "*"--width 256 --height 144"*) ;; *) exit 1; esac\n'
        "exec ffmpeg -v fatal -nostdin -re -f lavfi -i color=blue:256x144:25 "
        "-pix_fmt yuv420p -f rawvideo -\n"
    )
    camera.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    alpha, delta = fleet("alpha", "delta")
    player = own(Player(delta, tool))
    encoder = feed(alpha, tool, "--video", "pi").process
    try:
        alpha.press()
        player.sees("alpha", 40)
        player.hears("alpha")
    finally:
        encoder.terminate()
        encoder.wait()


@each_tool
@pytest.mark.parametrize("keyed", [False, True], ids=["clear", "keyed"])
def test_time_to_the_first_picture(fleet, feed, own, tool, keyed):
    """Two radios take turns, so that a picture left over from the last press cannot count."""
    *talkers, delta = fleet("alpha", "bravo", "delta", keyed=keyed)
    player = own(Player(delta, tool))
    for radio in talkers:
        feed(radio, tool)
    pause, delays = random.Random(1), []
    for talker in talkers * 5:
        time.sleep(pause.uniform(0.5, 0.7))  # anywhere between two key frames
        pressed, colour = time.monotonic(), LOOKS[talker.name][0]
        assert talker.press()["event"] == "granted"
        player.sees(talker.name, 5)
        first = next(at for at, seen in player.pictures if at > pressed and seen == colour)
        delays.append(round((first - pressed) * 1000))
        talker.release()
        until(lambda: all(r.status()["state"] == "silence" for r in talkers), "an idle channel")
    print(
        f"first picture, ms: median {statistics.median(delays):.0f}, worst {max(delays)} {delays}"
    )
    assert player.order() == ["alpha", "bravo"] * 5


@each_tool
def test_each_key_frame_has_its_parameter_sets_once(network, new_radio, new_sink, own, tool):
    """Repeated before a later slice, they would make a decoder cut the picture in two."""
    group = {"name": "fire", "address": "239.255.58.1", "video_in": 5004}
    radio = new_radio("alpha", group, host=network.host())
    sink = new_sink(5004, radio.host)
    daemon = own(FakeDaemon(radio))
    command = offnet("feed", radio, tool, "--video", "test", "--size", "320x360")
    own(Process(radio, command, stdout=subprocess.DEVNULL))
    if tool == "gstreamer":
        daemon.accept("video")

    def has_pictures(count):
        return len({packet[4:8] for packet in sink.packets()}) > count

    for request in range(6):
        if tool == "gstreamer":
            daemon.tell(video_ports=[5004], key_frames=request)
        until(partial(has_pictures, 5 * (request + 1)), "five more pictures")
    packets = sink.packets()
    assert max(map(len, packets)) <= 1200
    first = int.from_bytes(packets[0][4:8])
    sets = [packet for packet in packets for kind in unit_types(packet[12:]) if kind == 7]
    times = [round((int.from_bytes(p[4:8]) - first) % 2**32 / 90) for p in sets]
    assert times[0] == 0
    assert len(set(times)) == len(times)
    # FFmpeg hears no request, so its key frames are frequent.
    assert times[:6] == [0, 200, 400, 600, 800, 1000] if tool == "ffmpeg" else len(times) >= 4


def test_the_encoder_follows_the_daemon(network, new_radio, new_sink, own):
    group = {"name": "fire", "address": "239.255.58.1", "video_in": 5004, "audio_in": 5006}
    radio = new_radio("alpha", group, host=network.host())
    video, audio = new_sink(5004, radio.host), new_sink(5006, radio.host)
    daemon = own(FakeDaemon(radio))
    own(
        Process(
            radio,
            offnet(
                "feed",
                radio,
                "gstreamer",
                "--video",
                "test",
                "--audio",
                "test",
                "--size",
                "320x180",
            ),
        )
    )
    daemon.accept("video", "audio")

    def after(rate, pictures, key_frames=0):
        start, ports = len(video.packets()), {"video_ports": [5004], "audio_ports": [5006]}
        daemon.tell(rate=rate, key_frames=key_frames, **ports if rate else {})
        until(lambda: sum(p[1] >> 7 for p in video.packets()[start:]) >= pictures, "pictures")
        return video.packets()[start:]

    def key_frames(packets):
        return sum(7 in unit_types(packet[12:]) for packet in packets)

    def kbits(packets):
        return sum(len(p) - 12 for p in packets) * 8 * 25 / sum(p[1] >> 7 for p in packets) / 1000

    after(10**8, 5)
    after(0, 0)
    time.sleep(1)
    counts = len(video.packets()), len(audio.packets())
    time.sleep(1)
    assert counts == (len(video.packets()), len(audio.packets()))

    resumed = after(10**8, 20)
    assert key_frames(resumed[:1]) == key_frames(resumed) == 1
    picture, sound = resumed[0], audio.packets()[counts[1]]
    assert seconds(picture, 90_000) == pytest.approx(seconds(sound, 48_000), abs=0.5)
    assert key_frames(after(10**8, 15, 1)) == 1
    assert 200 < kbits(after(10**8, 75, 1)) < 340
    assert 70 < kbits(after(100_000, 75, 1)) < 130


def test_a_feed_sends_nothing_while_no_daemon_answers(network, new_radio, new_sink, own):
    group = {"name": "fire", "address": "239.255.58.1", "video_in": 5004, "audio_in": 5006}
    radio = new_radio("alpha", group, host=network.host())
    sinks = new_sink(5004, radio.host), new_sink(5006, radio.host)
    one_second = (
        *("--video-source", "videotestsrc num-buffers=30"),
        *("--audio-source", "audiotestsrc num-buffers=43"),
    )
    assert own(Process(radio, offnet("feed", radio, "gstreamer", *one_second))).process.wait() == 0
    assert [sink.packets() for sink in sinks] == [[], []]


def seconds(packet, clock):
    return int.from_bytes(packet[4:8]) / clock


@pytest.fixture
def clip(network, new_radio, new_sink, own, tmp_path):
    """A radio with no daemon, and 6 s of its feed's packets: every 12th frame flashes and beeps."""
    group = {"name": "fire", "address": "239.255.58.1", "video_in": 5004, "audio_in": 5006}
    group |= {"video_out": [5104], "audio_out": [5204]}
    radio = new_radio("alpha", group, host=network.host())
    video, audio = new_sink(5004, radio.host), new_sink(5006, radio.host)
    marked = [frame % 12 == 2 for frame in range(150)]
    beep = array.array("h", (round(9000 * math.sin(n / 9)) for n in range(1920))).tobytes()
    (tmp_path / "v").write_bytes(b"".join(bytes([235 if m else 16]) * 64**2 for m in marked))
    (tmp_path / "a").write_bytes(b"".join(beep if m else bytes(3840) for m in marked))
    camera = f"filesrc location={tmp_path}/v ! rawvideoparse format=gray8 width=64 height=64"
    microphone = f"filesrc location={tmp_path}/a ! rawaudioparse sample-rate=48000 num-channels=1"
    held = "! clocksync ts-offset=2000000000"  # or the files would start before the feed may send
    sources = "--video-source", f"{camera} {held}", "--audio-source", f"{microphone} {held}"
    sources += "--size", "64x64"
    with closing(FakeDaemon(radio)) as daemon:
        feed = own(Process(radio, offnet("feed", radio, "gstreamer", *sources)))
        daemon.accept()
        daemon.tell(video_ports=[5004], audio_ports=[5006])
        assert feed.process.wait() == 0
    return radio, video.packets(), audio.packets()[:150]


def replay(daemon, video, audio, stalls, lost):
    """As a daemon would: 120 ms in a burst, and in order behind each stall of 400 ms."""
    start, plan = time.monotonic() + 0.1, []
    for port, clock, packets in (5104, 90_000, video), (5204, 48_000, audio):
        for index, packet in enumerate(packets):
            made = seconds(packet, clock)
            held = [at + 0.4 for at in stalls.get(port, ()) if at <= made]
            stamp = (round((start + made) * clock) % 2**32).to_bytes(4)
            if (port, index) not in lost:
                due = start + max(0, max([made, *held]) - 0.12)
                plan.append((due, port, packet[:4] + stamp + packet[8:]))
    ssrcs = {"video_ssrc": ssrc_of(video[0]), "audio_ssrc": ssrc_of(audio[0])}
    talker = {"group": "fire", "id": "sip:alpha", "call_type": "normal", **ssrcs}
    daemon.tell(group="fire", talkers=[talker], mute=False)
    for due, _, packet in sorted(plan, key=lambda step: step[0]):
        time.sleep(max(0, due - time.monotonic()))
        daemon.socket.send(packet)


@pytest.mark.parametrize(
    ("stalls", "lost"),
    [
        ({}, ()),
        ({5204: (1.1, 3, 4.3)}, ()),
        ({5104: (1.1, 3, 4.3)}, ()),
        ({5204: (1.1, 3), 5104: (2, 4.3)}, {(5204, n) for n in (55, 56, 91, 127)}),
    ],
    ids=["clean", "late speech", "late pictures", "late and lost"],
)
def test_picture_and_sound_play_in_step(clip, own, stalls, lost):
    radio, video, audio = clip
    screen = "videoscale ! video/x-raw,format=GRAY8,width=4,height=4 ! fdsink fd=1"
    speaker = "audio/x-raw,format=S16LE,channels=1 ! fdsink fd=2"
    daemon = own(FakeDaemon(radio))
    command = offnet("play", radio, "gstreamer", "--video-sink", screen, "--audio-sink", speaker)
    player = own(Process(radio, command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)).process
    pictures, sound = [], []

    def collect(pipe, size, into):
        with pipe:
            while pipe.peek(1):  # a frame of sound comes in parts, and counts from the first
                into.append((time.monotonic(), pipe.read(size)))

    for job in (player.stdout, 16, pictures), (player.stderr, 3840, sound):
        threading.Thread(target=collect, args=job, daemon=True).start()
    daemon.accept("video", "audio")
    replay(daemon, video, audio, stalls, lost)
    # Every late packet is played, and every lost one is concealed.
    until(lambda: len(pictures) == len(sound) == 150, "all pictures and sound")
    marked = list(range(2, 150, 12))
    assert [n for n, (_, pixels) in enumerate(pictures) if pixels[0] > 128] == marked
    assert all(max(array.array("h", sound[n][1])) > 4000 for n in marked)
    skews = sorted(abs(seen[0] - heard[0]) for seen, heard in zip(pictures, sound, strict=True))
    breaks = sum(b[0] - a[0] > 0.08 for a, b in pairwise(sound))
    print(
        f"skew, ms: median {skews[75] * 1000:.0f}, worst {skews[-1] * 1000:.0f}; "
        f"{sum(skew > 0.08 for skew in skews)} of 150 pictures over 80; {breaks} breaks in sound"
    )
    assert skews[110] < 0.08  # the rest may fall in the first stall, before the delay has grown


@each_tool
@pytest.mark.parametrize("first", ["video", "audio"])
def test_a_recording_lasts_as_long_as_the_talk(clip, own, tmp_path, tool, first):
    radio, video, audio = clip
    file = tmp_path / "seen.ts"
    daemon = own(FakeDaemon(radio))
    own(Process(radio, offnet("play", radio, tool, "--record", file)))
    daemon.accept("video", "audio")
    both = (video, audio[8:]) if first == "video" else (video[8:], audio)
    replay(daemon, *both, {5204: (3,)}, ())
    probe = ["ffprobe", "-v", "fatal", "-show_entries", "format=duration", "-of", "csv=p=0", file]
    assert 4 < float(subprocess.check_output(probe)) < 10


@each_tool
def test_the_demo_saves_what_a_listener_saw(tool, tmp_path):
    file = tmp_path / "seen.mp4"
    out = subprocess.check_output([*OFFNET, "demo", "--video", file, "--with", tool, "--json"])
    assert json.loads(out.splitlines()[-1]) == {"ok": True}
    assert recorded(file) == ["alpha", "charlie", "bravo"]
