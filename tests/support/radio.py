"""A real `offnet run` process, driven through raw connections to its control socket."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

from tests.support.waiting import PATIENCE, until

_ROOT = Path(__file__).parents[2]
_OFFNET = sys.executable, "-m", "offnet"
_DIE_WITH_PARENT = "setpriv", "--pdeathsig", "KILL"  # in case the test run is killed


def _toml(value):
    if isinstance(value, dict):
        pairs = (f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value)


class Connection:
    """Speaks the socket's protocol itself, so that tests do not depend on offnet.client."""

    def __init__(self, path):
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(PATIENCE)
        try:
            self.socket.connect(str(path))
        except OSError:
            self.socket.close()
            raise
        self._lines = self.socket.makefile("rb")
        self._unseen = []

    def read(self):
        """The next line, or None once the daemon has closed the connection."""
        try:
            line = self._lines.readline()
        except ConnectionResetError:
            return None
        return json.loads(line) if line else None

    def send(self, line):
        """Send raw bytes and return the reply. Events that come first are kept for `event`."""
        self.socket.sendall(line)
        while (answer := self.read()) and "event" in answer:
            self._unseen.append(answer)
        return answer

    def ask(self, command, **options):
        return self.send(json.dumps({"command": command, **options}).encode() + b"\n")

    def event(self, *names, **values):
        """Skip to the next event that has one of these names and all of these values."""
        while True:
            event = self._unseen.pop(0) if self._unseen else self.read()
            assert event, f"the connection closed before the event {names}"
            if event["event"] in names and values.items() <= event.items():
                return event

    def so_far(self):
        """Every event up to now that `event` has not passed. They stay for `event`."""
        self.ask("status")
        return list(self._unseen)

    def close(self):
        self._lines.close()
        self.socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class Radio:
    """`groups` are [[group]] tables; keywords go into [radio]. With a `host`, it runs there."""

    def __init__(self, directory, name, groups, host=None, timers=None, program=_OFFNET, **radio):
        self.name, self.host, self.groups, self.timers = name, host, list(groups), timers or {}
        self.id = radio.get("id", f"sip:{name}@test.example")
        self.socket = Path(radio.get("socket", directory / f"{name}.sock"))
        self.config = directory / f"{name}.toml"
        self.radio = {"id": self.id, "interface": host.interface if host else "lo", **radio}
        self.radio["socket"] = str(self.socket)
        self.process = None
        self.program = program
        self._log = directory / f"{name}.log"
        self._log.touch()
        self._connections = []
        self.write_config()

    def write_config(self):
        """Write `radio`, `timers` and `groups` as they now stand."""
        tables = [("[radio]", self.radio), ("[timers]", self.timers)]
        lines = []
        for header, table in tables + [("[[group]]", group) for group in self.groups]:
            lines += [header, *(f"{key} = {_toml(value)}" for key, value in table.items())]
        self.config.write_text("\n".join(lines) + "\n")

    def launch(self, stderr=None):
        with self._log.open("ab") as log, self.host.entered() if self.host else nullcontext():
            self.process = subprocess.Popen(
                [*_DIE_WITH_PARENT, *self.program, "run", "--config", self.config],
                cwd=_ROOT,
                stdin=subprocess.DEVNULL,
                stderr=log if stderr is None else stderr,
            )
        return self

    def start(self, stderr=None):
        """Launch, wait until it answers, and subscribe `events` to everything."""
        self.launch(stderr)
        self.events = until(self._try_to_connect, f"{self.name}'s socket")
        assert self.events.ask("events") == {"ok": True}
        return self

    def _try_to_connect(self):
        assert self.process.poll() is None, f"{self.name} exited:\n{self.log}"
        try:
            return self.connect()
        except (FileNotFoundError, ConnectionRefusedError):
            return None

    def connect(self):
        self._connections.append(Connection(self.socket))
        return self._connections[-1]

    def ask(self, command, **options):
        with Connection(self.socket) as connection:
            return connection.ask(command, **options)

    def press(self, **options):
        """Press, and return the event that answers."""
        with Connection(self.socket) as connection:
            assert connection.ask("events", group=options.get("group"))["ok"]
            assert connection.ask("press", **options) == {"ok": True}
            return connection.event("granted", "queued", "rejected", "released")

    def release(self, **options):
        assert self.ask("release", **options) == {"ok": True}
        until(lambda: not any(g.get("draining") for g in self.ask("status")["groups"]), "the end")

    def status(self, group=None):
        """The status of one group: the named one, or the first."""
        return self.ask("status", group=group)["groups"][0]

    def on_air(self, group=None):
        return [transmitter["id"] for transmitter in self.status(group)["transmitters"]]

    @property
    def log(self):
        return self._log.read_text()

    def proc(self, name):
        """A file of the process under /proc."""
        return Path(f"/proc/{self.process.pid}/{name}").read_text()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)
        until(lambda: "State:\tT" in self.proc("status"), f"{self.name} to stop")

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def stop(self, how=signal.SIGTERM):
        """Signal the daemon and return its exit status."""
        self.process.send_signal(how)
        return self.process.wait(PATIENCE)

    def close(self):
        if self.process:
            self.stop(signal.SIGKILL)
        for connection in self._connections:
            connection.close()
        print(f"--- {self.name}\n{self.log[-8000:]}")  # pytest shows it if the test failed
        assert "Traceback" not in self.log
