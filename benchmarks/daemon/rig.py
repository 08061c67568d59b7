"""What the rows share: subjects on one core, this driver on another, and the kernel's figures."""

import os
import re
import socket
import struct
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from tests.support.ports import Ports
from tests.support.radio import Radio

ADDRESS = "239.255.58.77"
LOOPBACK = "127.0.0.1"
PACKET = 1200  # octets
PATIENCE = 5.0  # seconds

_CORES = sorted(os.sched_getaffinity(0))
_PRIORITY = 10
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 33, 35
_TIMESPEC = struct.Struct("ll")


def take_priority() -> str:
    """For this process, and so for everything that it starts. Returns the policy's name."""
    os.sched_setaffinity(0, _CORES[:1])
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))
    except PermissionError:
        return "normal priority (SCHED_FIFO was refused)"
    return f"SCHED_FIFO {_PRIORITY}"


@contextmanager
def subjects_core() -> Iterator[None]:
    os.sched_setaffinity(0, _CORES[-1:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, _CORES[:1])


class Tap:
    """Hears a port. Each packet comes with the kernel's timestamp, in monotonic nanoseconds."""

    def __init__(self, sock: socket.socket) -> None:
        self.socket = sock
        sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        sock.settimeout(PATIENCE)
        # Each reading falls short by the time between its two calls, so the highest is best.
        self._date = max(time.time_ns() - time.monotonic_ns() for _ in range(100))

    def read(self) -> tuple[int, bytes]:
        data, notes, _, _ = self.socket.recvmsg(2048, socket.CMSG_SPACE(_TIMESPEC.size))
        seconds, nanoseconds = _TIMESPEC.unpack(notes[0][2])
        return seconds * 10**9 + nanoseconds - self._date, data

    def drain(self) -> list[tuple[int, bytes]]:
        packets = []
        self.socket.setblocking(False)
        with suppress(BlockingIOError):
            while True:
                packets.append(self.read())
        self.socket.settimeout(PATIENCE)
        return packets


class Stream:
    """An RTP source of 1200-octet packets, each a frame of its own."""

    def __init__(self, sock: socket.socket, to: tuple[str, int], ssrc: int = 0x5EED) -> None:
        self._socket, self._to, self._ssrc = sock, to, ssrc
        self.sent = 0

    def send(self) -> None:
        stamp = int(time.monotonic() * 90_000) & 0xFFFFFFFF
        header = struct.pack("!BBHII", 0x80, 0x80 | 96, self.sent & 0xFFFF, stamp, self._ssrc)
        self._socket.sendto(header.ljust(PACKET, b"\0"), self._to)
        self.sent += 1


def paced(megabits: float, seconds: float) -> Iterator[int]:
    """Yields when each packet of an even stream at this rate is due."""
    interval, start = PACKET * 8 / (megabits * 1e6), time.monotonic()
    for index in range(round(seconds / interval)):
        time.sleep(max(0.0, start + index * interval - time.monotonic()))
        yield index


class Rig:
    """One row's processes, sockets and files. `resources` ends them all."""

    def __init__(self, resources: ExitStack) -> None:
        self.resources = resources
        self.offnet: list[Any] = [Path(sysconfig.get_path("scripts"), "offnet")]
        self.directory = Path(resources.enter_context(tempfile.TemporaryDirectory()))
        self.radio: dict[str, Any] = {}  # keys of each daemon's [radio]
        self.port = resources.enter_context(closing(Ports()))
        self.sender = resources.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self.sender.setsockopt(
            socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(LOOPBACK)
        )
        # An installed package has its bytecode, whatever this checkout has.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(self.directory / "bytecode")

    def group(self, **keys: Any) -> dict[str, Any]:
        ports = {f"{name}_port": self.port() for name in ("control", "video", "audio")}
        name = f"g{ports['control_port']}"
        return {"name": name, "address": ADDRESS, **ports, "video_in": self.port(), **keys}

    def configure(self, *groups: dict[str, Any], **timers: Any) -> Radio:
        timers = {"T206": "3600s", **timers}
        return Radio(self.directory, groups[0]["name"], groups, timers=timers, **self.radio)

    def daemon(self, *groups: dict[str, Any], **timers: Any) -> Radio:
        radio = self.configure(*groups, **timers)
        self.once([*self.offnet, "run", "--help"])  # leaves the bytecode
        command = [*self.offnet, "run", "--config", radio.config]
        radio.process = self.spawn(command, stderr=subprocess.PIPE, text=True)
        log = radio.process.stderr
        said = []
        while not said or " ready: " not in said[-1]:
            said.append(log.readline())
            if not said[-1]:
                raise RuntimeError(f"the daemon did not start:\n{''.join(said)}")
        # Something must read the log, as the journal would, or its lines would cost less.
        reader = subprocess.Popen(["cat"], stdin=log, stdout=subprocess.DEVNULL)
        self.resources.callback(_end, reader)
        return radio

    def baseline(self, *arguments: Any) -> subprocess.Popen[Any]:
        """Start a mode of baselines.c."""
        program = self.directory / "baselines"
        if not program.exists():
            source = Path(__file__).with_name("baselines.c")
            self.once(["cc", "-O2", "-Wall", "-Wextra", "-Werror", source, "-o", program])
        return self.spawn([program, *arguments])

    def spawn(self, command: list[Any], **options: Any) -> subprocess.Popen[Any]:
        words = ["setpriv", "--pdeathsig", "KILL", *map(str, command)]
        with subjects_core():
            process = subprocess.Popen(words, stdin=subprocess.DEVNULL, **options)
        self.resources.callback(_end, process)
        return process

    @staticmethod
    def once(command: list[Any]) -> int:
        """Run a program to its end, and return the nanoseconds that it took."""
        with subjects_core():
            began = time.monotonic_ns()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            return time.monotonic_ns() - began

    def tap(self, port: int, address: str = ADDRESS) -> Tap:
        sock = self.resources.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 22)
        except PermissionError:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        sock.bind((address, port))
        if address == ADDRESS:
            request = socket.inet_aton(ADDRESS) + socket.inet_aton(LOOPBACK)
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        return Tap(sock)


def _end(process: subprocess.Popen[Any]) -> None:
    with process:
        process.kill()


def _scheduled(pid: int, column: int) -> int:
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[column]) for thread in threads)


def cpu_time(pid: int) -> int:
    """Nanoseconds on a processor, over all threads, in the kernel too."""
    return _scheduled(pid, 0)


def wake_ups(pid: int) -> int:
    return _scheduled(pid, 2)


def resident(pid: int) -> float:
    """Megabytes."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.findall(r"VmRSS:\s+(\d+)", status)[0]) * 1024 / 1e6
