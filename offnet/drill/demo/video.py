"""Real encoders in place of the stand-in cameras, and a recorder on one radio's output."""

import shutil
import subprocess
from collections import defaultdict
from contextlib import ExitStack
from functools import partial
from itertools import groupby
from pathlib import Path

from offnet.drill.demo.media import LOOPBACK, DemoMedia
from offnet.drill.demo.radio import last_lines, reserve_port
from offnet.drill.live.process import spawn
from offnet.errors import OffnetError
from offnet.media import rtp, tools
from offnet.media.settings import MediaSettings, Source, nearest_colour
from offnet.media.streams import Ports

LISTENER = "delta"
PATTERNS = {"alpha": "blue", "bravo": "green", "charlie": "red", LISTENER: "yellow"}

_PICTURE = MediaSettings(video=Source("test"), audio=Source("none"), size=(320, 180), bitrate=200)
_SIDE = 8  # pixels: enough to tell a pattern's colour


class Video(DemoMedia):
    """Packets pass through here on their way in, so that each one played can be traced."""

    group_keys = 'video_codec = "h264"'

    def __init__(self, owner: ExitStack, directory: Path, tool: tools.Tool, path: str) -> None:
        super().__init__(owner, directory)
        self._tool, self._path = tool, path
        self._makers: defaultdict[bytes, set[str]] = defaultdict(set)
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._recording = str(directory / "seen.ts")
        self._draft = str(directory / f"seen{path[-4:]}")
        self._recorder = reserve_port(owner)
        ports = Ports(self._recorder, None)
        record = tool.record(ports, self._recording)
        self._decode = tool.thumbnails(self._recording, _SIDE)
        self._repack = tool.repack(self._recording, self._draft)
        tools.require(tool, tool.feed(_PICTURE, ports), record, self._decode, self._repack)
        self._launch("recorder", record)

    def connect(self, name: str, video_in: int, video_out: int) -> None:
        self._listen(video_out, partial(self._receive, name))
        port = self._listen(0, partial(self._pass_in, name, video_in))
        settings = _PICTURE._replace(video=Source("test", PATTERNS[name]))
        self._launch(f"encoder of {name}", self._tool.feed(settings, Ports(port, None)))

    def check(self) -> None:
        for name, process in self._processes.items():
            if process.poll() is not None:
                raise OffnetError(f"the {name} stopped:\n{last_lines(self._log(name))}")

    def finish(self) -> list[tuple[str, int]]:
        """Stop the tools, and give whose pictures the recording holds, in runs."""
        for process in self._processes.values():
            process.kill()  # MPEG-TS needs no closing
            process.wait()
        pixels, size = _output(self._decode), 3 * _SIDE**2
        owners = {colour: name for name, colour in PATTERNS.items()}
        seen = (nearest_colour(pixels[at : at + size]) for at in range(0, len(pixels), size))
        return [(owners[colour], len(list(run))) for colour, run in groupby(seen)]

    def save(self) -> None:
        _output(self._repack)
        shutil.copyfile(self._draft, self._path)

    def _launch(self, name: str, command: list[str]) -> None:
        with self._log(name).open("wb") as log:
            self._processes[name] = spawn(self._owner, command, log)

    def _log(self, name: str) -> Path:
        return self._directory / f"{name}.log"

    def _pass_in(self, camera: str, video_in: int, packet: bytes) -> None:
        self._makers[packet[rtp.HEADER_SIZE :]].add(camera)
        self._sender.sendto(packet, (LOOPBACK, video_in))

    def _receive(self, player: str, packet: bytes) -> None:
        if player == LISTENER:
            self._sender.sendto(packet, (LOOPBACK, self._recorder))
        makers = self._makers.get(packet[rtp.HEADER_SIZE :], {"no camera"})
        if len(makers) == 1:  # parameter sets are alike in every camera, and prove nothing
            self._count(player, *makers)


def _output(command: list[str]) -> bytes:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if done.returncode:
        raise OffnetError(f"{command[0]} failed:\n{done.stderr.decode(errors='replace').strip()}")
    return done.stdout
