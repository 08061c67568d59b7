"""One radio of a live drill: a real daemon, its camera, and its presses."""

import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from typing import Protocol

from offnet.config.keyfile import key_text
from offnet.drill.live.config import KEY_FILE, to_toml
from offnet.drill.live.loop import EventLoop, JsonLines, encode
from offnet.drill.live.process import last_line, python, socket_directory, spawn
from offnet.drill.model import MEDIA_PERIOD, Action
from offnet.json_types import Json
from offnet.media import rtp
from offnet.protocol.arbitration import CallType, State
from offnet.protocol.keys import Key

BOOT_TIME = 60.0  # seconds that a daemon may take to start, on a machine busy with many others

_LAST_WORDS = 0.5  # seconds. A daemon closes its sockets before it says why it fails
_POLL = 0.02
_TICKS = round(90_000 * MEDIA_PERIOD)


class Observer(Protocol):
    """Is told what happens. Times are of this machine's monotonic clock."""

    def acted(self, action: Action) -> None: ...
    def saw(self, when: float, radio: str, event: Json) -> None: ...
    def failed(self, radio: str, why: str) -> None: ...


class LiveRadio:
    """`inside` enters the radio's network namespace, if it has one of its own."""

    def __init__(
        self,
        loop: EventLoop,
        observer: Observer,
        name: str,
        tables: tuple[Json, Json],
        inside: Callable[[], AbstractContextManager[object]] = nullcontext,
        key: Key | None = None,
    ) -> None:
        self.name = name
        self.up = False  # the daemon has joined its group, and its events are being recorded
        self.booting = False
        self._loop, self._observer, self._inside = loop, observer, inside
        self._radio, self._group = tables
        self._key = key
        self._life = ExitStack()  # what belongs to the present run of the daemon
        self._waiting: list[Action] = []  # came due while it was starting
        self._restart: Action | None = None
        self._control: socket.socket | None = None
        self._asked = self._boot_by = 0.0
        self._runs = self._frames = 0
        with inside(), socket.socket(type=socket.SOCK_DGRAM) as probe:
            self._camera = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
            self._camera.bind(("127.0.0.1", 0))
            probe.bind(("127.0.0.1", 0))
            self._video_in = probe.getsockname()

    def boot(self) -> None:
        """Start the daemon. `booting` lasts until it is `up`, or the observer hears why not."""
        life = self._life
        self._directory = socket_directory(life, "offnet-drill-")
        if self._key:  # the directory is private, and goes as soon as the daemon answers
            (self._directory / KEY_FILE).touch(0o600)
            (self._directory / KEY_FILE).write_text(key_text([self._key]), encoding="utf-8")
        config = self._directory / "radio.toml"
        group = {"video_in": self._video_in[1]} | self._group
        config.write_text(to_toml(self._radio | {"socket": "control"}, group), encoding="utf-8")
        self._log = life.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        with self._inside():
            self._process = spawn(life, python("offnet", "run", "--config", str(config)), self._log)
        self.booting, self._boot_by = True, time.monotonic() + BOOT_TIME
        self._loop.after(_POLL, self._await_boot, self._runs)

    def start_camera(self, when: float) -> None:
        """Send RTP from `when` on, all the time, as an encoder does. Only the gate decides."""
        self._loop.at(when, self._frame, when)

    def perform(self, action: Action) -> None:
        """Carry out an action now. It is stamped first, so that no answer comes before it."""
        if self.booting and action.verb != "kill":
            self._waiting.append(action)
        elif action.verb == "restart":
            if self.up:
                self.perform(action._replace(verb="kill"))
            self._restart = action
            self.boot()
        else:
            now = time.monotonic()
            self._observer.acted(action._replace(time=now))
            if action.verb == "kill":
                self._kill(now)
            elif self.up:
                self._send(_request(action))

    def close(self) -> None:
        self._kill(time.monotonic())
        self._camera.close()

    def _kill(self, now: float) -> None:
        if self.up:
            self._process.kill()
            while self._read(before=now):
                pass
        self._end()

    def _end(self) -> None:
        self.up = self.booting = False
        self._runs += 1
        self._control = None
        self._waiting.clear()
        self._life.close()

    def _fail(self, what: str) -> None:
        why = f"its daemon {what}: {last_line(self._log) or 'it logged nothing'}"
        self._end()
        self._observer.failed(self.name, why)

    def _await_boot(self, run: int) -> None:
        if run != self._runs or not self.booting:
            return
        if self._process.poll() is not None or time.monotonic() > self._boot_by:
            self._fail("did not start")
            return
        if not self._control:
            self._connect()
        self._loop.after(_POLL, self._await_boot, run)

    def _connect(self) -> None:
        control = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        if control.connect_ex(str(self._directory / "control")):
            control.close()
            return
        self._control, self._lines = self._life.enter_context(control), JsonLines()
        self._loop.watch(control.fileno(), self._readable)
        self._life.callback(self._loop.forget, control.fileno())
        shutil.rmtree(self._directory)  # from here on, even SIGKILL leaves no file
        self._send({"command": "events"})
        self._ask_status()

    def _ask_status(self) -> None:
        self._asked = time.monotonic()
        self._send({"command": "status"})

    def _send(self, request: Json) -> None:
        try:
            if self._control:
                self._control.sendall(encode(request))
        except OSError:
            self._fail("stopped taking requests")

    def _readable(self) -> None:
        if self._read() == b"" and self._control:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_LAST_WORDS)
            self._fail("ended by itself")

    def _read(self, before: float = float("inf")) -> bytes | None:
        """Empty at the end, and None if nothing has come yet."""
        control = self._control
        try:
            data = control.recv(65536) if control else b""
        except OSError as error:
            return None if isinstance(error, BlockingIOError) else b""
        for message in self._lines.feed(data):
            if control is not self._control:
                break
            if "event" in message:
                self._event(message, before)
            elif not message["ok"]:
                self._fail(f"refused a request ({message['error']})")
            elif "groups" in message and self.booting:
                self._booted(message["groups"][0])
        return data

    def _event(self, event: Json, before: float) -> None:
        when = event.pop("monotonic")
        del event["time"], event["group"]
        if self.up and when < before:
            self._observer.saw(when, self.name, event)
        elif self.booting and event["event"] == "link":
            self._ask_status()

    def _booted(self, status: Json) -> None:
        if not status["link"]["up"]:
            return
        self.up, self.booting = True, False
        if self._restart:  # the radio was down for as long as its daemon took to start
            self._observer.acted(self._restart._replace(time=self._asked))
        now = time.monotonic()
        for event in _missed(status):
            self._observer.saw((self._asked + now) / 2, self.name, event)
        waiting, self._waiting = self._waiting, []
        for action in waiting:
            self.perform(action)

    def _frame(self, due: float) -> None:
        self._frames += 1
        packet = rtp.Packet(False, 96, self._frames, self._frames * _TICKS, 1, bytes(8)).write()
        with suppress(OSError):  # the daemon may be down, and a camera sends regardless
            self._camera.sendto(packet, self._video_in)
        self.start_camera(max(due + MEDIA_PERIOD, time.monotonic()))


def _request(action: Action) -> Json:
    request: Json = {"command": action.verb}
    if action.verb == "alert_cancel":
        request = {"command": "alert", "action": "cancel"}
    elif action.verb == "acknowledge":
        request = {"command": "alert", "action": "ack"}
    elif action.verb == "press":
        request["hold"] = True
    if action.call:
        request = {"command": "call", "action": action.call}
    if action.priority is not None:
        request["priority"] = action.priority
    if action.call_type is not CallType.NORMAL:
        request[action.call_type.label] = True
    if action.anyway:
        request["anyway"] = True
    return request


def _missed(status: Json) -> list[Json]:
    """A daemon that starts in mid-call may hear others before anyone can subscribe to it."""
    events = [
        {
            "event": "transmitter_started",
            **{key: on[key] for key in ("id", "priority", "call_type")},
            "anyway": on["anyway"],
        }
        for on in status["transmitters"]
    ]
    if status["state"] != State.SILENCE:
        change = {"previous": State.SILENCE.value, "state": status["state"], "cause": "started"}
        events.append({"event": "state", **change})
    if status["arbitrator"]:
        events.append({"event": "arbitrator", "id": status["arbitrator"]})
    return events
