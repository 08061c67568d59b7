"""A gateway's MCVideo client (TS 24.281), with no socket and no clock.

It registers, affiliates to its groups and keeps a call up in each. Whatever goes wrong with the
registration, it starts again on a new connection.
"""

from collections import deque
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from uuid import NAMESPACE_URL, uuid5

from offnet import wire
from offnet.config.gateway import GatewaySettings, bracketed
from offnet.network import documents, path, sdp, sip
from offnet.network.agent import Agent, Dialog, Handler
from offnet.network.digest import Credentials
from offnet.network.documents import Affiliation, Info
from offnet.network.path import Signal
from offnet.network.sip import Address, Flow, Header, Message, Parts, SipRefusalError
from offnet.protocol.arbitration import CallType, Rank
from offnet.protocol.on_network import Participant, State
from offnet.protocol.schedule import Schedule
from offnet.wire import srtp

# Seconds
RETRY = 1.0
ANSWER_TIMEOUT = 3.0  # for an answer to a REGISTER or a ping. It includes connecting, and TLS
PING_IN_CALL = 5.0  # the keep-alives then notice most faults sooner
KEEP_ALIVE, HURRIED_KEEP_ALIVE = 0.5, 0.2
SILENCE = 2.5
REGISTRATION = 600

MAX_ALERTS = 256  # in one group
_QUEUE = 1024  # packets that wait for the bridge
_SERVICE = ("P-Preferred-Service", sip.ICSI)


class ClientCall:
    """One call's media and transmission control."""

    def __init__(
        self, now: float, user: str, own: sdp.Description, peer: sdp.Description, alerts: set[str]
    ) -> None:
        self.ssrc = own.control["mc_transmission_ssrc"]  # in the server's headers
        self._ssrc = peer.control.get("mc_transmission_ssrc") or self.ssrc or 0  # and in ours
        self.participant = Participant(user, self._ssrc, queueing="mc_queueing" in peer.control)
        self.alerts: Collection[str] = alerts
        self.media_key = peer.media_key
        self.peer = peer
        self.is_up = not peer.keeps_alive
        self.heard_at = now
        self.challenge = b""
        self.others: bytes | None = None  # digests of other participants, from an offnet server
        self.source = peer.address(sdp.CONTROL)  # of the server's packets
        self._cipher = path.ControlCipher(own.key, peer.key)
        self._outbox: list[tuple[bytes, Address]] = []
        self._media: deque[bytes] = deque(maxlen=_QUEUE)
        self._from_sites: deque[bytes] = deque(maxlen=_QUEUE)

    @property
    def is_turned_away(self) -> bool:
        """The server has refused or queued our request to transmit."""
        return bool(self.participant.refusal or self.participant.queue_position)

    def send_media(self, packet: bytes) -> None:
        """SRTP, under an SSRC of `participant.own`."""
        if own := self.participant.own:
            is_audio = int.from_bytes(packet[8:12]) == own.audio_ssrc
            self._send(packet, sdp.AUDIO if is_audio else sdp.VIDEO)

    def take_media(self) -> list[bytes]:
        return [self._media.popleft() for _ in range(len(self._media))]

    def send_to_sites(self, data: bytes) -> None:
        """To the call's other gateways. It may be lost, as any datagram may."""
        if len(data) > path.MAX_SITE_DATA:
            raise ValueError(f"more than {path.MAX_SITE_DATA} octets")
        if self.peer.keeps_alive:
            self._signal(Signal.SITE_DATA, data)

    def take_from_sites(self) -> list[bytes]:
        return [self._from_sites.popleft() for _ in range(len(self._from_sites))]

    # The rest is for `GatewayClient`.

    def keep_alive(self) -> None:
        self._signal(Signal.KEEP_ALIVE, self.challenge)

    def take_datagrams(self) -> list[tuple[bytes, Address]]:
        for message in self.participant.take_messages():
            self._send(self._cipher.seal(wire.encode(message)), sdp.CONTROL)
        taken, self._outbox = self._outbox, []
        return taken

    def hear_media(self, packet: bytes, source: Address) -> None:
        ssrc = int.from_bytes(packet[8:12])
        is_servers = self.source is not None and source[0] == self.source[0]
        streams = self.participant.receiving
        if is_servers and any(ssrc in (each.audio_ssrc, each.video_ssrc) for each in streams):
            self._media.append(packet)

    def hear_control(self, now: float, sealed: bytes, source: Address) -> None:
        if not self._cipher.is_on and source != self.source:
            return
        if (packet := self._cipher.open(sealed)) is None:
            return
        match path.read_signal(packet):
            case Signal.CHALLENGE, challenge if challenge != self.challenge:
                self.challenge = challenge[: path.CHALLENGE_SIZE]
                self.keep_alive()
            case Signal.CONFIRMED, others:
                self.others = others
                self.is_up, self.heard_at, self.source = True, now, source
            case Signal.SITE_DATA, data:
                self._from_sites.append(data)
            case None:
                with suppress(wire.MalformedError):
                    for message in wire.decode(packet):
                        self.participant.receive(now, message)

    def _signal(self, signal: Signal, data: bytes) -> None:
        self._send(self._cipher.seal(path.write_signal(signal, self._ssrc, data)), sdp.CONTROL)

    def _send(self, packet: bytes, kind: str) -> None:
        if address := self.peer.address(kind):
            self._outbox.append((packet, address))


