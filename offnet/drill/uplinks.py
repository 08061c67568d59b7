"""The real server in virtual time, and a model of each gateway's UDP and TLS on the way to it."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from itertools import count
from random import Random

from offnet.config.gateway import TLS_PORT, GatewaySettings, group_id
from offnet.config.server import MEDIA_PORT, ServerClient, ServerGroup, ServerSettings
from offnet.drill.channel import Clock
from offnet.drill.model import DrillRadio, Link, Scenario
from offnet.network.client import GatewayClient
from offnet.network.server import Server
from offnet.network.sip import Address, Flow, Message
from offnet.protocol.arbitration import Kind

_HOST, _ID, _SECRET = "198.51.100.1", "sip:server@drill.example", "a drill has no secrets"
_FIRST_TIMEOUT, _LEAST_TIMEOUT = 1.0, 0.2  # seconds before TCP sends again (RFC 6298, and Linux)

Step = Callable[[], None]


class SimulatedUplink:
    """One run of a gateway's client. `enter` gives it an input, with the time on its own clock."""

    def __init__(
        self,
        radio: DrillRadio,
        client: GatewayClient,
        enter: Callable[[Callable[[float], None]], None],
    ) -> None:
        self.site, self.client, self.enter = radio.site, client, enter
        self.connection: _Connection | None = None


class _Connection:
    def __init__(self, uplink: SimulatedUplink, flow: Flow) -> None:
        self.uplink, self.flow, self.attempt = uplink, flow, uplink.client.connection
        self.server: Server | None = None  # the run of the server that accepted it
        self.early: list[Message] | None = []  # those that wait for the handshake
        # Each way, what is still to be read. A list is empty until its segment has arrived.
        self.up: deque[list[Step]] = deque()
        self.down: deque[list[Step]] = deque()


