"""One device as the controller sees it: an ssh process, and all that has come through it."""

import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress

from offnet.config.roster import Device
from offnet.drill.fleet.clock import ClockOffset
from offnet.drill.fleet.connection import SILENCE, AgentConnection, unpack_action
from offnet.drill.live.loop import EventLoop
from offnet.drill.live.process import last_line
from offnet.drill.model import Action
from offnet.drill.record import RadioEvent, SentDatagram
from offnet.json_types import Json

CONNECT_TIME = 30.0  # seconds for ssh to log in and the agent to answer

_EXCHANGES = 20  # made back to back before the start, to set the clocks
_PING_PERIOD = 0.25
_NOT_FOUND = 127  # from the device's shell


def ssh_command(device: Device) -> list[str]:
    """All else is left to the user's configuration. The remote command holds nothing of theirs."""
    command = ["ssh", "-T", "-o", "BatchMode=yes", "-o", "RemoteCommand=none"]
    if device.user:
        command += ["-l", device.user]
    if device.port:
        command += ["-p", str(device.port)]
    return [*command, "--", device.host, "offnet agent"]


class Remote:
    """Times are of the device's clock, and a datagram's sender is an address."""

    def __init__(self, owner: ExitStack, loop: EventLoop, name: str, device: Device) -> None:
        self.name, self.device = name, device
        self.clock = ClockOffset()
        self.address = self.interface = self.version = ""  # known once it is ready
        self.fault: str | None = None
        self.done = False
        self.start: float | None = None  # by our clock
        self.actions: list[Action] = []
        self.events: list[RadioEvent] = []
        self.packets: list[SentDatagram] = []
        self.media: dict[str, int] = {}
        self._loop = loop
        self._answered = False
        self._log = owner.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._ssh = subprocess.Popen(
            ssh_command(device),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,  # no terminal to prompt on, even for a jump host
        )
        assert self._ssh.stdin
        assert self._ssh.stdout
        self._orders = self._ssh.stdin
        owner.enter_context(self._ssh)
        owner.callback(self._reap)
        pipes = self._ssh.stdout.fileno(), self._orders.fileno()
        self.channel = AgentConnection(loop, pipes, self._receive, self._ended)
        loop.after(0, self._check_alive)

    @property
    def ready(self) -> bool:
        return bool(self.address) and self.clock.exchanges >= _EXCHANGES and not self.fault

    def give_up(self, why: str) -> None:
        if not (self.fault or self.done):
            self.fault = why
        self.hang_up()

    def hang_up(self) -> None:
        """The agent ends when its input does."""
        self.channel.close()
        self._orders.close()

    def _reap(self) -> None:
        self.hang_up()
        with suppress(subprocess.TimeoutExpired):
            self._ssh.wait(0 if self.fault or not self._answered else 1)
        self._ssh.kill()

    def _check_alive(self) -> None:
        timeout = SILENCE if self._answered else CONNECT_TIME
        if time.monotonic() > self.channel.heard_at + timeout:
            self._lose(f"no answer for {timeout:g} s")
        elif not (self.fault or self.done):
            self._ping()
            self._loop.after(_PING_PERIOD, self._check_alive)

    def _ping(self) -> None:
        self.channel.say("ping", sent=time.monotonic())

    def _ended(self) -> None:
        # Before the start, there is time to let ssh say why.
        with suppress(subprocess.TimeoutExpired):
            self._ssh.wait(0.5 if self.start is None else 0)
        if self._ssh.returncode == _NOT_FOUND:
            self._lose("`offnet` is not on its PATH for SSH commands; install it there")
        else:
            self._lose(last_line(self._log) or "the connection closed")

    def _lose(self, why: str) -> None:
        if self.start is None:
            self.give_up(f"could not start on {self.device.host}: {why}")
        else:
            heard = max(0.0, self.channel.heard_at - self.start)
            self.give_up(f"lost {self.device.host} after {heard:.1f} s: {why}")

    def _receive(self, message: Json) -> None:
        self._answered = True
        try:
            self._note(message)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            self._lose(f"its answer made no sense ({error!r}); use the same version of offnet")

    def _note(self, message: Json) -> None:
        if "media" in message:
            self.media = {source: int(count) for source, count in message["media"].items()}
        match message["say"]:
            case "pong":
                self.clock.add(float(message["sent"]), float(message["time"]), time.monotonic())
                if self.address and self.clock.exchanges < _EXCHANGES:
                    self._ping()
            case "ready":
                self.interface, self.version = str(message["interface"]), str(message["version"])
                self.address = str(message["address"])
                self.clock.exchanges = 0  # those so far waited behind the start-up
                self._ping()
            case "action":
                self.actions.append(unpack_action(self.name, message["action"]))
            case "event":
                event = {**message["event"], "event": str(message["event"]["event"])}
                self.events.append(RadioEvent(float(message["time"]), self.name, event))
            case "packet":
                when, data = float(message["time"]), bytes.fromhex(message["data"])
                self.packets.append(
                    SentDatagram(when, str(message["source"]), message["kind"], data)
                )
            case "failed":
                self._lose(str(message["why"]))
            case "done":
                self.done = True
                self.hang_up()
