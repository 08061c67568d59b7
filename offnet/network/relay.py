"""The server's one UDP port: where each participant is, and where each stream goes."""

import hmac
from collections import deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Protocol

from offnet import wire
from offnet.network import path, sdp
from offnet.network.path import Signal
from offnet.network.sip import Address
from offnet.protocol.allowance import Allowance

Routes = Mapping[tuple[Address, bytes], Sequence[Address]]
"""By a packet's source and the octets of its SSRC."""

_HELD = 16  # control messages that wait for a gateway to prove its address


class EndpointHandler(Protocol):
    def hear(self, now: float, messages: list[wire.Message]) -> None: ...
    def hear_site_data(self, data: bytes) -> None: ...
    def moved(self) -> None: ...
    def others(self) -> bytes: ...


class RelayEndpoint:
    """One participant's end of one call."""

    def __init__(
        self,
        relay: "MediaRelay",
        listener: EndpointHandler,
        own: sdp.Description,
        peer: sdp.Description,
    ) -> None:
        self._relay, self._listener = relay, listener
        self.ssrc = own.control["mc_transmission_ssrc"] or 0  # in its headers
        self.peer_ssrc = peer.control.get("mc_transmission_ssrc") or self.ssrc  # and in ours
        self.keeps_alive = own.keeps_alive and peer.keeps_alive
        self.addresses: dict[str, Address] = {}  # by kind of stream
        self.heard_at: float | None = None  # when it last proved its address
        self._cipher = path.ControlCipher(own.key, peer.key)
        self._secret = relay.random(16)
        self._held: deque[bytes] = deque(maxlen=_HELD)
        self._control_allowance = Allowance(burst=200, rate=100)
        self._site_allowance = Allowance(burst=200, rate=50)

    def send(self, packet: bytes) -> None:
        if address := self.addresses.get(sdp.CONTROL):
            self._relay.outbox.append((self._cipher.seal(packet), address))
        else:
            self._held.append(packet)

    def send_site_data(self, data: bytes) -> None:
        if self.heard_at is not None:
            self.send(path.write_signal(Signal.SITE_DATA, self.peer_ssrc, data))

    def receive(self, now: float, sealed: bytes, source: Address) -> None:
        if (packet := self._cipher.open(sealed)) is None:
            return
        signal = path.read_signal(packet) if self.keeps_alive else None
        if signal and signal[0] == Signal.KEEP_ALIVE:
            self._hear_keep_alive(now, signal[1], source)
        elif not self._cipher.is_on and source[0] != self.addresses.get(sdp.CONTROL, " ")[0]:
            return
        elif signal:
            if signal[0] == Signal.SITE_DATA and self._site_allowance.take(now):
                self._listener.hear_site_data(signal[1])
        elif self._control_allowance.take(now):
            with suppress(wire.MalformedError):
                self._listener.hear(now, wire.decode(packet)[:8])

    def _hear_keep_alive(self, now: float, echo: bytes, source: Address) -> None:
        challenge = hmac.digest(self._secret, repr(source).encode(), "sha256")[
            : path.CHALLENGE_SIZE
        ]
        is_proved = hmac.compare_digest(echo, challenge)
        signal = Signal.CONFIRMED if is_proved else Signal.CHALLENGE
        data = self._listener.others() if is_proved else challenge
        answer = self._cipher.seal(path.write_signal(signal, self.peer_ssrc, data))
        self._relay.outbox.append((answer, source))
        if not is_proved:
            return
        self.heard_at = now
        if source != self.addresses.get(sdp.CONTROL):
            self.addresses = dict.fromkeys((sdp.AUDIO, sdp.VIDEO, sdp.CONTROL), source)
            while self._held:
                self.send(self._held.popleft())
            self._listener.moved()


class MediaRelay:
    def __init__(self, random: Callable[[int], bytes]) -> None:
        self.random = random
        self.outbox: list[tuple[bytes, Address]] = []
        self.routes: dict[tuple[Address, bytes], Sequence[Address]] = {}
        self._routes_of: dict[Hashable, Routes] = {}
        self._by_ssrc: dict[int, RelayEndpoint] = {}
        self._by_address: dict[Address, RelayEndpoint] = {}  # of those that send no keep-alive

    def new_ssrc(self) -> int:
        while not (ssrc := int.from_bytes(self.random(4))) or ssrc in self._by_ssrc:
            pass
        return ssrc

    def add(self, endpoint: RelayEndpoint, peer: sdp.Description, sip_host: str) -> None:
        """Add or update it. The address in an SDP is never used, since it could be a victim's."""
        self.remove(endpoint)
        self._by_ssrc[endpoint.ssrc] = endpoint
        if not endpoint.keeps_alive:
            streams = [each for each in peer.streams if each.address[1]]
            endpoint.addresses = {each.kind: (sip_host, each.address[1]) for each in streams}
            self._by_address.setdefault(endpoint.addresses[sdp.CONTROL], endpoint)

    def remove(self, endpoint: RelayEndpoint) -> None:
        self._by_ssrc.pop(endpoint.ssrc, None)
        if (address := endpoint.addresses.get(sdp.CONTROL)) and self._by_address.get(
            address
        ) is endpoint:
            del self._by_address[address]

    def set_routes(self, call: Hashable, routes: Routes) -> None:
        for key in self._routes_of.pop(call, ()):
            self.routes.pop(key, None)
        if routes:
            self._routes_of[call] = routes
            self.routes.update(routes)

    def receive_control(self, now: float, packet: bytes, source: Address) -> None:
        ssrc = int.from_bytes(packet[4:8])
        if endpoint := self._by_ssrc.get(ssrc) or self._by_address.get(source):
            endpoint.receive(now, packet, source)
