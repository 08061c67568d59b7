"""The control socket as a Python API.

    with Client() as radio:
        if radio.press(priority=5, hold=True)["event"] == "granted":
            ...  # on air until release(), or until the client is closed

Replies and events are the socket's JSON objects, as dictionaries: `events` and `types` list their
keys. A client serves one thread.
"""

from __future__ import annotations

import json
import os
import socket as sockets
import time

from offnet.errors import InputError, OffnetError

TYPE_CHECKING = False  # importing typing would slow every `offnet press`
if TYPE_CHECKING:
    from typing import Any, Self

    from offnet.client.events import Event, RollCallEnded
    from offnet.client.types import Group, Message, Status

__all__ = ["DEFAULT_SOCKET", "Client", "DaemonError", "Events", "OffnetError", "RequestError"]

DEFAULT_SOCKET = "/run/offnet/control.sock"

ANSWERS = ("granted", "queued", "rejected", "released")
LEASE = 0.9  # seconds for which a press of the monitor or the post lasts without being renewed
_MAX_LINE = 16 << 20  # octets; far above the status of the largest configuration


class DaemonError(OffnetError):
    """The daemon cannot be reached, has gone away or does not answer."""


class RequestError(InputError):
    """The daemon would not take the request: it names an unknown group, for example."""


