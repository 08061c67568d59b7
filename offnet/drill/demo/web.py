"""`offnet demo --web`: three radios search and talk for ever, and a fourth is their post."""

import shutil
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import cycle
from math import cos, radians, sin
from pathlib import Path
from typing import NamedTuple

from offnet.config.web import Listen, read_web
from offnet.drill.demo.gps import Gps
from offnet.drill.demo.media import LOOPBACK
from offnet.drill.demo.radio import DemoRadio, last_lines, new_group, reserve_port
from offnet.errors import OffnetError

FOOTAGE = Path("/usr/share/doc/opencv-doc/examples/data/vtest.avi")  # people on foot, at 768x576
_POST = 54.4672, -3.2561
_METRES_A_DEGREE = 111_200
_PACE = 6.0  # metres a second, so that a track shows within a minute
_KEYS = 'max_transmitters = 2\nqueueing = true\nvideo_codec = "h264"\naudio_in = {}\naudio_out = {}'


class _Searcher(NamedTuple):
    colour: str  # of its test pattern, where there is no footage
    pitch: int
    crop: str  # its camera's part of the footage
    bearing: float  # of the middle of its round, from the post
    radius: float  # of that round, in metres


_CREW = {
    "alpha": _Searcher("blue", 330, "640:360:64:100", 320, 170),
    "bravo": _Searcher("green", 440, "448:252:300:120", 170, 140),
    "charlie": _Searcher("red", 550, "384:216:180:130", 50, 200),
}


def keep_talking(say: Callable[[str], None]) -> None:
    with ExitStack() as owner:
        directory, address = new_group(owner)
        began = time.monotonic()

        def new_radio(name: str, place: Callable[[], tuple[float, float]]) -> DemoRadio:
            gps = owner.enter_context(closing(Gps(place)))
            speakers = [reserve_port(owner), reserve_port(owner)]
            keys = _KEYS.format(reserve_port(owner), speakers)
            radio = DemoRadio(owner, directory, name, address, keys, gpsd=gps.port, slots=2)
            for port in *radio.outputs, *speakers:  # or the roll would report that nothing plays
                owner.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind((LOOPBACK, port))
            return radio

        post = new_radio("command", lambda: _POST)
        crew = [new_radio(name, partial(_walk, each, began)) for name, each in _CREW.items()]
        helpers = {}

        def start(radio: DemoRadio, command: str, *options: str) -> None:
            log = directory / f"{radio.name}-{command}.log"
            helpers[log] = radio.start(log, command, *options)

        def wait(seconds: float) -> None:
            time.sleep(seconds)
            for log in (log for log, process in helpers.items() if process.poll() is not None):
                raise OffnetError(f"{log.stem} has stopped:\n{last_lines(log)}")

        has_footage = FOOTAGE.exists() and all(map(shutil.which, ("ffmpeg", "gst-launch-1.0")))
        for number, radio in enumerate(crew):
            searcher = _CREW[radio.name]
            camera = ["--video", f"test:{searcher.colour}"]
            if has_footage:
                camera = _footage(directory / radio.name, searcher.crop, start=20 * number)
            start(radio, "feed", *camera, "--audio", f"test:{searcher.pitch}")
        listen = Listen(port=reserve_port(owner) + 20_000)
        start(post, "web", "--listen", str(listen))
        while not all(radio.connect() for radio in (post, *crew)):
            wait(0.1)
        while not (directory / "command-web.log").stat().st_size:
            wait(0.1)
        wait(0.2)
        secrets = read_web(str(directory / "web.toml"))
        say(f"Open http://{listen}/#{secrets.talk}")
        say(f"A video player can open rtsp://{listen.host}:{listen.rtsp_port}/{secrets.watch}")
        if not has_footage:
            say("These are test patterns. Footage needs opencv-doc, FFmpeg and GStreamer.")
        say("The radios take turns, and charlie has an emergency each minute. Ctrl-C ends it.")
        for seconds in _turns(post, *crew):
            wait(seconds)


def _walk(searcher: _Searcher, began: float) -> tuple[float, float]:
    """A wavy round, which starts on the side of the post."""
    bearing, turned = (
        radians(searcher.bearing),
        (time.monotonic() - began) * _PACE / searcher.radius,
    )
    angle, radius = bearing + turned, searcher.radius * (1 + 0.12 * sin(5 * turned))
    north = 1.5 * searcher.radius * cos(bearing) - radius * cos(angle)
    east = (1.5 * searcher.radius * sin(bearing) - radius * sin(angle)) / cos(radians(_POST[0]))
    return _POST[0] + north / _METRES_A_DEGREE, _POST[1] + east / _METRES_A_DEGREE


def _footage(folder: Path, crop: str, start: int) -> list[str]:
    """The feed's options for a loop of 20 s. GStreamer can loop pictures, but not a film."""
    folder.mkdir()
    pictures = f"{folder}/%03d.jpg"
    cut = "-ss", str(start), "-t", "20", "-i", str(FOOTAGE), "-vf", f"crop={crop}", "-q:v", "3"
    command = ["ffmpeg", "-nostdin", "-v", "error", *cut, "-start_number", "0", pictures]
    if (done := subprocess.run(command, capture_output=True, text=True, check=False)).returncode:
        raise OffnetError(f"{FOOTAGE} cannot be read:\n{done.stderr.strip()}")
    source = f'multifilesrc location="{pictures}" loop=true caps=image/jpeg,framerate=10/1'
    return ["--fps", "10", "--video-source", f"{source} ! jpegdec ! clocksync sync-to-first=true"]


def _turns(
    post: DemoRadio, alpha: DemoRadio, bravo: DemoRadio, charlie: DemoRadio
) -> Iterator[float]:
    """Gives each pause."""
    found = _POST[0] + 0.002, _POST[1] - 0.001
    messages = cycle(
        [
            partial(post.client.send, "Search both banks as far as the bridge"),
            partial(alpha.client.send, "Found a red rucksack", place=found),
            partial(bravo.client.send, "South bank is clear"),
        ]
    )
    for is_emergency in cycle((False, False, True)):
        post.client.start_roll_call()
        for radio in alpha, bravo:
            radio.client.press()
            yield 4
        next(messages)()
        charlie.client.press(emergency=is_emergency)
        for radio in alpha, bravo, charlie:
            yield 4
            radio.client.release()
        yield 2
        if is_emergency:
            yield 6
            charlie.client.alert("cancel")
