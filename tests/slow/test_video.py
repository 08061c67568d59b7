"""Real encoders and players around real daemons in namespaces: `make test-video`.

The players are those of `offnet play`. Only the screen and speaker are files.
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
from itertools import groupby, pairwise

import pytest

from offnet.media import ffmpeg
from offnet.media.settings import TOOLS, nearest_colour
from offnet.wire import feedback
from offnet.wire.feedback import Feedback
from tests.support.rtp import udp_socket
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
        if tool == "gstreamer":
            screen = "videoscale add-borders=false ! "
            screen += f"video/x-raw,format=RGB,width={SIDE},height={SIDE} ! fdsink"
            speaker = "audio/x-raw,format=S16LE,channels=2 ! "
            speaker += f"filesink buffer-mode=unbuffered location={self._sound}"
            words = offnet("play", radio, tool, "--video-sink", screen, "--audio-sink", speaker)
            super().__init__(radio, words, stdout=subprocess.PIPE)
            self._pipe, read = self.process.stdout, self._read_pixels
        else:
            printed = subprocess.check_output(offnet("play", radio, tool, "--print"), text=True)
            words = shlex.split(printed)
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
        until(lambda: offered() > before, f"{radio.name}'s encoder")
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
    assert times[0] == 0
    assert len(set(times)) == len(times)
    # With no daemon, key frames are frequent. In process, a timer asks for them.
    assert times[:6] == [0, 200, 400, 600, 800, 1000] if tool == "ffmpeg" else len(times) >= 4


def test_the_encoder_follows_feedback(network, new_radio, new_sink, own):
    group = {"name": "fire", "address": "239.255.58.1", "video_in": 5004, "audio_in": 5006}
    radio = new_radio("alpha", group, host=network.host())
    video, audio = new_sink(5004, radio.host), new_sink(5006, radio.host)
    daemon = own(udp_socket(radio.host))
    own(Process(radio, offnet("feed", radio, "gstreamer", "--size", "320x180")))
    until(video.packets, "the encoder")

    def after(news, pictures):
        start = len(video.packets())
        daemon.sendto(feedback.write(news, 1, 2), ("127.0.0.1", 5005))
        until(lambda: sum(p[1] >> 7 for p in video.packets()[start:]) >= pictures, "pictures")
        return video.packets()[start:]

    def key_frames(packets):
        return sum(7 in unit_types(packet[12:]) for packet in packets)

    def kbits(packets):
        return sum(len(p) - 12 for p in packets) * 8 * 25 / sum(p[1] >> 7 for p in packets) / 1000

    daemon.sendto(b"junk", ("127.0.0.1", 5005))
    after(Feedback(0), 0)
    time.sleep(1)
    counts = len(video.packets()), len(audio.packets())
    time.sleep(1)
    assert counts == (len(video.packets()), len(audio.packets()))

    resumed = after(Feedback(10**8), 20)
    assert key_frames(resumed[:1]) == key_frames(resumed) == 1
    picture, sound = resumed[0], audio.packets()[counts[1]]
    assert seconds(picture, 90_000) == pytest.approx(seconds(sound, 48_000), abs=0.5)
    assert key_frames(after(Feedback(key_frame=True), 15)) == 1
    assert 200 < kbits(after(Feedback(10**8), 75)) < 340
    assert 70 < kbits(after(Feedback(100_000), 75)) < 130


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
    sources = "--video-source", camera, "--audio-source", microphone, "--size", "64x64"
    assert own(Process(radio, offnet("feed", radio, "gstreamer", *sources))).process.wait() == 0
    return radio, video.packets(), audio.packets()[:150]


def replay(radio, video, audio, stalls, lost):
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
    with udp_socket(radio.host) as daemon:
        for due, port, packet in sorted(plan, key=lambda step: step[0]):
            time.sleep(max(0, due - time.monotonic()))
            daemon.sendto(packet, ("127.0.0.1", port))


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
    command = offnet("play", radio, "gstreamer", "--video-sink", screen, "--audio-sink", speaker)
    player = own(Process(radio, command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)).process
    pictures, sound = [], []

    def collect(pipe, size, into):
        with pipe:
            while data := pipe.read(size):
                into.append((time.monotonic(), data))

    for job in (player.stdout, 16, pictures), (player.stderr, 3840, sound):
        threading.Thread(target=collect, args=job, daemon=True).start()
    until(lambda: "127.0.0.1:5204" in sockets(radio), "the player to listen")
    time.sleep(1)
    replay(radio, video, audio, stalls, lost)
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
    own(Process(radio, offnet("play", radio, tool, "--record", file)))
    until(lambda: "127.0.0.1:5204" in sockets(radio), "the recorder to listen")
    both = (video, audio[8:]) if first == "video" else (video[8:], audio)
    replay(radio, *both, {5204: (3,)}, ())
    probe = ["ffprobe", "-v", "fatal", "-show_entries", "format=duration", "-of", "csv=p=0", file]
    assert 4 < float(subprocess.check_output(probe)) < 10


@each_tool
def test_the_demo_saves_what_a_listener_saw(tool, tmp_path):
    file = tmp_path / "seen.mp4"
    out = subprocess.check_output([*OFFNET, "demo", "--video", file, "--with", tool, "--json"])
    assert json.loads(out.splitlines()[-1]) == {"ok": True}
    assert recorded(file) == ["alpha", "charlie", "bravo"]