class Client:
    """A daemon's controls. It connects on first use, and afresh if the connection has ended.

    `socket` defaults to `$OFFNET_SOCKET`, then to the service's. Without `group`, `status` and
    `events` cover every group. The rest act on the group that was last selected, or else the
    first. `timeout` is the wait for a reply.
    """

    def __init__(
        self,
        socket: str | os.PathLike[str] | None = None,
        group: str | None = None,
        *,
        timeout: float = 5.0,
    ) -> None:
        if socket is None:
            socket = os.environ.get("OFFNET_SOCKET") or DEFAULT_SOCKET
        self._path = os.fspath(socket)
        self._group = group
        self._timeout = timeout
        self._connection: _Connection | None = None

    def press(
        self,
        priority: int | None = None,
        *,
        emergency: bool = False,
        imminent_peril: bool = False,
        hold: bool = False,
        anyway: bool = False,
    ) -> Event:
        """Ask to transmit, and return the answering event: granted, queued, rejected or released.

        A queued press stays in force: `events` tells of its grant, and `release` withdraws it.
        With `anyway`, the radio goes on air outside the limit if there is no room within it.
        With `hold`, the daemon releases when this client is closed or its process ends.
        """
        group = self._group
        if group is None:
            group = default_group(self.status(), emergency=emergency)["name"]
        # The answer comes on a connection of its own. Were the holding one subscribed, a program
        # that never reads events would be dropped for its backlog, and so taken off the air.
        with Events(self._path, group, self._timeout) as events:
            self._request(
                "press",
                group=group,
                priority=priority,
                emergency=emergency,
                imminent_peril=imminent_peril,
                hold=hold,
                anyway=anyway,
            )
            while True:
                event = events.get(self._timeout)
                if event is None:
                    self.status()  # slow timers are worth waiting for; a frozen daemon is not
                elif event["event"] in ANSWERS and not self._precedes_press(event, emergency):
                    return event

    def release(self) -> None:
        """End the transmission, or withdraw the request. Harmless when there is neither.

        It returns when the last word has left, which takes up to 250 ms.
        """
        self._request("release")
        while any(group.get("draining") for group in self._request("status", group=None)["groups"]):
            time.sleep(0.02)

    def status(self) -> Status:
        """Return the state now, with an entry in "groups" for each group."""
        status: Status = self._request("status")
        return status

    def events(self) -> Events:
        """Subscribe: every event from the moment this returns is delivered."""
        return Events(self._path, self._group, self._timeout)

    def call(
        self,
        action: str,
        priority: int | None = None,
        *,
        emergency: bool = False,
        imminent_peril: bool = False,
        broadcast: bool = False,
    ) -> None:
        """A call's "start", "join", "end", "downgrade", "accept" or "reject".

        Only a start takes the other arguments.
        """
        self._request(
            "call",
            action=action,
            priority=priority,
            emergency=emergency,
            imminent_peril=imminent_peril,
            **({"broadcast": True} if broadcast else {}),
        )

    def dial(self, user_id: str, mode: str = "call", *, automatic: bool = False) -> None:
        """Start a private "call", or a video "push" or "pull". Events tell how it goes."""
        self._request("call", action="dial", id=user_id, mode=mode, automatic=automatic)

    def request_push(self, user_id: str, to: str | None = None) -> None:
        """Ask this user to show their camera to another user, or else to the group."""
        self._request("call", action="push", id=user_id, to=to)

    def alert(self, action: str = "raise", user_id: str | None = None) -> None:
        """With "raise" or "cancel", this user's alert. With "ack", one user's alarm, or all."""
        self._request("alert", action=action, id=user_id)

    def start_roll_call(self) -> None:
        """As `who`, but it returns at once."""
        self._request("who")

    def who(self, *, afresh: bool = False) -> RollCallEnded:
        """Call the roll, which takes under 3 s, and return the event "roll_call".

        With `afresh`, the radios of an earlier call-out are forgotten first.
        """
        group = self._group or default_group(self.status(), emergency=True)["name"]
        with Events(self._path, group, self._timeout) as events:
            self._request("who", group=group, afresh=afresh)
            while True:
                event = events.get(self._timeout)
                if event is None:  # as after a reload, which forgets the roll call
                    self._request("who", group=group)
                elif event["event"] == "roll_call":
                    return event

    def send(
        self, text: str, *, to: str | None = None, place: tuple[float, float] | None = None
    ) -> Message:
        """A text message to the group, or to one user. `place` is a latitude and a longitude."""
        message: Message = self._request("send", text=text, to=to, place=place)["message"]
        return message

    def messages(self) -> list[Message]:
        """Those sent and received, the oldest first."""
        messages: list[Message] = self._request("messages")["messages"]
        return messages

    def report_faults(self, texts: list[str]) -> None:
        """Have roll calls list these, in place of those that were reported before."""
        self._request("faults", texts=texts)

    def show(self, user_id: str | None) -> None:
        """Give this user the first output ports whenever they are on air. None goes by rank."""
        self._request("show", id=user_id)

    def select(self, group: str) -> None:
        """Move the buttons, the player and every later request without a group to this group."""
        self._request("select", group=group)

    def replay(self) -> None:
        """Have the player play the last transmission again."""
        self._request("replay")

    def set_volume(self, level: int) -> None:
        """Of the speaker, from 1 to 10."""
        self._request("volume", level=level)

    def update(self, piece: bytes) -> None:
        """Hand over one piece of a fleet's update."""
        self._request("update", piece=piece.hex())

    def reload(self) -> None:
        """Have the daemon read its configuration file again."""
        self._request("reload")

    def close(self) -> None:
        """Disconnect, which releases a held press."""
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _precedes_press(self, event: Event, emergency: bool) -> bool:
        """The end of somebody else's press can slip in between subscribing and pressing."""
        if event["event"] == "granted":
            return emergency and event["call_type"] != "emergency"
        return event["event"] != "queued" and engaged(
            self._request("status", group=event["group"])["groups"][0]
        )

    def _request(self, command: str, **options: object) -> Any:
        if self._connection is not None and self._connection.is_stale():
            self.close()  # the daemon has restarted, or dropped us for being idle
        if self._connection is None:
            self._connection = _Connection(self._path, self._timeout)
        try:
            return self._connection.request(command, {"group": self._group, **options})
        except RequestError:
            raise
        except BaseException:
            self.close()  # or a late reply would be taken for the next request's
            raise


