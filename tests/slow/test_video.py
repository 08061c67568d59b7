"""Real encoders and players around real daemons in namespaces: `make test-video`.

The players are the commands that `offnet play` runs. Only the screen and speaker are files.
"""

import array
import json
import math
import os
import random
import re
import shlex
import statistics
import subprocess
import sys
import threading
import time
from itertools import groupby

import pytest

from offnet.media import ffmpeg
from offnet.media.settings import TOOLS, nearest_colour
from tests.support.waiting import until

OFFNET = [sys.executable, "-m", "offnet"]
SIDE = 8
PICTURE = 3 * SIDE**2
LOOKS = {"alpha": ("blue", 440), "bravo": ("green", 700), "charlie": ("red", 1000)}
each_tool = pytest.mark.parametrize("tool", TOOLS)


class Process:
    def __init__(self, radio, command, **options):
        with radio.host.entered():
            self.process = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *command], stdin=subprocess.DEVNULL, **options
            )

    def close(self):
        self.process.kill()
        self.process.wait()


class Player(Process):
    """`pictures` has the time and the colour of each one decoded."""

    def __init__(self, radio, tool):
        self.pictures = []
        self._name = f"the tone from {tool}"
        self._sound = radio.config.with_suffix(".pcm")
        words = shlex.split(
            subprocess.check_output(offnet("play", radio, tool, "--print")).decode()
        )
        if tool == "gstreamer":
            screen = "videoscale add-borders=false ! "
            screen += f"video/x-raw,format=RGB,width={SIDE},height={SIDE} ! fdsink"
            speaker = "audio/x-raw,format=S16LE,channels=2 ! "
            speaker += f"filesink buffer-mode=unbuffered location={self._sound}"
            swaps = {"autovideosink": screen.split(), "autoaudiosink": speaker.split()}
            words = [new for word in words for new in swaps.get(word, [word])]
            super().__init__(radio, words, stdout=subprocess.PIPE)
            self._pipe, read = self.process.stdout, self._read_pixels
        else:
            words[words.index("-vf") + 1] += f",scale={SIDE}:{SIDE},format=yuv420p,showinfo"
            files = {"SDL_VIDEODRIVER": "dummy", "SDL_AUDIODRIVER": "disk"}
            files["SDL_DISKAUDIOFILE"] = str(self._sound)
            words += ["-loglevel", "info", "-nostats"]
            super().__init__(radio, words, stderr=subprocess.PIPE, env=os.environ | files)
            self._pipe, read = self.process.stderr, self._read_means
        self._thread = threading.Thread(target=read, daemon=True)
        self._thread.start()
        until(lambda: "127.0.0.1:5204" in sockets(radio), "the player to listen")

    def _read_pixels(self):
        while pixels := self._pipe.read(PICTURE):
            self.pictures.append((time.monotonic(), nearest_colour(pixels)))

    def _read_means(self):
        for line in self._pipe:
            if found := re.search(rb"mean:\[(\d+) (\d+) (\d+)", line):
                y, u, v = (int(each) - 128 for each in found.groups())
                rgb = y + 1.402 * v, y - 0.344 * u - 0.714 * v, y + 1.772 * u
                pixel = bytes(min(255, max(0, round(each + 128))) for each in rgb)
                self.pictures.append((time.monotonic(), nearest_colour(pixel)))

    def sees(self, name, count=15):
        start, colour = len(self.pictures), LOOKS[name][0]
        until(lambda: [c for _, c in self.pictures[start:]].count(colour) >= count, name)

    def hears(self, name):
        until(lambda: self._sound.exists() and tone(self._sound.read_bytes()) == name, self._name)

    def order(self):
        return runs(colour for _, colour in self.pictures)

    def close(self):
        super().close()
        self._thread.join()
        self._pipe.close()


def offnet(command, radio, tool, *options):
    return [*OFFNET, command, "--config", radio.config, "--with", tool, *options]


def sockets(radio):
    with radio.host.entered():
        return [line.split()[3] for line in subprocess.getoutput("ss -Huan").splitlines()]


def runs(colours):
    owners = {colour: name for name, (colour, _) in LOOKS.items()}
    return [owners.get(colour, colour) for colour, _ in groupby(colours)]


