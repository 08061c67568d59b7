"""One of the demo's daemons, as a process that cannot outlive the demo."""

import ctypes
import random
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from offnet.client import Client, DaemonError, Events
from offnet.demo.media import LOOPBACK
from offnet.errors import OffnetError

_PR_SET_PDEATHSIG = 1
_PORTS = range(10_000, 20_000, 2)  # below the kernel's ephemeral ports and offnet's defaults

_CONFIG = """\
[radio]
id = "{id}"
interface = "lo"
socket = "{name}.sock"

[[group]]
name = "demo"
address = "{address}"
video_in = {video_in}
video_out = [{video_out}]
"""


class Radio:
    def __init__(self, owner: ExitStack, directory: Path, name: str, address: str) -> None:
        self.name = name
        self.id = f"sip:{name}@demo.example"
        self.video_in, self.video_out = reserve_port(owner), reserve_port(owner)
        self.client = owner.enter_context(Client(directory / f"{name}.sock", "demo"))
        self.events: Events | None = None  # None before it answers, and once it is killed
        self._owner = owner
        self._log = directory / f"{name}.log"
        config = directory / f"{name}.toml"
        config.write_text(_CONFIG.format(address=address, **vars(self)))
        prctl = ctypes.CDLL(None).prctl
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "offnet", "run", "--config", config],
                cwd=Path(__file__).parents[2],  # so that it is this very copy of offnet
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C is for the demo, which then clears up in order
                # The kernel ends the daemon if the demo is killed. No thread is running yet.
                preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),  # noqa: PLW1509
            )
        owner.callback(self.kill)

    def connect(self) -> bool:
        """Subscribe to the daemon's events, if it is listening yet."""
        if self.process.poll() is not None:
            raise OffnetError(f"{self.name}'s daemon did not start:\n{self.log()}")
        try:
            self.events = self.events or self._owner.enter_context(self.client.events())
        except DaemonError:
            return False
        return True

    def status(self) -> dict[str, Any]:
        group: dict[str, Any] = self.client.status()["groups"][0]
        return group

    def kill(self) -> None:
        self.events = None
        self.process.kill()
        self.process.wait()

    def log(self) -> str:
        return "\n".join(self._log.read_text(errors="replace").splitlines()[-10:])


def reserve_port(owner: ExitStack) -> int:
    """A free UDP port. Holding the TCP port of that number keeps other demos from choosing it."""
    for port in random.sample(_PORTS, 100):
        lock = owner.enter_context(socket.socket())
        try:
            lock.bind((LOOPBACK, port))
            with socket.socket(type=socket.SOCK_DGRAM) as probe:
                probe.bind((LOOPBACK, port))
        except OSError:
            continue
        return port
    raise OffnetError(f"no UDP port is free on {LOOPBACK}; is the interface lo up?")
