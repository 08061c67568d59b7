"""One group's call at the server: the controlling function of TS 24.281 9.2.1.4 and 9.2.2.4.

A gateway stands for a whole site that is always listening. So a call with a gateway in it is
answered at once, and is not ended for being idle or for having one participant.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import cast

from offnet import wire
from offnet.config.server import ServerGroup, ServerSettings
from offnet.network import documents, path, sdp, sip
from offnet.network.agent import Agent, Dialog
from offnet.network.alerts import AlertRelay
from offnet.network.documents import Info
from offnet.network.registrar import Binding, Registrar
from offnet.network.relay import MediaRelay, RelayEndpoint
from offnet.network.sip import Header, Message, Parts, SipRefusalError
from offnet.protocol.arbitration import CallType, Rank
from offnet.protocol.calls.context import digests
from offnet.protocol.gateways import MAX_GATEWAYS
from offnet.protocol.keys import KEY_OCTETS, PURPOSE_SHIFT, Key
from offnet.protocol.on_network import Arbitrator, Member
from offnet.protocol.schedule import Schedule

SILENCE = 2.0  # seconds without a keep-alive, after which a gateway is out of the call
FIRST_SILENCE = 6.0  # before its first

# RFC 8101. No configuration document gives these values, so they are fixed.
_RESOURCE_PRIORITY = {
    CallType.NORMAL: "mcpttp.0",
    CallType.IMMINENT_PERIL: "mcpttp.14",
    CallType.EMERGENCY: "mcpttp.15",
}


@dataclass
class Shared:
    """What all calls use."""

    settings: ServerSettings
    random: Callable[[int], bytes]
    schedule: Schedule
    agent: Agent
    registrar: Registrar
    relay: MediaRelay
    alerts: AlertRelay


@dataclass(eq=False)
class CallLeg:
    """One participant's part in the call. The arbitrator knows the participant by this object."""

    call: "ServerCall"
    binding: Binding
    dialog: Dialog
    own: sdp.Description
    endpoint: RelayEndpoint | None = None  # once it has joined
    waiting: Message | None = None  # its INVITE, until somebody answers ours
    offered_priority: int = 0
    declared: CallType = CallType.NORMAL  # the type of call that it has asked for
    told: CallType = CallType.NORMAL  # the type of call that it was last told
    version: int = 0  # of our SDP

    @property
    def max_priority(self) -> int:
        return min(self.binding.client.priority, self.offered_priority)

    def hear(self, now: float, messages: list[wire.Message]) -> None:
        for message in messages:
            self.call.arbitrator.receive(now, self, message)
        self.call.settle()

    def hear_site_data(self, data: bytes) -> None:
        for other in self.call.legs.values():
            if other is not self and other.endpoint:
                other.endpoint.send_site_data(data)

    def others(self) -> bytes:
        """More than one site can have gateways, so that a site can tell if it is alone."""
        joined = (u for u, leg in self.call.legs.items() if leg is not self and leg.endpoint)
        return digests(islice(joined, MAX_GATEWAYS + 1))

    def moved(self) -> None:
        self.call.settle()