class Events:
    """An endless iterator over events, made by `Client.events`. Read it steadily or close it."""

    def __init__(self, path: str, group: str | None, timeout: float) -> None:
        self._connection = _Connection(path, timeout)
        try:
            self._connection.request("events", {"group": group})
        except BaseException:
            self.close()
            raise

    def get(self, timeout: float | None = None) -> Event | None:
        """Return the next event, or None if none comes within `timeout` seconds."""
        event: Event | None = self._connection.read(timeout)
        return event

    def close(self) -> None:
        """Unsubscribe."""
        self._connection.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Event:
        while (event := self.get()) is None:
            pass
        return event

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _Connection:
    """One JSON object a line, each way."""

    def __init__(self, path: str, timeout: float) -> None:
        self._path = path
        self._timeout = timeout
        self._buffer = bytearray()
        self._socket = sockets.socket(sockets.AF_UNIX)
        self._socket.settimeout(timeout)
        try:
            self._socket.connect(path)
        except OSError as error:
            self.close()
            raise DaemonError(_why_unreachable(path, error)) from error

    def request(self, command: str, options: dict[str, object]) -> Any:
        given = {k: v for k, v in options.items() if v is not None and v is not False}
        try:
            self._socket.settimeout(self._timeout)
            self._socket.sendall(json.dumps({"command": command, **given}).encode() + b"\n")
        except OSError as error:
            raise self._fault("closed the connection") from error
        reply = self.read(self._timeout)
        if reply is None:
            raise self._fault(f"did not answer within {self._timeout:g} s; it may be frozen")
        if not reply.get("ok"):
            raise RequestError(reply.get("error", "the daemon refused the request"))
        return reply

    def is_stale(self) -> bool:
        """Between requests, the daemon sends only a closing error or end-of-file."""
        try:
            return self.read(0) is not None
        except DaemonError:
            return True

    def read(self, timeout: float | None) -> Any:
        """A reply or an event, or None if none comes in time."""
        deadline = None if timeout is None else time.monotonic() + timeout
        while (end := self._buffer.find(b"\n")) < 0:
            if len(self._buffer) > _MAX_LINE:
                raise self._fault("does not speak offnet's protocol")
            self._socket.settimeout(deadline and max(deadline - time.monotonic(), 0))
            try:
                data = self._socket.recv(65536)
            except (TimeoutError, BlockingIOError):
                return None
            except OSError as error:
                raise self._fault("closed the connection") from error
            if not data:
                raise self._fault("closed the connection")
            self._buffer += data
        line = self._buffer[:end]
        del self._buffer[: end + 1]
        try:
            message = json.loads(line)
        except ValueError:
            message = None
        if not isinstance(message, dict) or not ("ok" in message or "event" in message):
            raise self._fault("does not speak offnet's protocol")
        return message

    def close(self) -> None:
        self._socket.close()

    def _fault(self, what: str) -> DaemonError:
        return DaemonError(f"the daemon at {self._path} {what}")


def default_group(status: Status, *, emergency: bool = False) -> Group:
    """The entry of the group that a request acts on: the only one listed, or the default.

    An emergency is never for a private call alone.
    """
    groups = status["groups"]
    name = status["default_group"]
    if emergency and name == status["selected"]:
        name = status["home_group"]
    return next((each for each in groups if each["name"] == name), groups[0])


def engaged(group: Group) -> bool:
    """Whether a group's status has this radio on the air, or on its way there."""
    return bool(group["transmitting"] or group["state"] in ("pending_request", "queued"))


def _why_unreachable(path: str, error: OSError) -> str:
    if isinstance(error, FileNotFoundError | ConnectionRefusedError):
        return (
            f"no daemon is listening at {path}; start one with `offnet run --config FILE`, "
            "or name its socket with --socket or OFFNET_SOCKET"
        )
    if isinstance(error, PermissionError):
        return (
            f"no permission to use {path}; run as the daemon's user, or join the group "
            "that owns the socket and log in again"
        )
    if isinstance(error, BlockingIOError):
        return f"the daemon at {path} is not taking connections; it may be frozen"
    return f"cannot connect to {path}: {error.strerror or error}"
