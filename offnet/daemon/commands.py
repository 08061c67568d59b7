"""Which input of the radio each request of the control socket is."""

import time
from collections.abc import Callable, Mapping, Sequence

from offnet.client.types import Status
from offnet.daemon.control import ControlClient
from offnet.daemon.driver import RadioDriver
from offnet.daemon.requests import Request
from offnet.errors import RefusalError
from offnet.protocol.arbitration import CallType
from offnet.protocol.calls.private_call import Mode
from offnet.protocol.presses import Press

# A client that holds a press is never evicted, so both are below the limit on connections.
MAX_HOLDS, MAX_EMERGENCY_HOLDS = 64, 96


class Commands:
    def __init__(
        self,
        driver: RadioDriver,
        reload: Callable[[], None],
        status: Callable[[str | None], Status],
        replay: Callable[[], None],
        update: Callable[[bytes], None],
    ) -> None:
        self._driver, self._radio = driver, driver.radio
        self._reload, self._status, self._replay = reload, status, replay
        self._update = update
        self.reported_faults: Sequence[str] = ()
        self._leases: dict[ControlClient, tuple[float, float]] = {}  # each one's end, and length

    @property
    def deadline(self) -> float | None:
        return min(self._leases.values())[0] if self._leases else None

    def tick(self, now: float) -> None:
        for client in [client for client, (end, _) in self._leases.items() if end <= now]:
            self.gone(client, "the holding client has frozen")

    def answer(self, client: ControlClient, request: Request) -> Mapping[str, object] | None:
        """Raises `RefusalError`."""
        radio, now, group = self._radio, time.monotonic(), request.group
        match request.command, request.action:
            case "press", _:
                radio.press(now, _press_of(request), group, self._source(client, request))
                if request.lease:
                    self._leases[client] = now + request.lease, request.lease
            case "release", _:
                radio.release(now, group)
            case "status", _:
                return self._status(None if group is None else radio.name_of(group))
            case "messages" | "send", _:
                return self._messages(now, request)
            case "events", _:
                client.topics.add(None if group is None else radio.name_of(group))
            case "select", _:
                radio.select(now, radio.name_of(group))
            case "show", _:
                radio.show(now, request.id, group)
            case "call", _:
                self._call(now, request)
            case "alert" | "who", _:
                self._alert_or_roll_call(now, request)
            case _:
                self._for_the_daemon(now, client, request)
        self._driver.carry_out()
        return None

    def holds(self, client: ControlClient) -> bool:
        return client in self._radio.press_sources

    def gone(self, client: ControlClient, reason: str = "the holding client went away") -> None:
        self._leases.pop(client, None)
        if self.holds(client):
            self._radio.let_go(time.monotonic(), client, reason)
            self._driver.carry_out()

    def _messages(self, now: float, request: Request) -> Mapping[str, object]:
        radio, group = self._radio, request.group
        if request.command == "messages":
            name = None if group is None else radio.name_of(group)
            return {"messages": [m for m in radio.messages(now) if name in (None, m["in_group"])]}
        place = (request.place[0], request.place[1]) if request.place else None
        message = radio.send_message(now, request.text, group, to=request.to, place=place)
        self._driver.carry_out()
        return {"message": message}

    def _for_the_daemon(self, now: float, client: ControlClient, request: Request) -> None:
        if request.command == "reload":
            self._reload()
        elif request.command == "replay":
            self._replay()
        elif request.command == "update":
            self._update(bytes.fromhex(request.piece))
        elif request.command == "volume":
            self._radio.set_volume(now, request.level)
        elif request.command == "faults":
            self.reported_faults = request.texts
        elif lease := self._leases.get(client):
            self._leases[client] = now + lease[1], lease[1]

    def _alert_or_roll_call(self, now: float, request: Request) -> None:
        if request.command == "who":
            self._radio.call_roll(now, request.group, afresh=request.afresh)
        elif request.action == "cancel":
            self._radio.cancel_alert(now, request.group)
        elif request.action == "ack":
            self._radio.acknowledge(now, request.id, request.group)
        else:
            self._radio.raise_alert(now, request.group)

    def _call(self, now: float, request: Request) -> None:
        radio, group, user = self._radio, request.group, request.id or ""
        match request.action:
            case "start":
                radio.start_call(now, _press_of(request), group, broadcast=request.broadcast)
            case "join":
                radio.join_call(now, group)
            case "end":
                radio.end_call(now, group)
            case "downgrade":
                radio.downgrade(now, group)
            case "accept" | "reject":
                radio.answer(now, group, accept=request.action == "accept")
            case "dial":
                self._driver.note_ports_in_use()
                radio.dial(now, user, Mode(request.mode), group, automatic=request.automatic)
            case "push":
                radio.request_push(now, user, request.to, group)

    def _source(self, client: ControlClient, request: Request) -> ControlClient | None:
        """A client that holds and presses again, to raise an emergency say, is still holding."""
        if self.holds(client):
            return client
        limit = MAX_EMERGENCY_HOLDS if request.emergency else MAX_HOLDS
        if request.hold and len(self._radio.press_sources) >= limit:
            raise RefusalError(f"too many holds ({limit}); close some, or press without hold")
        return client if request.hold else None


def _press_of(request: Request) -> Press:
    lesser = CallType.IMMINENT_PERIL if request.imminent_peril else CallType.NORMAL
    call_type = CallType.EMERGENCY if request.emergency else lesser
    return Press(request.priority, call_type, request.anyway)