class ServerCall:
    def __init__(
        self,
        shared: Shared,
        group: ServerGroup,
        on_end: Callable[[], object],
        *,
        is_broadcast: bool,
    ) -> None:
        self._shared, self._agent, self._schedule = shared, shared.agent, shared.schedule
        self.group, self._on_end, self._is_broadcast = group, on_end, is_broadcast
        self.arbitrator = Arbitrator(group.settings, shared.random)
        self.legs: dict[str, CallLeg] = {}  # by user
        self.call_type = CallType.NORMAL
        self._originator: CallLeg | None = None
        self._changed_by = ""  # the user who last changed the type of call
        self._streams = sdp.STREAMS  # the originator's, which the invited are offered
        self._session = f"session-{self._agent.token()}"
        self._due: float | None = None
        key_id = int.from_bytes(shared.random(4)) % (1 << PURPOSE_SHIFT)
        self._media_key = Key(shared.random(KEY_OCTETS), key_id, shared.random(KEY_OCTETS))

    # Coming and going

    def hear_invite(self, request: Message, binding: Binding, info: Info) -> None:
        """A client starts the call, joins it, or replaces its own earlier leg."""
        offer = self._read_sdp(request)
        dialog = self._agent.accept(request, self._contact(request.flow))
        if info.alert:
            self._shared.alerts.hear(request, binding, self.group.id, info)
        self._agent.respond(request, 100)
        leg = self._add_leg(binding, dialog, offer.streams, is_protected=bool(offer.key))
        leg.waiting, leg.told = request, info.call_type
        if is_first := self._originator is None:
            self._originator, self._streams = leg, offer.streams
            self._changed_by = binding.client.id
        else:
            self._admit(self._originator)
        if not is_first or self.group.kind == "chat" or binding.client.is_gateway:
            self._admit(leg)
        self._declare(leg, info.call_type)
        if is_first and self.group.kind != "chat":
            self._invite_members()
        self.settle()

    def invite(self, binding: Binding) -> None:
        """6.3.3.1.2"""

        def answered(response: Message) -> None:
            try:
                answer = self._read_sdp(response) if response.is_success else None
            except SipRefusalError:
                answer = None
            if answer:
                self._admit(self._originator)
                self._join(leg, answer)
            else:
                self._remove(leg)
            self.settle()

        if binding.client.id in self.legs or not binding.is_logged_on:
            return
        dialog = self._shared.registrar.dialog(binding, self._contact(binding.flow))
        is_protected = not self._shared.settings.plain
        leg = self._add_leg(binding, dialog, self._streams, is_protected=is_protected)
        self._offer(leg, [*sip.ACCEPT_CONTACT, ("Answer-Mode", "Auto")], answered)

    def _invite_members(self) -> None:
        for binding in self._shared.registrar.members(self.group.id):
            self.invite(binding)

    def hear_cancel(self, request: Message) -> None:
        leg = self._originator
        if leg and leg.waiting and leg.waiting.get("Call-ID") == request.get("Call-ID"):
            self._agent.respond(leg.waiting, 487)
            leg.waiting = None
            self.end()

    def remove_user(self, user: str) -> None:
        if leg := self.legs.get(user):
            self._leave(leg)

    def follow(self, group: ServerGroup | None) -> None:
        """After a reload. New members and priorities count from the next request."""
        rules = self.group.settings._replace(members=group.settings.members if group else None)
        if group is None or group != self.group._replace(settings=rules):
            self.end()
            return
        self.group = group
        priorities = {leg: leg.max_priority for leg in self.legs.values()}
        self.arbitrator.set_priorities(rules.members, priorities.items())

    def end(self) -> None:
        for leg in list(self.legs.values()):
            self._remove(leg)
        self._schedule.stop(self)
        self._shared.relay.set_routes(self, {})
        self._on_end()

    def _add_leg(
        self,
        binding: Binding,
        dialog: Dialog,
        streams: tuple[sdp.Stream, ...],
        *,
        is_protected: bool,
    ) -> CallLeg:
        if old := self.legs.get(binding.client.id):
            self._remove(old)
        client, control = binding.client, dict[str, int | None]()
        if self.group.settings.queueing:
            control["mc_queueing"] = None
        if client.priority:
            control["mc_priority"] = client.priority
        control["mc_transmission_ssrc"] = self._shared.relay.new_ssrc()
        key = self._shared.random(path.KEY_SIZE) if is_protected else b""
        own = sdp.Description(streams, control, key, client.is_gateway, self._media_key)
        leg = self.legs[client.id] = CallLeg(self, binding, dialog, own)
        dialog.on_request = partial(self._hear_reinvite, leg)
        dialog.on_end = partial(self._leave, leg)
        return leg

    def _admit(self, leg: CallLeg | None) -> None:
        """Answer its INVITE, if that is still to do."""
        if not leg or not leg.waiting:
            return
        request, leg.waiting = leg.waiting, None
        offer, info = sdp.read(request.parts), documents.read_info(request.parts)
        # Gateways keep a broadcast group's call up, so a broadcaster may find it running.
        broadcasts = bool(info.broadcast) and not self._is_broadcast
        self._join(leg, offer, may_broadcast=broadcasts or leg is self._originator)
        # TS 24.581 14.3.5 passes over a joiner's implicit request, but an emergency cannot wait.
        starts = leg is self._originator and self.group.kind != "chat"
        self._answer(leg, request, offer, may_ask=starts or bool(info.call_type or info.broadcast))

    def _join(self, leg: CallLeg, peer: sdp.Description, *, may_broadcast: bool = False) -> None:
        client, settings = leg.binding.client, self.group.settings
        leg.endpoint = endpoint = RelayEndpoint(self._shared.relay, leg, leg.own, peer)
        self._shared.relay.add(endpoint, peer, leg.dialog.flow.host)
        leg.offered_priority = peer.control.get("mc_priority") or 255
        # A site keeps the rule of a broadcast group itself.
        only_one = self._is_broadcast or (self.group.kind == "broadcast" and not client.is_gateway)
        member = Member(
            user=client.id,
            ssrc=endpoint.peer_ssrc,
            max_priority=leg.max_priority,
            queueing=settings.queueing and "mc_queueing" in peer.control,
            automatic_reception=client.is_gateway or only_one,
            receive_only=only_one and not may_broadcast,
            talkers=(settings.members or {}) if client.is_gateway else None,
        )
        self.arbitrator.join(self._schedule.now, leg, member)
        if endpoint.keeps_alive:
            self._schedule.start(leg, SILENCE, partial(self._watch, leg, self._schedule.now))

    def _watch(self, leg: CallLeg, joined_at: float) -> None:
        heard_at = cast(RelayEndpoint, leg.endpoint).heard_at
        limit = joined_at + FIRST_SILENCE if heard_at is None else heard_at + SILENCE
        if (left := limit - self._schedule.now) > 0.001:
            self._schedule.start(leg, min(left, SILENCE), partial(self._watch, leg, joined_at))
        else:
            self._leave(leg)

    def _leave(self, leg: CallLeg) -> None:
        self._remove(leg)
        # 6.3.8.1 ends a chat call that has one member left. It goes on if that member or the one
        # that left is a gateway, or if the member has declared an emergency or imminent peril.
        rest = self.legs.values()
        waits = any(each.binding.client.is_gateway for each in (leg, *rest))
        if len(rest) < 2 and not waits and not any(each.declared for each in rest):
            self.end()
        else:
            self.settle()

    def _remove(self, leg: CallLeg) -> None:
        del self.legs[leg.binding.client.id]
        self._schedule.stop(leg, (leg, "again"))
        self._agent.end(leg.dialog)
        if leg.waiting:
            self._agent.respond(leg.waiting, 480)
            leg.waiting = None
        if leg.endpoint:
            self._shared.relay.remove(leg.endpoint)
            self.arbitrator.leave(self._schedule.now, leg)

    # Emergency and imminent peril (9.2.1.4.7, 9.2.1.4.8, 9.2.2.4.1.2)

    def _hear_reinvite(self, leg: CallLeg, request: Message) -> None:
        if request.method not in ("INVITE", "UPDATE") or not leg.endpoint:
            raise SipRefusalError(405)
        client = leg.binding.client
        self._shared.registrar.ration(client.id)
        if request.method == "INVITE":
            self._agent.respond(request, 100)
        parts = request.parts
        info = documents.read_info(parts)
        offer = self._read_sdp(request) if sdp.SDP in parts else None
        indicators = {
            CallType.EMERGENCY: info.emergency,
            CallType.IMMINENT_PERIL: info.imminent_peril,
        }
        cancelled = [each for each in self.legs.values() if indicators.get(each.declared) is False]
        if any(each.binding.client.priority > client.priority for each in cancelled):
            raise SipRefusalError(403)
        if info.alert or (info.alert is False and info.emergency is False):  # 6.2.8.1.3
            self._shared.alerts.hear(request, leg.binding, self.group.id, info)
        for each in cancelled:
            each.declared = CallType.NORMAL
        if info.call_type or indicators.get(leg.told) is False:
            leg.told, self._changed_by = info.call_type, client.id
        self._declare(leg, info.call_type)
        if offer:
            self._shared.relay.add(leg.endpoint, offer, leg.dialog.flow.host)
        self._answer(leg, request, offer or leg.own, may_ask=True)
        self.settle()

    def _declare(self, leg: CallLeg, call_type: CallType) -> None:
        if call_type > leg.declared:
            leg.declared, self._changed_by = call_type, leg.binding.client.id
        self._follow_call_type()

    def _follow_call_type(self) -> None:
        """The call is of the highest type that a present participant has asked for."""
        before = self.call_type
        self.call_type = max((leg.declared for leg in self.legs.values()), default=CallType.NORMAL)
        if self.call_type != before:
            self.arbitrator.set_call_type(self._schedule.now, self.call_type)
        if self.call_type > before:  # even a chat group's members are called to it
            self._invite_members()

    def _tell_call_type(self, leg: CallLeg) -> None:
        def answered(response: Message) -> None:
            if response.status == 491:  # RFC 3261 14.1
                leg.told = believed
                self._schedule.start((leg, "again"), 1.0, self.settle)
            self.settle()

        believed = leg.told
        is_busy = leg.dialog.is_inviting or self._schedule.is_running((leg, "again"))
        if leg.endpoint and believed != self.call_type and not is_busy:
            self._offer(leg, [], answered)

    # Offers and answers

    def _offer(self, leg: CallLeg, headers: list[Header], then: Callable[[Message], None]) -> None:
        kind = "chat" if self.group.kind == "chat" else "prearranged"
        info = Info(kind, leg.binding.client.id, self._changed_by, self.group.id)
        info = info.changing(leg.told, self.call_type)._replace(
            broadcast=self._is_broadcast or None
        )
        headers = [*headers, ("P-Asserted-Service", sip.ICSI)]
        if leg.told or self.call_type:
            headers = [*headers, ("Resource-Priority", _RESOURCE_PRIORITY[self.call_type])]
        leg.told = self.call_type
        parts = {**self._write_sdp(leg, leg.own), **documents.write_info(info)}
        self._agent.send(leg.dialog, "INVITE", headers, parts, then)

    def _answer(
        self, leg: CallLeg, request: Message, offer: sdp.Description, *, may_ask: bool
    ) -> None:
        """TS 24.581 14.3: an answer has only what was offered."""
        control = {
            name: leg.max_priority if name == "mc_priority" else value
            for name, value in leg.own.control.items()
            if name in offer.control or name == "mc_transmission_ssrc"
        }
        if may_ask and "mc_implicit_request" in offer.control:
            rank = Rank(leg.told, leg.max_priority if "mc_priority" in offer.control else 0)
            in_answer = "mc_granted" in offer.control
            granted = self.arbitrator.request(self._schedule.now, leg, rank, in_answer=in_answer)
            control["mc_implicit_request"] = None
            if granted and in_answer:
                control["mc_granted"] = None
                control |= {
                    "mc_audio_ssrc": granted.audio_ssrc,
                    "mc_video_ssrc": granted.video_ssrc,
                }
        keeps_alive = leg.own.keeps_alive and offer.keeps_alive
        answer = leg.own._replace(streams=offer.streams, control=control, keeps_alive=keeps_alive)
        self._agent.answer(leg.dialog, request, parts=self._write_sdp(leg, answer))

    def _read_sdp(self, message: Message) -> sdp.Description:
        description = sdp.read(message.parts)
        if not description.key and not self._shared.settings.plain:
            raise SipRefusalError(488)
        return description

    def _write_sdp(self, leg: CallLeg, description: sdp.Description) -> Parts:
        leg.version += 1
        settings = self._shared.settings
        return sdp.write(description, (settings.host, settings.media_port), leg.version)

    def _contact(self, flow: sip.Flow) -> str:
        return f"{self._shared.registrar.contact(self._session, flow)};{sip.TAGS};isfocus"

    # After every input

    def settle(self) -> None:
        for key in self.arbitrator.unresponsive:
            self._remove(cast(CallLeg, key))
        if self._is_over():
            self.end()
            return
        self._follow_call_type()
        for leg in list(self.legs.values()):
            if leg.told != self.call_type:
                self._tell_call_type(leg)
        for key, message in self.arbitrator.take_messages():
            if endpoint := cast(CallLeg, key).endpoint:
                endpoint.send(wire.encode(message))
        self._route()
        if (due := self.arbitrator.deadline) != self._due:
            self._due = due
            if due is None:
                self._schedule.stop(self)
            else:
                self._schedule.start(self, due - self._schedule.now, self._expire)

    def _expire(self) -> None:
        due, self._due = self._due, None
        self.arbitrator.expire(max(self._schedule.now, due or 0))  # whatever the rounding
        self.settle()

    def _is_over(self) -> bool:
        """6.3.8.1"""
        present = [leg for leg in self.legs.values() if leg.endpoint or leg.waiting]
        if not present or (self._is_broadcast and self._originator not in present):
            return True
        if any(leg.binding.client.is_gateway for leg in present):
            return False
        return self.arbitrator.is_inactive or (self.group.kind != "chat" and len(self.legs) < 2)

    def _route(self) -> None:
        def address(key: object, kind: str) -> sip.Address | None:
            return cast(RelayEndpoint, cast(CallLeg, key).endpoint).addresses.get(kind)

        audio = {each.audio_ssrc for each in self.arbitrator.transmissions.values()}
        routes = {}
        for ssrc, (sender, receivers) in self.arbitrator.routes.items():
            kind = sdp.AUDIO if ssrc in audio else sdp.VIDEO
            if source := address(sender, kind):
                targets = (address(receiver, kind) for receiver in receivers)
                routes[source, ssrc.to_bytes(4)] = tuple(filter(None, targets))
        self._shared.relay.set_routes(self, routes)
