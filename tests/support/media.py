"""Real feeds and players beside a radio. Only the screen and the speaker are files."""

import array
import json
import math
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from itertools import groupby

import pytest

from offnet.config import load
from offnet.media import ffmpeg
from offnet.media.settings import TOOLS, nearest_colour
from tests.support.waiting import PATIENCE, until

OFFNET = [sys.executable, "-m", "offnet"]
SIDE = 8
PICTURE = 3 * SIDE**2
LOOKS = {"alpha": ("blue", 440), "bravo": ("green", 700), "charlie": ("red", 1000)}
TALKERS = tuple(LOOKS)
LOOKS["hotel"] = "yellow", 1300
_FFPLAY = f"""#!/bin/bash
exec "$FFPLAY" "${{@/setpts=0/setpts=0,scale={SIDE}:{SIDE},format=yuv420p,showinfo}}" \\
    -loglevel info -nostats
"""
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

    def __init__(self, radio, tool="gstreamer", *options, name="heard"):
        self.pictures = []
        self._name = f"the tone from {tool}"
        self.sound = radio.config.with_suffix(f".{name}.pcm")
        before = len(clients(radio, "player"))
        if tool == "gstreamer":
            screen = "videoscale add-borders=false ! "
            screen += f"video/x-raw,format=RGB,width={SIDE},height={SIDE} ! fdsink"
            speaker = "audio/x-raw,format=S16LE,channels=2 ! "
            speaker += f"filesink buffer-mode=unbuffered location={self.sound}"
            words = offnet("play", radio, tool, "--video-sink", screen, "--audio-sink", speaker)
            super().__init__(radio, [*words, *options], stdout=subprocess.PIPE)
            self._pipe, read = self.process.stdout, self._read_pixels
        else:
            wrapper = radio.config.parent / "ffplay"
            wrapper.write_text(_FFPLAY)
            wrapper.chmod(0o755)
            files = {"SDL_VIDEODRIVER": "dummy", "SDL_AUDIODRIVER": "disk"}
            files |= {"SDL_DISKAUDIOFILE": str(self.sound), "FFPLAY": shutil.which("ffplay")}
            files["PATH"] = f"{wrapper.parent}:{os.environ['PATH']}"
            words = offnet("play", radio, tool, *options)
            super().__init__(radio, words, stderr=subprocess.PIPE, env=os.environ | files)
            self._pipe, read = self.process.stderr, self._read_means
        self._thread = threading.Thread(target=read, daemon=True)
        self._thread.start()
        until(lambda: len(clients(radio, "player")) > before, "the player to subscribe")

    def _read_pixels(self):
        while pixels := self._pipe.read(PICTURE):
            self.pixels = pixels
            if sorted(pixels)[PICTURE * 3 // 4] > 16:  # not the blank tile of a talker's name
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
        until(lambda: self.sound.exists() and tone(self.sound.read_bytes()) == name, self._name)

    def order(self):
        return runs(colour for _, colour in self.pictures)

    def close(self):
        super().close()
        self._thread.join()
        self._pipe.close()


class Recorder(Process):
    def __init__(self, radio, tool, file):
        before = len(clients(radio, "player"))
        super().__init__(radio, offnet("play", radio, tool, "--record", file))
        until(lambda: len(clients(radio, "player")) > before, "the recorder to subscribe")


class FakeDaemon:
    """The daemon's end of the media socket, for one feed or player."""

    def __init__(self, radio):
        with radio.host.entered():
            self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._listener.bind(load(radio.config).radio.media_socket)
        self._listener.listen()
        self._listener.settimeout(PATIENCE)
        self.socket = None

    def accept(self, *media):
        self.socket = self._listener.accept()[0]
        self.socket.settimeout(PATIENCE)
        while not all(map(json.loads(self.socket.recv(9000)).get, media)):
            pass

    def tell(self, **message):
        self.socket.send(json.dumps(message).encode())

    def close(self):
        self._listener.close()
        if self.socket:
            self.socket.close()


def clients(radio, role):
    """The feeds or players that have a medium."""
    found = radio.ask("status")["media"]["clients"]
    return [each for each in found if each["role"] == role and (each["video"] or each["audio"])]


def offnet(command, radio, tool, *options):
    return [*OFFNET, command, "--config", radio.config, "--with", tool, *options]


def sockets(radio):
    with radio.host.entered():
        return [line.split()[3] for line in subprocess.getoutput("ss -Huan").splitlines()]


def runs(colours):
    owners = {colour: name for name, (colour, _) in LOOKS.items()}
    return [owners.get(colour, colour) for colour, _ in groupby(colours)]


def level(pcm, hertz):
    """The amplitude of one frequency in the last 50 ms of 48 kHz stereo."""
    samples = array.array("h", pcm[: len(pcm) // 4 * 4][-9600:])[::2]
    turn = complex(math.cos(step := math.tau * hertz / 48_000), math.sin(step))
    return abs(sum(sample * turn**n for n, sample in enumerate(samples))) / 1200


def loudest(pcm, hertz):
    """Likewise, in the loudest 50 ms."""
    ends = range(9600, len(pcm) + 1, 4800)
    return max((level(pcm[end - 9600 : end], hertz) for end in ends), default=0)


def tone(pcm):
    """Whose tone fills the last 50 ms, if anyone's does."""
    return next((name for name, (_, hertz) in LOOKS.items() if level(pcm, hertz) > 1000), None)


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
