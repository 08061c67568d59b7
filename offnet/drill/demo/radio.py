"""One of the demo's daemons, as a process that cannot outlive the demo."""

import random
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path

from offnet.client import Client, DaemonError, Events
from offnet.client.types import Group
from offnet.drill.demo.media import LOOPBACK
from offnet.drill.live.process import python, socket_directory, spawn
from offnet.errors import OffnetError

_PORTS = range(10_000, 20_000, 2)  # below the kernel's ephemeral ports and offnet's defaults

_CONFIG = """\
[radio]
id = "{id}"
interface = "lo"
socket = "{name}.sock"
gpsd = {gpsd}

[[group]]
name = "demo"
address = "{address}"
video_in = {video_in}
video_out = {outputs}
{extra}
"""


class DemoRadio:
    def __init__(
        self,
        owner: ExitStack,
        directory: Path,
        name: str,
        address: str,
        extra: str,
        gpsd: int = 0,
        slots: int = 1,
    ) -> None:
        self.name = name
        self.id = f"sip:{name}@demo.example"
        self.video_in, self.video_out = reserve_port(owner), reserve_port(owner)
        self.client = owner.enter_context(Client(directory / f"{name}.sock", "demo"))
        self.events: Events | None = None  # None before it answers, and once it is killed
        self._owner = owner
        self._log = directory / f"{name}.log"
        self._config = directory / f"{name}.toml"
        self.outputs = [self.video_out, *(reserve_port(owner) for _ in range(1, slots))]
        text = _CONFIG.format(address=address, extra=extra, gpsd=gpsd or "false", **vars(self))
        self._config.write_text(text)
        self.process = self.start(self._log, "run")

    def start(self, log: Path, *words: str) -> subprocess.Popen[bytes]:
        """Start one of offnet's commands for this radio."""
        return start_offnet(self._owner, log, *words, "--config", str(self._config))

    def connect(self) -> bool:
        """Subscribe to the daemon's events, if it is listening yet."""
        if self.process.poll() is not None:
            raise OffnetError(f"{self.name}'s daemon did not start:\n{last_lines(self._log)}")
        try:
            self.events = self.events or self._owner.enter_context(self.client.events())
        except DaemonError:
            return False
        return True

    def status(self) -> Group:
        return self.client.status()["groups"][0]

    def kill(self) -> None:
        self.events = None
        self.process.kill()
        self.process.wait()


def start_offnet(owner: ExitStack, log: Path, *words: str) -> subprocess.Popen[bytes]:
    """Its temporary files go beside the log, since it will be killed."""
    with log.open("wb") as output:
        return spawn(owner, ["env", f"TMPDIR={log.parent}", *python("offnet", *words)], output)


def new_group(owner: ExitStack) -> tuple[Path, str]:
    """A directory for the radios' files, and a multicast address that no other demo has."""
    return socket_directory(owner, "offnet-demo-"), new_address(owner)


def new_address(owner: ExitStack) -> str:
    return "239.255.{}.{}".format(*divmod(reserve_port(owner), 256))


def last_lines(log: Path) -> str:
    return "\n".join(log.read_text(errors="replace").splitlines()[-10:])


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