class Uplinks:
    """A server that is killed falls silent. Its next run resets the connections of the last."""

    def __init__(self, clock: Clock, scenario: Scenario, places: Iterable[str], seed: int) -> None:
        self._clock, self._random = clock, Random(f"uplinks {seed}")
        self._settings = _server_settings(scenario, places)
        self._uplinks: dict[Address, SimulatedUplink] = {}
        self._connections: dict[int, _Connection] = {}
        self._ports = count(1024)
        self._server: Server | None = None
        self._wakes_at: float | None = None
        self.link = Link()
        self.restart_server()

    def kill_server(self) -> None:
        self._server = self._wakes_at = None

    def restart_server(self) -> None:
        self._server, self._wakes_at = Server(self._settings, self._random.randbytes), None

    def new_client(self, radio: DrillRadio, host: str) -> GatewayClient:
        client = GatewayClient(
            GatewaySettings("", radio.id, _SECRET, _ID, _HOST), self._random.randbytes
        )
        client.server_address, client.local = _HOST, (host, next(self._ports))
        return client

    def flush(self, uplink: SimulatedUplink) -> None:
        """Send what a client has queued."""
        client, connection = uplink.client, uplink.connection
        self._uplinks[client.local] = uplink
        if not connection or connection.attempt != client.connection:
            if connection:
                self._send(connection, connection.up, partial(self._close, connection))
            flow = Flow(number := next(self._ports), client.local[0], number)
            connection = uplink.connection = self._connections[number] = _Connection(uplink, flow)
            self._send(connection, connection.up, partial(self._accept, connection))
        self._write(connection, client.take_sip())
        for data, _ in client.take_datagrams():
            self._carry(uplink, partial(self._hear_datagram, data, client.local))

    # The link

    def _carry(self, uplink: SimulatedUplink, arrive: Step) -> bool:
        """False if it is lost."""
        if uplink.site in self.link.cut or self._random.random() < self.link.uplink_loss:
            return False
        self._clock.at(self._clock.now + self._random.uniform(*self.link.uplink_delay), arrive)
        return True

    def _send(self, connection: _Connection, way: deque[list[Step]], read: Step) -> None:
        """As TCP does: in order, and again after a loss, with a wait that doubles."""
        way.append(segment := [])

        def arrive() -> None:
            segment.append(read)
            while way and way[0]:
                way.popleft()[0]()

        def attempt(wait: float) -> None:
            is_current = connection is connection.uplink.connection
            if not (self._server and self._carry(connection.uplink, arrive)) and is_current:
                self._clock.at(self._clock.now + wait, attempt, 2 * wait)

        round_trip = 2 * self.link.uplink_delay[1]
        attempt(_LEAST_TIMEOUT + round_trip if connection.server else _FIRST_TIMEOUT)

    def _write(self, connection: _Connection, messages: list[Message]) -> None:
        if connection.early is not None:
            connection.early += messages
            return
        for message in messages:
            self._send(connection, connection.up, partial(self._hear_sip, connection, message))

    def _tell(self, connection: _Connection, message: Message | None) -> None:
        """To the client. None closes the connection."""

        def read(now: float) -> None:
            if connection is not uplink.connection:
                return
            if message:
                uplink.client.receive_sip(now, message._replace(flow=Flow(connection.attempt)))
            else:
                uplink.client.disconnected(now, "the connection closed")

        uplink = connection.uplink
        self._send(connection, connection.down, partial(uplink.enter, read))

    # The server

    def _accept(self, connection: _Connection) -> None:
        def secured() -> None:
            early, connection.early = connection.early, None
            self._write(connection, early or [])

        connection.server = self._server
        if self._server:
            self._server.connected(self._clock.now, connection.flow)
            self._step()
        # TCP and TLS 1.3 take two round trips.
        self._clock.at(self._clock.now + 3 * self.link.uplink_delay[1], secured)

    def _close(self, connection: _Connection) -> None:
        if self._server and self._server is connection.server:
            connection.server = None
            self._server.disconnected(self._clock.now, connection.flow)
            self._step()

    def _hear_sip(self, connection: _Connection, message: Message) -> None:
        if self._server and self._server is connection.server:
            self._server.receive_sip(self._clock.now, message._replace(flow=connection.flow))
            self._step()
        else:
            self._tell(connection, None)

    def _hear_datagram(self, data: bytes, source: Address) -> None:
        if self._server:
            self._server.receive_datagram(self._clock.now, data, source)
            self._step()

    def _wake(self, due: float) -> None:
        if self._server and due == self._wakes_at:
            self._wakes_at = None
            self._server.expire(self._clock.now)
            self._step()

    def _step(self) -> None:
        if not (server := self._server):
            return
        for message in server.take_sip():
            self._tell(self._connections[message.flow.connection], message)
        for data, address in server.take_datagrams():
            uplink = self._uplinks[address]
            hear = partial(uplink.client.receive_datagram, data=data, source=(_HOST, MEDIA_PORT))
            self._carry(uplink, partial(uplink.enter, hear))
        for flow in server.take_dismissed():
            self._tell(connection := self._connections[flow.connection], None)
            self._close(connection)
        server.take_news()
        if (due := server.deadline) is not None and (not self._wakes_at or due < self._wakes_at):
            self._wakes_at = due
            self._clock.at(max(due, self._clock.now), self._wake, due)


def _server_settings(scenario: Scenario, places: Iterable[str]) -> ServerSettings:
    is_broadcast = scenario.settings.kind is Kind.BROADCAST
    groups = tuple(
        ServerGroup(group_id(p), p, "broadcast" if is_broadcast else "chat", scenario.settings)
        for p in places
    )
    clients = tuple(
        ServerClient(radio.id, _SECRET, tuple(group.id for group in groups), 255, is_gateway=True)
        for radio in scenario.radios
        if radio.is_gateway
    )
    return ServerSettings(
        "", _ID, _HOST, _HOST, TLS_PORT, MEDIA_PORT, "", "", False, groups, clients
    )
