"""The MCVideo server, with no socket and no clock: the participating and controlling functions.

Whatever carries its SIP marks each message with the `Flow` that it came by, reports each
connection that opens or closes, and sends each message by the flow that it names.
"""

from collections import Counter
from collections.abc import Callable
from functools import partial

from offnet.config.server import ServerGroup, ServerSettings
from offnet.network import documents
from offnet.network.agent import ALLOW, Agent
from offnet.network.alerts import AlertRelay
from offnet.network.documents import Info
from offnet.network.group_call import ServerCall, Shared
from offnet.network.registrar import REPLACED, Binding, Registrar
from offnet.network.relay import MediaRelay, Routes
from offnet.network.sip import Address, Flow, Message, SipRefusalError, uri
from offnet.protocol.allowance import Allowance
from offnet.protocol.schedule import Schedule
from offnet.text import quoted
from offnet.wire import srtp

MAX_UNREGISTERED = 256  # connections on which nobody is registered
UNREGISTERED_TIME = 10.0  # seconds for which one is kept


class Server:
    def __init__(self, settings: ServerSettings, random: Callable[[int], bytes]) -> None:
        self._schedule = schedule = Schedule()
        self._agent = Agent(schedule, random, self._hear_request)
        self._registrar = Registrar(
            settings,
            self._agent,
            schedule,
            random,
            on_bound=self._bound,
            on_affiliation=self._affiliation_changed,
            on_dropped=self._dropped,
        )
        self._alerts = AlertRelay(self._agent, schedule, self._registrar)
        self._relay = MediaRelay(random)
        self._shared = Shared(
            settings, random, schedule, self._agent, self._registrar, self._relay, self._alerts
        )
        self._groups = {group.id: group for group in settings.groups}
        self._connections: set[Flow] = set()
        self._unregistered: dict[Flow, None] = {}  # oldest first
        self._unregistered_invites = Allowance(burst=100, rate=10)
        self._refusals = Allowance(burst=10, rate=0.1)  # that are logged
        self._dismissed: list[Flow] = []
        self._news: list[str] = []
        self.calls: dict[str, ServerCall] = {}  # by group ID
        self.routes: Routes = self._relay.routes
        """All that relaying a media packet takes. It is always this same object."""

    @property
    def registered(self) -> list[str]:
        return list(self._registrar.bindings)

    def reload(self, now: float, settings: ServerSettings) -> None:
        """Take its groups and clients. A change of members or priorities interrupts nobody."""
        self._schedule.now = now
        self._groups = {group.id: group for group in settings.groups}
        self._registrar.set_clients(settings.clients)
        self._alerts.prune()
        for call in list(self.calls.values()):
            call.follow(self._groups.get(call.group.id))

    @property
    def deadline(self) -> float | None:
        return self._schedule.deadline

    def expire(self, now: float) -> None:
        self._schedule.now = now
        self._schedule.expire()

    def take_news(self) -> list[str]:
        """Lines for the log."""
        taken, self._news = self._news, []
        return taken

    # Media and transmission control

    def receive_datagram(self, now: float, data: bytes, source: Address) -> None:
        if srtp.is_control(data):
            self._schedule.now = now
            self._relay.receive_control(now, data, source)
        else:
            self._relay.outbox += [(data, to) for to in self.routes.get((source, data[8:12]), ())]

    def take_datagrams(self) -> list[tuple[bytes, Address]]:
        taken, self._relay.outbox = self._relay.outbox, []
        return taken

    # Connections

    def connected(self, now: float, flow: Flow) -> None:
        self._schedule.now = now
        self._connections.add(flow)
        self._add_unregistered(flow)

    def disconnected(self, now: float, flow: Flow) -> None:
        self._schedule.now = now
        self._connections.discard(flow)
        self._drop_unregistered(flow)
        for binding in list(self._registrar.bindings.values()):
            if binding.flow == flow:
                self._registrar.drop(binding, "its connection closed")

    def take_dismissed(self) -> list[Flow]:
        """The connections to close, once `take_sip`'s messages have been sent."""
        taken, self._dismissed = self._dismissed, []
        return taken

    def _add_unregistered(self, flow: Flow, seconds: float = UNREGISTERED_TIME) -> None:
        self._unregistered[flow] = None
        self._schedule.start(flow, seconds, partial(self._dismiss, flow))
        if len(self._unregistered) > MAX_UNREGISTERED:  # close the busiest host's oldest
            ((host, _),) = Counter(each.host for each in self._unregistered).most_common(1)
            self._dismiss(next(each for each in self._unregistered if each.host == host))

    def _drop_unregistered(self, flow: Flow) -> None:
        self._unregistered.pop(flow, None)
        self._schedule.stop(flow)

    def _dismiss(self, flow: Flow) -> None:
        self._drop_unregistered(flow)
        self._dismissed.append(flow)

    # SIP

    def receive_sip(self, now: float, message: Message) -> None:
        self._schedule.now = now
        # The stack keeps a refused INVITE for 32 s.
        is_costly = message.method == "INVITE" and message.flow in self._unregistered
        if is_costly and not self._unregistered_invites.take(now):
            self._dismiss(message.flow)
        self._agent.receive(message)

    def take_sip(self) -> list[Message]:
        return self._agent.take()

    def _hear_request(self, request: Message) -> None:
        handlers: dict[str, Callable[[Message, Binding], None]] = {
            "PUBLISH": self._registrar.publish,
            "SUBSCRIBE": self._registrar.subscribe,
            "INVITE": self._hear_invite,
            "MESSAGE": self._hear_message,
            "OPTIONS": lambda request, _: self._agent.respond(request, 200, [ALLOW]),
        }
        if request.method == "REGISTER":
            self._register(request)
        elif request.method == "CANCEL":
            for call in list(self.calls.values()):
                call.hear_cancel(request)
        elif handler := handlers.get(request.method):
            handler(request, self._registrar.identify(request))
        else:
            raise SipRefusalError(405, ALLOW)

    def _register(self, request: Message) -> None:
        try:
            self._registrar.register(request)
        except SipRefusalError as refusal:
            # Anybody can cause these lines, so they must not crowd out the others.
            if refusal.status == 403 and self._refusals.take(self._schedule.now):
                user = uri(request.get("To"))
                why = "its secret is wrong" if user in self._registrar.clients else "no such client"
                self._news.append(f"refused {quoted(user)} from {request.flow.host}: {why}")
            raise

    def _hear_invite(self, request: Message, binding: Binding) -> None:
        """9.2.1.4.2 and 9.2.2.4.1.1"""
        info = documents.read_info(request.parts)
        if info.session_type not in ("chat", "prearranged"):
            raise SipRefusalError(403)  # there are no private calls
        group = self._group(binding, info)
        is_chat = group.kind == "chat"
        if is_chat != (info.session_type == "chat"):
            raise SipRefusalError(404, warning=118 if is_chat else 117)
        if group.id not in binding.groups and not is_chat and not info.call_type:
            raise SipRefusalError(403, warning=120)
        on_end, is_broadcast = partial(self.calls.pop, group.id, None), bool(info.broadcast)
        call = self.calls.get(group.id) or ServerCall(
            self._shared, group, on_end, is_broadcast=is_broadcast and not is_chat
        )
        call.hear_invite(request, binding, info)
        if call.legs:
            self.calls[group.id] = call
        self._affiliate(binding, group)

    def _hear_message(self, request: Message, binding: Binding) -> None:
        info = documents.read_info(request.parts)
        if info.alert is None:
            raise SipRefusalError(403)
        group = self._group(binding, info)
        self._alerts.hear(request, binding, group.id, info)
        self._agent.respond(request, 200)
        self._alerts.confirm(binding, info)
        if info.alert:
            self._affiliate(binding, group)

    def _group(self, binding: Binding, info: Info) -> ServerGroup:
        """A group that does not exist is refused like any other that is not the client's."""
        if info.request_uri not in binding.client.groups or info.request_uri not in self._groups:
            raise SipRefusalError(403, warning=116)
        return self._groups[info.request_uri]

    def _affiliate(self, binding: Binding, group: ServerGroup) -> None:
        """8.2.2.2.12: implicitly."""
        if group.id not in binding.groups:
            self._registrar.affiliate(binding, (*binding.groups, group.id))

    # What the registrar reports

    def _bound(self, binding: Binding) -> None:
        self._drop_unregistered(binding.flow)
        self._news.append(f"{binding.client.id} registered from {binding.flow.host}")
        if binding.client.is_gateway:
            self._alerts.await_renewal(binding.client.id)

    def _affiliation_changed(self, binding: Binding, group: str, is_in: bool) -> None:
        self._alerts.tell(binding, group, is_on=is_in)
        if not (call := self.calls.get(group)):
            return
        if not is_in:
            call.remove_user(binding.client.id)
        elif not binding.client.is_gateway and (call.group.kind != "chat" or call.call_type):
            call.invite(binding)  # late entry (9.2.1.4.6). A gateway joins by itself

    def _dropped(self, binding: Binding, why: str) -> None:
        user, flow = binding.client.id, binding.flow
        self._news.append(f"{user} is gone: {why}")
        for call in list(self.calls.values()):
            call.remove_user(user)
        others = self._registrar.bindings.values()
        if flow in self._connections and all(other.flow != flow for other in others):
            # Requests that were held up on a replaced connection would undo those on the new one.
            is_cut_off = why == REPLACED or self._registrar.clients.get(user) != binding.client
            self._add_unregistered(flow, 0 if is_cut_off else UNREGISTERED_TIME)
