"""Speech from the microphone to the speaker, through the real feed and player.

The signal tells the time: its pitch steps every 20 ms, in an order that repeats only slowly.
"""

import cmath
import math
import socket
import subprocess
import sys
import threading
import time
from array import array
from collections.abc import Iterator
from difflib import SequenceMatcher
from functools import partial
from itertools import groupby
from operator import mul
from random import Random
from statistics import fmean
from typing import NamedTuple

from benchmarks.link import footage
from benchmarks.link.channel import Loss
from benchmarks.link.counting import percentile
from benchmarks.link.rig import Rig, Station
from benchmarks.link.table import Line, Options, ms
from tests.support.media import clients
from tests.support.waiting import until

RATE, STEP = 8000, 0.02
SETTLING = 5.0  # seconds in which the talker learns of the far listener, before video is counted
MICROPHONE, SPEAKER = 5300, 5302
_SAMPLES = round(RATE * STEP)
_PITCHES = range(400, 2500, 100)
_TURNS = [[cmath.rect(1, math.tau * f * n / RATE) for n in range(_SAMPLES)] for f in _PITCHES]
_PCM = f"audio/x-raw,format=S16LE,layout=interleaved,channels=1,rate={RATE}"


class Heard(NamedTuple):
    lost: list[float]  # seconds, of each press
    said: float  # seconds, of all
    delays: list[float]  # of each step
    video_rate: float  # bit/s, at a listener with no loss


def edges(options: Options) -> Iterator[Line]:
    for case, loss, flags, most in (
        ("Headset", 0, {"headset": True}, 0.02),
        ("Loudspeaker", 0, {}, 0.02),
        ("Microphone 100 ms late", 0, {"late": 0.1}, 0.02),
        ("Headset, 10% loss", 10, {"headset": True}, 0.03),
        ("Headset, 20% loss", 20, {"headset": True}, 0.03),
    ):
        heard = _run(options, loss, [1.2] * max(3, round(options.seconds / 2)), **flags)
        lost, line = percentile(sorted(heard.lost), 50), partial(Line, case)
        value = f"{ms(lost)} ({ms(max(heard.lost))})"
        yield line("Speech lost in a press: median (worst)", value, f"< {ms(most)}", lost < most)
        if "headset" in flags:
            delay = percentile(heard.delays, 95)
            target = ("< 300 ms", delay < 0.3) if not loss else ()
            yield line("Mouth to ear, for 95%", ms(delay), *target)


def edge_of_range(options: Options) -> Iterator[Line]:
    for loss, least in (60, 0.95), (80, 0.75):
        heard = _run(options, loss, [options.seconds + SETTLING], headset=True, has_video=True)
        share, line = 1 - sum(heard.lost) / heard.said, partial(Line, f"One listener loses {loss}%")
        yield line("Its speech", f"{share:.1%}", f"≥ {least:.0%}", share >= least)
        rate = heard.video_rate / 300_000
        yield line("The others' video rate, of the default", f"{rate:.0%}", "≥ 80%", rate >= 0.8)


def _run(
    options: Options,
    loss: int,
    presses: list[float],
    *,
    headset: bool = False,
    late: float = 0,
    has_video: bool = False,
) -> Heard:
    with Rig(1, 2, options.keyed) as rig:
        talker, (near, far) = rig.talkers[0], rig.listeners
        rig.channel.lose(Loss(loss), only=far.host)
        video = ["--video-source", footage.video_source(footage.CLIPS)] if has_video else []
        source = f"udpsrc address=127.0.0.1 port={MICROPHONE} caps={_PCM} ! rawaudioparse "
        source += "use-sink-caps=true ! queue"
        _start(rig, talker, "feed", "--audio-source", source, *(video or ["--video", "none"]))
        sink = f"{_PCM} ! udpsink host=127.0.0.1 port={SPEAKER}"
        for station in talker, far:
            flags = ["--headset"] if headset else []
            _start(rig, station, "play", "--only", "audio", "--audio-sink", sink, *flags)
        until(lambda: clients(talker.radio, "feed") and clients(far.radio, "player"), "both")
        until(lambda: clients(talker.radio, "player"), "the talker's player")
        said = _speak(rig, talker, late)
        spans = []
        for length in presses:
            time.sleep(0.8 + Random(len(spans)).random() / 10)
            start = talker.press()
            time.sleep(length)
            spans.append((start, time.time()))
            talker.radio.release()
        time.sleep(1.2)
        steps = _steps_in(far)
        pictures = (p for p in near.packets(5104) if spans[0][0] + SETTLING < p.time < spans[0][1])
        video_rate = 8 * sum(len(p.payload) - 12 for p in pictures) / max(presses[0] - SETTLING, 1)
    lost, delays = [], []
    for start, end in spans:
        due = [(at, pitch) for at, pitch in said if start <= at and at + STEP <= end]
        got = [(at, pitch) for at, pitch in steps if start < at < end + 1.1]
        matcher = SequenceMatcher(None, [p for _, p in due], [p for _, p in got], autojunk=False)
        pairs = [
            (a + n, b + n) for a, b, size in matcher.get_matching_blocks() for n in range(size)
        ]
        lost.append((len(due) - len(pairs)) * STEP)
        delays += [got[b][0] - due[a][0] for a, b in pairs]
    return Heard(lost, sum(presses), sorted(delays), video_rate)


def _start(rig: Rig, station: Station, command: str, *flags: str) -> None:
    words = [sys.executable, "-m", "offnet", command, "--config", station.radio.config, *flags]
    with station.host.entered():
        process = subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *words])
    rig.enter_context(process)
    rig.callback(process.kill)


def _speak(rig: Rig, talker: Station, late: float) -> list[tuple[float, int]]:
    """The list grows by each step's pitch, with the time at which it began."""
    said: list[tuple[float, int]] = []
    with talker.host.entered():
        microphone = rig.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    sounds = [array("h", (round(6000 * turn.imag) for turn in turns)) for turns in _TURNS]
    ended, random, began = threading.Event(), Random(1), time.time()

    def speak() -> None:
        pitch = 0
        while not ended.wait(began + (len(said) + 1) * STEP + late - time.time()):
            pitch = (pitch + random.randrange(4, len(_PITCHES) - 3)) % len(_PITCHES)
            said.append((began + len(said) * STEP, pitch))
            microphone.sendto(sounds[pitch].tobytes(), ("127.0.0.1", MICROPHONE))

    thread = threading.Thread(target=speak)
    thread.start()
    rig.callback(thread.join)
    rig.callback(ended.set)
    return said


def _steps_in(listener: Station) -> list[tuple[float, int]]:
    """Each pitch that clearly fills two windows in a row, with when it began at the speaker."""
    samples, times = array("h"), []
    for packet in listener.packets(SPEAKER):
        sound = array("h", packet.payload)
        samples += sound
        times += [packet.time + n / RATE for n in range(len(sound))]
    windows = []
    for at in range(0, len(samples) - _SAMPLES, _SAMPLES // 5):
        window = samples[at : at + _SAMPLES]
        levels = [abs(sum(map(mul, window, turns))) for turns in _TURNS]
        is_clear = max(levels) > max(4 * fmean(levels), 100 * _SAMPLES)
        windows.append((levels.index(max(levels)) if is_clear else None, times[at]))
    runs = ((pitch, [at for _, at in run]) for pitch, run in groupby(windows, lambda w: w[0]))
    return [(fmean(run), pitch) for pitch, run in runs if pitch is not None and len(run) > 1]
