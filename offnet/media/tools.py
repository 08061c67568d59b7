"""Choose a tool, check that it can do the job, and hand the process over to it."""

import ctypes
import os
import shlex
import shutil
import signal
import subprocess
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import NoReturn, Protocol

from offnet.errors import OffnetError, interrupt
from offnet.media import ffmpeg, gstreamer
from offnet.media.settings import MediaSettings
from offnet.media.streams import Ports

Command = list[str]

_PI_PROGRAMS = ("rpicam-vid", "libcamera-vid")  # the second is the older name
_PACKAGES = {
    gstreamer.PROGRAM: "gstreamer1.0-tools",
    ffmpeg.PROGRAM: "ffmpeg",
    "ffplay": "ffmpeg",
    **dict.fromkeys(_PI_PROGRAMS, "rpicam-apps-lite"),
}
libc, _PR_SET_PDEATHSIG = ctypes.CDLL(None, use_errno=True), 1


class Tool(Protocol):
    PROGRAM: str

    def feed(self, settings: MediaSettings, ports: Ports) -> Command: ...
    def play(self, ports: Ports) -> Command: ...
    def record(self, ports: Ports, path: str | None) -> Command: ...
    def repack(self, recording: str, path: str) -> Command: ...
    def thumbnails(self, recording: str, side: int) -> Command: ...
    def missing(self, command: Command) -> Iterator[tuple[str, str]]: ...


_TOOLS: dict[str, Tool] = {"gstreamer": gstreamer, "ffmpeg": ffmpeg}


def choose(name: str | None, prefer: str = "gstreamer") -> Tool:
    """A named tool need not be installed: its command may be printed for another machine."""
    if name:
        return _TOOLS[name]
    for tool in (_TOOLS[prefer], *_TOOLS.values()):
        if shutil.which(tool.PROGRAM):
            return tool
    raise OffnetError(
        "neither GStreamer nor FFmpeg is installed; install the package ffmpeg, "
        "or gstreamer1.0-tools with its plug-ins"
    )


def require(tool: Tool, *commands: Command) -> None:
    programs = dict.fromkeys(command[0] for command in commands)
    lacking = [(name, _PACKAGES[name]) for name in programs if not shutil.which(name)]
    lacking = lacking or list(tool.missing([word for command in commands for word in command]))
    if lacking:
        lines = (f"{what} is not installed; install the package {name}" for what, name in lacking)
        raise OffnetError("\n".join(lines))


def pi_camera(settings: MediaSettings) -> Command:
    """Raw pictures on standard output. Every model can give those; a Pi 5 has no encoder."""
    width, height = settings.pi_size
    program = next(filter(shutil.which, _PI_PROGRAMS), _PI_PROGRAMS[0])
    return (
        f"{program} --timeout 0 --nopreview --verbose 0 --codec yuv420 --flush "
        f"--width {width} --height {height} --framerate {settings.fps} --output -"
    ).split()


def as_shell(*commands: Command) -> str:
    return " | ".join(map(shlex.join, commands))


def ending_with_us() -> Callable[[], None]:
    """A `preexec_fn` that has the kernel end the child when this process ends, however it does."""
    parent = os.getpid()

    def tie() -> None:
        libc.prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent:  # too late
            os._exit(1)

    return tie


def become(command: Command) -> NoReturn:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and exec would keep that
    os.execvp(command[0], command)


def pipe(camera: Command, command: Command) -> NoReturn:
    """When either ends, both do. A shell would leave the sound running with no picture."""
    signal.signal(signal.SIGTERM, interrupt)
    with ExitStack() as stack:
        first = stack.enter_context(subprocess.Popen(camera, stdout=subprocess.PIPE))
        stack.callback(first.kill)
        second = stack.enter_context(subprocess.Popen(command, stdin=first.stdout))
        stack.callback(second.kill)
        ended = os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOWAIT)
    name = camera[0] if ended and ended.si_pid == first.pid else command[0]
    raise OffnetError(f"{name} has stopped, so the feed ends")
