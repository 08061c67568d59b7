"""Who is who: registration (RFC 3261 10, TS 24.281 7.3) and affiliation (TS 24.281 8.2.2)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

from offnet.config.gateway import bracketed
from offnet.config.server import ServerClient, ServerSettings
from offnet.network import documents, sip
from offnet.network.agent import Agent, Dialog
from offnet.network.digest import Verifier
from offnet.network.sip import Flow, Message, SipRefusalError
from offnet.protocol.allowance import Allowance
from offnet.protocol.schedule import Schedule

LONGEST_REGISTRATION = 3600  # seconds
REPLACED = "it has registered anew"


@dataclass(eq=False)
class Binding:
    """A registered client. Each user has at most one."""

    client: ServerClient
    flow: Flow
    call_id: str
    is_direct: bool  # and not through a proxy, whose connection others share
    contact: str = ""
    path: list[str] = field(default_factory=list)  # RFC 3327
    client_id: str = ""
    is_logged_on: bool = False  # it has published its settings, so it can be called
    groups: tuple[str, ...] = ()  # those to which it is affiliated
    subscription: Dialog | None = None


class Registrar:
    def __init__(
        self,
        settings: ServerSettings,
        agent: Agent,
        schedule: Schedule,
        random: Callable[[int], bytes],
        *,
        on_bound: Callable[[Binding], None],
        on_affiliation: Callable[[Binding, str, bool], None],
        on_dropped: Callable[[Binding, str], None],
    ) -> None:
        self._agent, self._schedule, self._settings = agent, schedule, settings
        self._on_bound, self._on_affiliation, self._on_dropped = (
            on_bound,
            on_affiliation,
            on_dropped,
        )
        self._verifier = Verifier(settings.id.rpartition("@")[2], random)
        self._allowances: dict[str, Allowance] = {}
        self.clients: dict[str, ServerClient] = {}
        self.bindings: dict[str, Binding] = {}
        self.set_clients(settings.clients)

    def set_clients(self, clients: Iterable[ServerClient]) -> None:
        old, self.clients = self.clients, {client.id: client for client in clients}
        for user in old.keys() - self.clients.keys():
            self._verifier.forget(user)
            self._allowances.pop(user, None)
        for binding in list(self.bindings.values()):
            new = self.clients.get(binding.client.id)
            if new and new == binding.client._replace(priority=new.priority):
                binding.client = new
            else:
                self.drop(binding, "its entry in the file has changed or gone")

    def contact(self, user: str, flow: Flow) -> str:
        """Ours, for a dialog over that flow."""
        settings = self._settings
        transport = "tls" if not settings.plain else "tcp" if flow.connection else "udp"
        return f"<sip:{user}@{bracketed(settings.host)}:{settings.sip_port};transport={transport}>"

    def dialog(self, binding: Binding, contact: str = "") -> Dialog:
        """For a request to a client, over the connection that it made."""
        user = binding.client.id
        dialog = self._agent.dialog(binding.flow, self._settings.id, user, binding.contact, contact)
        dialog.routes = binding.path
        return dialog

    def members(self, group: str) -> list[Binding]:
        return [each for each in self.bindings.values() if group in each.groups]

    def identify(self, request: Message) -> Binding:
        """A request on a client's own connection needs no digest."""
        user = sip.uri(request.get("From"))
        binding = self.bindings.get(user)
        if not (binding and binding.is_direct and binding.flow == request.flow):
            self._authenticate(request, user)
        if not binding:
            raise SipRefusalError(403, warning=141)
        self.ration(user)
        return binding

    def ration(self, user: str) -> None:
        """One request can cost the server one to every member of a group."""
        if not self._allowances.setdefault(user, Allowance(300, rate=20)).take(self._schedule.now):
            raise SipRefusalError(503, ("Retry-After", "1"))

    def _authenticate(self, request: Message, user: str) -> None:
        client = self.clients.get(user)
        self._verifier.check(self._schedule.now, request, user, client.secret if client else None)

    def register(self, request: Message) -> None:
        user = sip.uri(request.get("To"))
        self._authenticate(request, user)
        self.ration(user)
        contact, binding = next(iter(request.values("Contact")), ""), self.bindings.get(user)
        asked = sip.parameters(contact).get("expires", "")[:10]
        seconds = int(asked) if asked.isdecimal() else request.number("Expires")
        seconds = min(LONGEST_REGISTRATION if seconds is None else seconds, LONGEST_REGISTRATION)
        if not contact or not seconds:
            self._agent.respond(request, 200)
            if binding and contact:
                self.drop(binding, "it logged off")
            return
        if not (target := sip.uri(contact)).lower().startswith("sip") or " " in target:
            raise SipRefusalError(400)
        call_id = request.get("Call-ID")
        if binding and (binding.flow, binding.call_id) != (request.flow, call_id):
            self.drop(binding, REPLACED)
        if not (binding := self.bindings.get(user)):
            is_direct = len(request.values("Via")) <= 1
            binding = Binding(self.clients[user], request.flow, call_id, is_direct)
            self.bindings[user] = binding
            self._on_bound(binding)
        binding.contact, binding.path = target, request.values("Path")
        self._schedule.start(binding, seconds, partial(self.drop, binding, "its time ran out"))
        headers = [("Contact", f"<{target}>;expires={seconds}"), ("Expires", str(seconds))]
        self._agent.respond(request, 200, [*headers, *(("Path", hop) for hop in binding.path)])

    def drop(self, binding: Binding, why: str) -> None:
        del self.bindings[binding.client.id]
        self._schedule.stop(binding)
        if binding.subscription:
            self._agent.end(binding.subscription)
        self._on_dropped(binding, why)

    def publish(self, request: Message, binding: Binding) -> None:
        """7.3.3 and 8.2.2.2.3. What is published lasts as long as the registration."""
        event, is_on = sip.bare(request.get("Event")), request.number("Expires") != 0
        if event not in ("presence", "poc-settings"):
            raise SipRefusalError(489, ("Allow-Events", "presence, poc-settings"))
        parts, wish = request.parts, None
        if event == "presence" and documents.PRESENCE in parts:
            wish = documents.read_affiliation(parts)
            if wish.user != binding.client.id:
                raise SipRefusalError(403)
            binding.client_id = wish.client_id
        expires = ("Expires", str(sip.FOR_EVER if is_on else 0))
        self._agent.respond(request, 200, [expires, ("SIP-ETag", self._agent.token())])
        if event == "poc-settings":
            binding.is_logged_on = is_on
        if not is_on:
            self.affiliate(binding, (), wish.publication if wish else "")
        elif wish:
            self.affiliate(binding, wish.groups, wish.publication)

    def affiliate(self, binding: Binding, groups: Iterable[str], publication: str = "") -> None:
        """To those of these that are the client's own, and no others."""
        before, wanted = binding.groups, set(groups)
        binding.groups = tuple(group for group in binding.client.groups if group in wanted)
        self._notify(binding, publication)
        for group in binding.client.groups:
            if (group in before) != (group in wanted):
                self._on_affiliation(binding, group, group in wanted)

    def subscribe(self, request: Message, binding: Binding) -> None:
        """8.2.2.2.4. A client learns only of its own affiliations."""

        def answer(request: Message) -> None:
            if request.method != "SUBSCRIBE":
                raise SipRefusalError(405)
            self.ration(binding.client.id)
            is_on = request.number("Expires") != 0
            self._agent.answer(dialog, request, [("Expires", str(sip.FOR_EVER if is_on else 0))])
            self._notify(binding, state=f"active;expires={sip.FOR_EVER}" if is_on else "terminated")
            if not is_on:
                self._agent.end(dialog)

        if sip.bare(request.get("Event")) != "presence":
            raise SipRefusalError(489, ("Allow-Events", "presence"))
        if documents.read_info(request.parts).request_uri not in (None, binding.client.id):
            raise SipRefusalError(403)
        dialog = self._agent.accept(request, self.contact("mcvideo", request.flow))
        if binding.subscription:
            self._agent.end(binding.subscription)
        binding.subscription, dialog.on_request = dialog, answer
        answer(request)

    def _notify(
        self, binding: Binding, publication: str = "", state: str = f"active;expires={sip.FOR_EVER}"
    ) -> None:
        """8.2.2.2.5"""
        if (dialog := binding.subscription) and not dialog.is_over:
            user, client_id = binding.client.id, binding.client_id or "none"
            facts = documents.Affiliation(user, client_id, binding.groups, publication)
            parts = documents.write_affiliation(facts, is_confirmed=True)
            headers = [("Event", "presence"), ("Subscription-State", state)]
            self._agent.send(dialog, "NOTIFY", headers, parts)