def tone(pcm):
    """Whose tone fills the last 50 ms of 48 kHz stereo, if anyone's does."""
    samples = array.array("h", pcm[: len(pcm) // 4 * 4][-9600:])[::2]
    for name, (_, hertz) in LOOKS.items():
        turn = complex(math.cos(step := math.tau * hertz / 48_000), math.sin(step))
        if abs(sum(sample * turn**n for n, sample in enumerate(samples))) > 2400 * 500:
            return name
    return None


def unit_types(payload):
    """The type of the NAL unit, or of each one in an aggregate (RFC 6184, 5.7.1)."""
    if payload[0] & 31 != 24:
        yield payload[0] & 31
        return
    rest = payload[1:]
    while rest:
        yield rest[2] & 31
        rest = rest[2 + int.from_bytes(rest[:2]) :]


def recorded(path):
    pixels = subprocess.run(
        ffmpeg.thumbnails(str(path), SIDE), capture_output=True, check=False
    ).stdout
    return runs(nearest_colour(pixels[at : at + PICTURE]) for at in range(0, len(pixels), PICTURE))


def recorded_tone(path):
    decode = ["ffmpeg", "-i", path, *["-vn", "-ac", "2", "-ar", "48000", "-f", "s16le", "-"]]
    return tone(
        subprocess.run(decode, stdin=subprocess.DEVNULL, capture_output=True, check=False).stdout
    )


@pytest.fixture
def fleet(network, new_radio, short_path):
    def make(*names, keyed=False):
        group = {"name": "fire", "address": "239.255.58.1", "video_codec": "h264"}
        group |= {"video_in": 5004, "audio_in": 5006, "video_out": [5104], "audio_out": [5204]}
        if keyed:
            group["key_file"] = str(short_path / "fire.key")
            subprocess.run([*OFFNET, "keygen", group["key_file"]], check=True, capture_output=True)
        timers = {"T206": "600s"}
        return [new_radio(n, group, host=network.host(), timers=timers).start() for n in names]

    return make


@pytest.fixture
def feed(own):
    def start(radio, tool, *options):
        def offered():
            counters = radio.status()["counters"]
            return counters["media_blocked"] + counters["media_sent"]

        colour, hertz = LOOKS[radio.name]
        sources = "--video", f"test:{colour}", "--audio", f"test:{hertz}", "--size", "160x90"
        before = offered()
        command = offnet("feed", radio, tool, *sources, *options)
        encoder = own(Process(radio, command, stdout=subprocess.DEVNULL))
        until(lambda: offered() > before + 20, f"{radio.name}'s encoder")
        return encoder

    return start


@each_tool
@pytest.mark.parametrize("keyed", [False, True], ids=["clear", "keyed"])
def test_a_listener_sees_and_hears_whoever_has_permission(fleet, feed, own, tool, keyed):
    alpha, bravo, charlie, delta, echo = radios = fleet(*LOOKS, "delta", "echo", keyed=keyed)
    daemons = {each for radio in radios for each in sockets(radio)}
    player = own(Player(delta, tool))
    file = echo.config.with_suffix(".ts")
    own(Process(echo, offnet("play", echo, tool, "--record", file)))
    until(lambda: "127.0.0.1:5204" in sockets(echo), "the recorder to listen")
    encoder = feed(alpha, "gstreamer")
    feed(bravo, "gstreamer")
    feed(charlie, "ffmpeg", "--size", "192x108")
    for radio in radios:
        assert all(each.startswith("127.0.0.1:") for each in set(sockets(radio)) - daemons)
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
        own(Process(radio, offnet("play", radio, tool, "--record", file)))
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
    own(Process(keeper, offnet("play", keeper, tool, "--record", file)))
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
def test_a_pi_cameras_stream_is_passed_on(fleet, feed, own, tool, tmp_path, monkeypatch):
    """The stand-in writes what rpicam-vid is asked for: H.264 with parameter sets inline."""
    camera = tmp_path / "rpicam-vid"
    camera.write_text(
        "#!/bin/sh\nexec ffmpeg -v fatal -nostdin -re -f lavfi -i color=blue:160x90:25 "
        "-c:v libx264 -tune zerolatency -profile:v baseline -g 5 -flush_packets 1 -f h264 -\n"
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
    own(Process(radio, offnet("feed", radio, tool, "--size", "320x360"), stdout=subprocess.DEVNULL))
    until(lambda: len({packet[4:8] for packet in sink.packets()}) > 30, "30 pictures")
    packets = sink.packets()
    assert max(map(len, packets)) <= 1200
    first = int.from_bytes(packets[0][4:8])
    sets = [packet for packet in packets for kind in unit_types(packet[12:]) if kind == 7]
    times = [round((int.from_bytes(p[4:8]) - first) % 2**32 / 90) for p in sets]
    assert times[:6] == [0, 200, 400, 600, 800, 1000]


@each_tool
def test_the_demo_saves_what_a_listener_saw(tool, tmp_path):
    file = tmp_path / "seen.mp4"
    out = subprocess.check_output([*OFFNET, "demo", "--video", file, "--with", tool, "--json"])
    assert json.loads(out.splitlines()[-1]) == {"ok": True}
    assert recorded(file) == ["alpha", "charlie", "bravo"]
