"""A crew, a command post and browsers, each in a network namespace of its own."""

import json
import subprocess
import sys
import time
from contextlib import closing, suppress
from fractions import Fraction
from threading import Event, Thread

import av

from offnet.media import rtp
from offnet.media.reception import OpusEncoder
from scripts.browser import Browser
from tests.support.rtp import udp_socket
from tests.support.waiting import PATIENCE, until

GROUP = {"name": "fire", "address": "239.255.58.1", "video_in": 5004, "audio_in": 5006}
GROUP |= {"video_codec": "h264", "max_transmitters": 2}
COLOURS = {"red": (81, 90, 240), "green": (145, 54, 34), "blue": (41, 240, 110)}  # YUV
FAKE_DEVICES = "--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"


class Camera:
    """Sends one colour and one pitch to a radio's ports, with a key frame each 10 pictures."""

    def __init__(self, radio, colour, pitch=500):
        self.has_picture = True
        self._socket, self._stop = udp_socket(radio.host), Event()
        self._thread = Thread(target=self._run, args=(_pictures(colour), _sound(pitch)))
        self._thread.start()

    def _run(self, pictures, sounds):
        began, sequence, tick = time.monotonic(), 0, 0
        while not self._stop.wait(max(0, began + 0.04 * tick - time.monotonic())):
            units = pictures[tick % len(pictures)] if self.has_picture else []
            for unit in units:
                sequence += 1
                packet = rtp.Packet(unit is units[-1], 96, sequence, 3600 * tick, 1, unit)
                self._socket.sendto(packet.write(), ("127.0.0.1", 5004))
            packet = rtp.Packet(False, 97, tick, 1920 * tick, 2, sounds[tick % len(sounds)])
            self._socket.sendto(packet.write(), ("127.0.0.1", 5006))
            tick += 1

    def close(self):
        self._stop.set()
        self._thread.join()
        self._socket.close()


def _pictures(colour):
    codec = av.CodecContext.create("libx264", "w")
    codec.width, codec.height, codec.pix_fmt, codec.time_base = 160, 96, "yuv420p", Fraction(1, 25)
    codec.options = {"tune": "zerolatency", "profile": "baseline", "threads": "1"}
    picture, packets = av.VideoFrame(160, 96, "yuv420p"), []
    for plane, value in zip(picture.planes, COLOURS[colour], strict=True):
        plane.update(bytes([value]) * plane.buffer_size)
    for picture.pts in range(10):
        packets += codec.encode(picture)
    split = (bytes(packet).split(b"\0\0\1")[1:] for packet in packets)
    return [[unit.rstrip(b"\0") for unit in units] for units in split]


def _sound(pitch):
    with av.open(f"sine={pitch}:r=48000:d=1", format="lavfi") as source:
        encoder = OpusEncoder()
        return [data for sound in source.decode() for data in encoder.encode(sound)]


class Program:
    """An offnet command on a radio's host."""

    def __init__(self, radio, *words):
        command = [
            "setpriv",
            "--pdeathsig",
            "KILL",
            sys.executable,
            "-m",
            "offnet",
            *map(str, words),
        ]
        with radio.host.entered():
            self.process = subprocess.Popen(
                [*command, "--json", "--config", radio.config],
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            )
        self.first = json.loads(self.process.stdout.readline())

    def stop(self):
        """Its exit status and errors."""
        self.process.terminate()
        errors = self.process.communicate(timeout=PATIENCE)[1]
        return self.process.returncode, errors

    def close(self):
        if not self.process.stdout.closed:
            self.process.kill()
            errors = self.process.communicate()[1]
            assert not errors, errors


class Page(Browser):
    def __init__(self, host):
        with host.entered():
            autoplay = "--autoplay-policy=no-user-gesture-required"
            super().__init__(*FAKE_DEVICES, "--ignore-certificate-errors", autoplay)

    def text(self, selector="body"):
        return " ".join(self.evaluate(f"document.querySelector({selector!r}).innerText").split())

    def says(self, words, selector="body"):
        with suppress(AssertionError):
            until(lambda: words in self.text(selector), words)
        assert words in (text := self.text(selector)), text

    def tiles(self):
        """The colour of each uncovered picture, by its talker's name."""
        found = self.evaluate("""[...document.querySelectorAll("figure:not([hidden])")]
            .filter((tile) => tile.querySelector(".cover").hidden).map((tile) => {
                const pen = new OffscreenCanvas(1, 1).getContext("2d");
                pen.drawImage(tile.querySelector("video"), 0, 0, 1, 1);
                return [tile.querySelector("b").innerText, [...pen.getImageData(0, 0, 1, 1).data]];
            })""")
        return {name: list(COLOURS)[rgb.index(max(rgb[:3]))] for name, rgb in found if rgb[3]}

    def sees(self, **colours):
        until(lambda: self.tiles() == colours, f"the page shows {colours}")

    def hears(self, pitch):
        self.evaluate("""window.ears = [...document.querySelectorAll("audio")].map((player) => {
            const context = window.listening ??= new AudioContext({sampleRate: 16000});
            const analyser = new AnalyserNode(context, {fftSize: 1024});
            context.createMediaStreamSource(player.srcObject).connect(analyser);
            return analyser;
        })""")
        loudest = """ears.map((ear) => {
            const levels = new Float32Array(512);
            ear.getFloatFrequencyData(levels);
            const most = Math.max(...levels);
            return most > -60 ? levels.indexOf(most) * 16000 / 1024 : 0;
        })"""
        until(lambda: any(abs(hertz - pitch) < 20 for hertz in self.evaluate(loudest)), "the pitch")

    def box(self, selector):
        found = f"document.querySelector({selector!r})"
        return self.evaluate(f"{found}.getBoundingClientRect().toJSON()")

    def mouse(self, kind, selector):
        box = self.box(selector)
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def hold(self, selector):
        self.mouse("mousePressed", selector)

    def let_go(self):
        self.mouse("mouseReleased", "body")

    def click(self, selector):
        self.mouse("mousePressed", selector)
        self.mouse("mouseReleased", selector)

    def turn_camera_on(self):
        """The page shows nothing when the camera has opened, so watch the browser's own call."""
        self.evaluate("""(() => {
            const devices = navigator.mediaDevices, open = devices.getUserMedia.bind(devices);
            devices.getUserMedia = (kind) => open(kind).finally(() => (window.hasOpened = true));
            window.hasOpened = false;
        })()""")
        self.click("#camera")
        until(lambda: self.evaluate("hasOpened"), "the camera")

    def prepare_to_talk(self):
        self.says("Turn microphone on")
        self.click("#talk")
        self.says("Hold to talk")


def decoded(path):
    """Each picture's colour, and the loudest sample."""
    colours, peak = [], 0
    with closing(av.open(str(path))) as file:
        for frame in file.decode():
            if isinstance(frame, av.VideoFrame):
                rgb = bytes(frame.reformat(1, 1, "rgb24").planes[0])[:3]
                colours.append(list(COLOURS)[rgb.index(max(rgb))])
            else:
                peak = max(peak, *memoryview(bytes(frame.planes[0])).cast("f")[: frame.samples])
    return colours, peak