class GatewayClient:
    def __init__(self, settings: GatewaySettings, random: Callable[[int], bytes]) -> None:
        self._settings, self._random = settings, random
        self.local: Address = ("0.0.0.0", 9)  # its UDP socket, for the SDP
        self.server_address: str | None = None  # `settings.host`, resolved
        self.connection = 0
        """Counts the attempts. SIP messages carry it in their flow; each needs a new connection."""
        self._client_id = uuid5(NAMESPACE_URL, settings.id).urn  # the same after a restart (4.9)
        self._groups: set[str] = set()  # by place, as all below
        self._own_alerts: dict[str, set[str]] = {}
        self._broadcasts: dict[str, Rank] = {}
        self._fault: str | None = f"connecting to {settings.host}"
        self._reset(float("-inf"))

    def _reset(self, now: float) -> None:
        """Forget all that belongs to one connection."""
        self._schedule = Schedule()
        self._schedule.now = now
        name = self._settings.id.partition(":")[2]
        credentials = Credentials(name, self._settings.secret, self._random)
        self._agent = Agent(self._schedule, self._random, self._hear_request, credentials)
        self._contact = f"{self._agent.token()}.invalid"  # until a response tells us our address
        self._tried_at = now
        self._has_failed = self._is_registered = self._is_pinging = False
        self._published: set[str] | None = None
        self._is_publishing = False
        self._affiliated: Collection[str] = ()  # by ID
        self._prearranged: set[str] = set()
        self._dialogs: dict[str, Dialog] = {}
        self._calls: dict[str, ClientCall] = {}
        self._refusals: dict[str, str] = {}
        self._told_alerts: set[tuple[str, str]] = set()
        self._far_alerts: dict[str, set[str]] = {}

    # For the bridge

    def set_groups(self, now: float, groups: Collection[str]) -> None:
        """The groups to be in, by `Group.place`. The first call starts the client."""
        self._schedule.now, self._groups = now, set(groups)
        if not self.connection:
            self._connect()
        self._settle()

    def set_alerts(self, now: float, place: str, users: Collection[str]) -> None:
        """The site's users whose alert is on."""
        self._schedule.now, self._own_alerts[place] = now, set(sorted(users)[:MAX_ALERTS])
        self._settle()

    def broadcast(self, now: float, place: str, rank: Rank) -> None:
        """Start a broadcast call that asks to transmit. It ends with that transmission."""
        self._schedule.now = now
        self._leave(place)
        self._broadcasts[place] = rank
        self.set_groups(now, self._groups)

    def end_broadcast(self, now: float, place: str) -> None:
        self._schedule.now = now
        if place in self._broadcasts:
            self._leave(place)
        self._settle()

    @property
    def calls(self) -> Mapping[str, ClientCall]:
        """Those whose media path is answering."""
        return {place: call for place, call in self._calls.items() if call.is_up}

    @property
    def fault(self) -> str | None:
        """Why it is not in all of its groups, for people."""
        if self._fault or not (missing := sorted(self._groups - self.calls.keys())):
            return self._fault
        return next(filter(None, map(self._refusals.get, missing)), "joining the server's calls")

    # For the uplink

    def take_sip(self) -> list[Message]:
        return self._agent.take()

    def receive_sip(self, now: float, message: Message) -> None:
        self._schedule.now = now
        self._agent.receive(message)
        self._settle()

    def disconnected(self, now: float, why: str) -> None:
        """The present connection has closed, or could not be made."""
        self._schedule.now = now
        if not self._schedule.is_running("connect"):
            self._fail(why)
            self._settle()

    def take_datagrams(self) -> list[tuple[bytes, Address]]:
        return [each for call in self._calls.values() for each in call.take_datagrams()]

    def receive_datagram(self, now: float, data: bytes, source: Address) -> None:
        if not srtp.is_control(data):
            for call in self._calls.values():
                call.hear_media(data, source)
            return
        self._schedule.now, ssrc = now, int.from_bytes(data[4:8])
        calls = [call for call in self._calls.values() if call.ssrc == ssrc]
        # Another maker's server may tell its calls apart by port alone.
        others = (c for c in self._calls.values() if c.source == source and not c.peer.keeps_alive)
        for call in calls or list(others)[:1]:
            before = call.challenge
            call.hear_control(now, data, source)
            if before and before != call.challenge:  # our address changed, so TCP may be dead
                self._ping()
        self._end_finished_broadcasts()

    @property
    def deadline(self) -> float | None:
        times = [self._schedule.deadline, *(c.participant.deadline for c in self._calls.values())]
        return min((time for time in times if time is not None), default=None)

    def expire(self, now: float) -> None:
        self._schedule.now = now
        self._schedule.expire()
        for call in self._calls.values():
            call.participant.expire(now)
        self._end_finished_broadcasts()
        self._settle()

    def _settle(self) -> None:
        """Bring the server into line with what the bridge wants."""
        if self._has_failed:
            wait = self._tried_at + RETRY - self._schedule.now
            self._broadcasts.clear()
            self._reset(self._schedule.now)
            self._schedule.start("connect", max(wait, 0), self._connect)
        if not self._is_registered:
            return
        wanted = self._groups | self._broadcasts.keys()
        for place in sorted(self._dialogs.keys() - wanted):
            self._leave(place)
        if self._published != wanted and not self._is_publishing:
            self._affiliate(wanted)
        if self._is_publishing:
            return
        for place in sorted(wanted - self._dialogs.keys()):
            if not self._schedule.is_running(("rejoin", place)):
                self._join(place)
        self._tell_alerts()

    def _fail(self, why: str) -> None:
        if not self._has_failed:
            self._fault, self._has_failed = why, True

    # Registration (7.2) and affiliation (8.2.1)

    def _connect(self) -> None:
        self.connection += 1
        self._tried_at = self._schedule.now
        domain = "sip:" + self._settings.server_id.rpartition("@")[2]
        dialog = self._dialog(self._settings.id, domain)
        dialog.contact = self._contact_header()
        self._register(dialog)

    def _register(self, dialog: Dialog) -> None:
        def answered(response: Message) -> None:
            if not response.is_success:
                self._fail(self._explain(response))
                return
            # A proxy finds our connection by the address that it sees (RFC 3581).
            via = sip.parameters(response.get("Via"))
            if via.get("received") and via.get("rport", "").isdecimal():
                self._contact = f"{bracketed(via['received'].strip('[]'))}:{via['rport']}"
            seconds = max(min(response.number("Expires") or REGISTRATION, REGISTRATION), 10)
            is_known = dialog.contact == self._contact_header() or not self._settings.proxy
            dialog.contact = self._contact_header()
            wait = seconds / 2 if is_known or self._is_registered else 0
            self._schedule.start("register", wait, partial(self._register, dialog))
            if not self._is_registered:
                self._log_on()

        headers = [("Expires", str(REGISTRATION)), ("Supported", "path")]
        parts = documents.write_info(Info(client_id=self._client_id))
        self._agent.send(dialog, "REGISTER", headers, parts, answered, ANSWER_TIMEOUT)

    def _log_on(self) -> None:
        def notified(request: Message) -> None:
            if documents.PRESENCE in (parts := request.parts):
                self._affiliated = documents.read_affiliation(parts).groups
            self._agent.respond(request, 200)

        self._is_registered, self._fault = True, None
        self._publish("poc-settings", documents.write_settings(self._client_id), lambda _: None)
        dialog = self._dialog(self._settings.id)
        dialog.contact, dialog.on_request = self._contact_header(), notified
        headers = [*_event("presence"), ("Accept", documents.PRESENCE)]
        self._agent.send(dialog, "SUBSCRIBE", headers, self._about_us())
        self._schedule.start("ping", RETRY, self._ping)

    def _affiliate(self, places: set[str]) -> None:
        def answered(_: Message) -> None:
            self._is_publishing = False  # if it failed, the INVITE's refusal will say so

        self._published, self._is_publishing = places, True
        groups = tuple(map(self._settings.group_id, sorted(places)))
        wish = Affiliation(self._settings.id, self._client_id, groups, self._agent.token())
        self._publish("presence", documents.write_affiliation(wish, is_confirmed=False), answered)

    def _publish(self, event: str, parts: Parts, then: Handler) -> None:
        dialog = self._dialog(self._settings.id)
        self._agent.send(dialog, "PUBLISH", _event(event), {**self._about_us(), **parts}, then)

    def _ping(self) -> None:
        """Finds a connection that died without a word, or a server that has forgotten us."""

        def answered(response: Message) -> None:
            self._is_pinging = False
            if response.status in (401, 403, 408) or response.status > 501:
                self._fail(self._explain(response))
            is_watched = any(call.peer.keeps_alive for call in self.calls.values())
            self._schedule.start("ping", PING_IN_CALL if is_watched else RETRY, self._ping)

        if not self._is_pinging:
            self._is_pinging = True
            self._agent.send(self._dialog(), "OPTIONS", then=answered, within=ANSWER_TIMEOUT)

    def _explain(self, response: Message) -> str:
        if response.status in (401, 403, 407) and response.method == "REGISTER":
            return f"the server refuses {self._settings.id}: it was removed, or its secret is old"
        if response.status == 408 or response.status > 501:
            return f"no answer from {(self._settings.proxy or [self._settings.host])[0]}"
        return f"the server answered {response.outcome}"

    # Group calls, clause 9.2

    def _join(self, place: str) -> None:
        """9.2.1.2.1.1 and 9.2.2.2.1.1. A warning tells us if the group is not a chat group."""
        group, rank = self._settings.group_id(place), self._broadcasts.get(place)
        kind = "prearranged" if rank or place in self._prearranged else "chat"
        info = Info(kind, group, broadcast=True if rank else None, client_id=self._client_id)
        own = self._description(sdp.Description(keeps_alive=True))
        offer = own
        if rank:
            info = info.changing(CallType.NORMAL, rank.call_type)
            asks = {"mc_priority": rank.priority or 1, "mc_granted": None}
            offer = own._replace(control={**own.control, **asks, "mc_implicit_request": None})

        def answered(response: Message) -> None:
            if response.is_success:
                try:
                    call = self._start_call(place, own, self._read_sdp(response))
                except SipRefusalError:
                    self._lose(place, "the server's SDP lacks protected transmission control")
                else:
                    if rank:
                        _start_transmission(self._schedule.now, call, rank)
            elif response.warning == (117 if kind == "chat" else 118) and not rank:
                self._prearranged ^= {place}
                self._lose(place, None, wait=0 if kind == "chat" else RETRY)
            else:
                self._lose(place, f"the server refuses {group}: {response.outcome}")

        dialog = self._adopt(place, self._dialog(), own)
        parts = {**sdp.write(offer, self.local, 1), **documents.write_info(info)}
        self._agent.send(dialog, "INVITE", [_SERVICE, *sip.ACCEPT_CONTACT], parts, answered)

    def _hear_invite(self, request: Message, place: str) -> None:
        """9.2.1.2.1.2"""
        if place in self._dialogs and place not in self._calls:
            raise SipRefusalError(486)  # our own INVITE is on its way, and will join the same call
        peer = self._read_sdp(request)
        own = self._description(sdp.Description(peer.streams, keeps_alive=peer.keeps_alive))
        dialog = self._agent.accept(request, "")
        self._leave(place)
        self._adopt(place, dialog, own)
        self._agent.answer(dialog, request, parts=sdp.write(own, self.local, 1))
        self._start_call(place, own, peer)

    def _adopt(self, place: str, dialog: Dialog, own: sdp.Description) -> Dialog:
        def reinvited(request: Message) -> None:
            """9.2.1.2.1.6. The bridge learns of an emergency from each transmission's rank."""
            if request.method not in ("INVITE", "UPDATE"):
                raise SipRefusalError(405)
            self._agent.answer(dialog, request, parts=sdp.write(own, self.local, 2))

        dialog.contact, dialog.on_request = self._contact_header(), reinvited
        dialog.on_end = partial(self._lose, place, "the server ended the call", wait=0.2)
        self._dialogs[place] = dialog
        return dialog

    def _start_call(self, place: str, own: sdp.Description, peer: sdp.Description) -> ClientCall:
        alerts = self._far_alerts.setdefault(place, set())
        call = ClientCall(self._schedule.now, self._settings.id, own, peer, alerts)
        self._calls[place] = call
        if peer.keeps_alive:
            self._keep_alive(place, call)
        return call

    def _keep_alive(self, place: str, call: ClientCall) -> None:
        silence = self._schedule.now - call.heard_at
        if silence >= (SILENCE if call.is_up else SILENCE + ANSWER_TIMEOUT):
            port = call.source[1] if call.source else 0
            self._lose(place, f"no answer from the server's UDP port {port}", wait=0)
            return
        if silence > SILENCE / 2:
            self._ping()
        if call.is_up:
            self._refusals.pop(place, None)
        call.keep_alive()
        wait = KEEP_ALIVE if call.is_up and silence < 1.5 * KEEP_ALIVE else HURRIED_KEEP_ALIVE
        self._schedule.start(("keep-alive", place), wait, partial(self._keep_alive, place, call))

    def _end_finished_broadcasts(self) -> None:
        for place in sorted(self._broadcasts.keys() & self._calls.keys()):
            if self._calls[place].participant.state is State.HAS_NO_PERMISSION:
                self._leave(place)
                self._settle()

    def _lose(self, place: str, why: str | None, wait: float = RETRY) -> None:
        def rejoin() -> None:
            if why and self._settings.group_id(place) not in self._affiliated:
                self._published = None

        self._leave(place)
        if why:
            self._refusals[place] = why
        self._schedule.start(("rejoin", place), wait, rejoin)

    def _leave(self, place: str) -> None:
        self._schedule.stop(("keep-alive", place))
        self._calls.pop(place, None)
        self._broadcasts.pop(place, None)
        if dialog := self._dialogs.pop(place, None):
            self._agent.end(dialog)

    def _description(self, base: sdp.Description) -> sdp.Description:
        ssrc = int.from_bytes(self._random(4))
        control = {"mc_queueing": None, "mc_priority": 255, "mc_transmission_ssrc": ssrc}
        key = b"" if self._settings.plain else self._random(path.KEY_SIZE)
        return base._replace(control=control, key=key)

    def _read_sdp(self, message: Message) -> sdp.Description:
        peer = sdp.read(message.parts)
        if not peer.key and not self._settings.plain:
            raise SipRefusalError(488)
        if not (host := self.server_address) or not peer.keeps_alive:
            return peer
        # An offnet server's SDP has the name that we dial, or an address behind its NAT.
        streams = (each._replace(address=(host, each.address[1])) for each in peer.streams)
        return peer._replace(streams=tuple(streams))

    # Alerts (11.2.1)

    def _tell_alerts(self) -> None:
        """One at a time, so that they keep their order and a failure is tried again."""
        own = self._own_alerts
        wanted = {(place, user) for place in self._groups for user in own.get(place, ())}
        changes = sorted(wanted - self._told_alerts) or sorted(self._told_alerts - wanted)
        if not changes or self._schedule.is_running("alert"):
            return
        place, user = change = changes[0]

        def answered(response: Message) -> None:
            if response.status in (408, 503):
                self._schedule.start("alert", RETRY, lambda: None)
            else:
                self._told_alerts ^= {change}
                self._schedule.stop("alert")

        group = self._settings.group_id(place)
        info = Info(None, group, user, alert=change in wanted, client_id=self._client_id)
        headers = [_SERVICE, sip.ACCEPT_CONTACT[1]]
        self._schedule.start("alert", 2 * ANSWER_TIMEOUT, lambda: None)
        parts = documents.write_info(info)
        self._agent.send(self._dialog(), "MESSAGE", headers, parts, answered, ANSWER_TIMEOUT)

    def _hear_request(self, request: Message) -> None:
        if request.method not in ("INVITE", "MESSAGE"):
            raise SipRefusalError(200 if request.method == "OPTIONS" else 405)
        info = documents.read_info(request.parts)
        places = (p for p in self._groups if self._settings.group_id(p) == info.calling_group)
        place = next(places, None)
        if request.method == "INVITE":
            if place is None or not self._is_registered:
                raise SipRefusalError(480)
            self._hear_invite(request, place)
            return
        user = info.originated_by or info.calling_user
        if place and user and info.alert is not None and not info.alert_received:
            alerts = self._far_alerts.setdefault(place, set())
            if not info.alert:
                alerts.discard(user)
            elif len(alerts) < MAX_ALERTS:
                alerts.add(user)
        self._agent.respond(request, 200)

    # The parts of requests

    def _dialog(self, remote: str = "", target: str = "") -> Dialog:
        settings = self._settings
        flow = Flow(self.connection, *(settings.proxy or (settings.host, settings.sip_port)))
        service = settings.server_id
        return self._agent.dialog(flow, settings.id, remote or service, target or service)

    def _contact_header(self) -> str:
        user = self._settings.id.partition("@")[0]
        transport = "tcp" if self._settings.plain else "tls"
        return f"<{user}@{self._contact};transport={transport}>;{sip.TAGS}"

    def _about_us(self) -> Parts:
        return documents.write_info(Info(request_uri=self._settings.id, client_id=self._client_id))


def _event(name: str) -> list[Header]:
    return [_SERVICE, ("Event", name), ("Expires", str(sip.FOR_EVER))]


def _start_transmission(now: float, call: ClientCall, rank: Rank) -> None:
    """TS 24.581 14.4: the answer may grant an implicit request, accept it, or pass it over."""
    control = call.peer.control
    audio, video = control.get("mc_audio_ssrc"), control.get("mc_video_ssrc")
    if "mc_granted" in control and audio is not None and video is not None:
        call.participant.granted_in_answer(now, rank, audio, video)
    elif "mc_implicit_request" in control:
        call.participant.expect_answer(now, rank)
    else:
        call.participant.request(now, rank)
