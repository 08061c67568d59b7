"""Which heard transmitter comes out on which `video_out` and `audio_out` port."""

import os
import struct
from collections.abc import Mapping

from offnet.arbitration import Peer
from offnet.config import Group
from offnet.core import MAX_SLOTS, Channel, Medium, Position
from offnet.daemon.control import Json
from offnet.text import short_name

Stream = tuple[Medium, int]


def streams(peer: Peer) -> list[Stream]:
    known = (Medium.VIDEO, peer.video_ssrc), (Medium.AUDIO, peer.audio_ssrc)
    return [(medium, ssrc) for medium, ssrc in known if ssrc is not None]


def answers_to(user: str | None, name: str | None) -> bool:
    """Whether `name` is this user ID, or its short name: alpha for sip:alpha@fire.example."""
    if not (user and name):
        return False
    return name == user or name.casefold() == short_name(user).casefold()


class Outputs:
    """A slot is an index into both lists of ports, so that picture and sound stay together.

    A port that is in `positions` carries on the RTP stream that it had before a reload.
    A stream that has subscribers but no port gets an output of its own, without a port.
    """

    def __init__(self, channel: Channel, group: Group, positions: Mapping[int, Position]) -> None:
        self.pinned: str | None = None  # the user who has the first slot whenever on air
        self.subscribers: Mapping[Stream, list[int]] = {}  # the descriptors that get a copy
        self._channel = channel
        self._h264 = group.video_codec == "h264"
        self._ports = {
            (medium, slot): port
            for medium, ports in ((Medium.VIDEO, group.video_out), (Medium.AUDIO, group.audio_out))
            for slot, port in enumerate(ports)
        }
        self._count = max(len(group.video_out), len(group.audio_out))
        lengths = filter(None, map(len, (group.video_out, group.audio_out)))
        self._whole = min(lengths, default=0)  # the slots below this have every medium
        self._slots: dict[Peer, int] = {}
        self._spare_slots: dict[Peer, int] = {}  # past the ports
        self._transmitters: list[Peer] = []
        self._opened: set[tuple[Medium, int]] = set()
        self._routes: dict[Stream, int] = {}
        self._subscribed: Mapping[Stream, list[int]] = {}
        self._told: dict[int, tuple[Peer, str | None]] = {}
        for (medium, slot), port in self._ports.items():
            self._open(medium, slot, port, positions.get(port))

    def _open(self, medium: Medium, slot: int, port: int, at: Position | None = None) -> None:
        at = at or Position(*struct.unpack("IH", os.urandom(6)))
        self._channel.open_output(
            medium, slot, port, at, h264=medium is Medium.VIDEO and self._h264
        )
        self._opened.add((medium, slot))

    def positions(self) -> dict[int, Position]:
        return {port: self._channel.position(*output) for output, port in self._ports.items()}

    def ports(self, peer: Peer | None) -> Json:
        return self._ports_of(self._slots.get(peer, -1) if peer else -1)

    def _ports_of(self, slot: int) -> Json:
        return {f"{medium.name.lower()}_out": self._ports.get((medium, slot)) for medium in Medium}

    def talkers(self, slot: int | None = None) -> list[Peer]:
        """The talker of one slot; or all, by type of call, then the pinned one, then by slot."""
        if slot is not None:
            return [peer for peer, seat in self._slots.items() if seat == slot]
        return sorted(
            self._transmitters,
            key=lambda peer: (
                -peer.rank.call_type,
                not answers_to(peer.user, self.pinned),
                self._slots.get(peer, MAX_SLOTS),
            ),
        )

    def awaits_key_frame(self, peer: Peer) -> bool:
        slot = self._routes.get((Medium.VIDEO, peer.video_ssrc or 0))
        return slot is not None and not self._channel.is_playing(Medium.VIDEO, slot)

    def follow(self, transmitters: list[Peer]) -> list[Json]:
        """`transmitters` come best first. Returns an `output` event for each slot that changed.

        `route` puts it into effect.
        """
        self._transmitters = transmitters
        self._slots = {peer: slot for peer, slot in self._slots.items() if peer in transmitters}
        chosen = next((p for p in transmitters if answers_to(p.user, self.pinned)), None)
        if chosen and self._whole == 1 and transmitters[0].rank.call_type > chosen.rank.call_type:
            chosen = None  # a forgotten pin must not hide an emergency
        if chosen and self._count:
            self._slots = {peer: slot for peer, slot in self._slots.items() if slot} | {chosen: 0}
        for peer in transmitters:
            if peer not in self._slots:
                self._seat(peer, chosen)
        for peer in transmitters:
            if self._slots.get(peer, -1) >= self._whole:
                self._promote(peer, chosen)
        before, self._told = self._told, {s: (peer, peer.user) for peer, s in self._slots.items()}
        return [self._event(s) for s in range(self._count) if before.get(s) != self._told.get(s)]

    def _seat(self, peer: Peer, chosen: Peer | None) -> None:
        """The first free slot. With none free, an emergency must still be seen and heard."""
        if free := set(range(self._count)).difference(self._slots.values()):
            self._slots[peer] = min(free)
        elif movable := [shown for shown in self._slots if shown is not chosen]:
            lowest = min(movable, key=lambda shown: shown.rank)
            if lowest.rank < peer.rank:
                self._slots[peer] = self._slots.pop(lowest)

    def _promote(self, peer: Peer, chosen: Peer | None) -> None:
        """With more screens than speakers, a speaker must neither idle nor miss an emergency."""
        seated = {slot: other for other, slot in self._slots.items()}
        types: dict[int, int] = {
            slot: seated[slot].rank.call_type if slot in seated else -1
            for slot in range(self._whole)
            if not chosen or slot
        }
        best = min(types, key=types.__getitem__, default=None)
        if best is not None and types[best] < peer.rank.call_type:
            if best in seated:
                self._slots[seated[best]] = self._slots[peer]
            self._slots[peer] = best

    def route(self) -> None:
        if not (self._transmitters or self._routes):
            return
        self._give_spare_slots()
        routes = {
            stream: slot
            for peer, slot in (self._slots | self._spare_slots).items()
            for stream in streams(peer)
            if (stream[0], slot) in self._ports or stream in self.subscribers
        }
        # All the old go first, or a new stream would be timed by its slot's former partner.
        for stream, _ in self._routes.items() - routes.items():
            self._channel.unroute(*stream)
        for stream, slot in routes.items():
            is_new, sockets = self._routes.get(stream) != slot, self.subscribers.get(stream, [])
            if (stream[0], slot) not in self._opened:
                self._open(stream[0], slot, 0)
            if is_new or sockets != self._subscribed.get(stream, []):
                self._channel.subscribe(stream[0], slot, sockets)
            if is_new:
                self._channel.route(*stream, slot)
        self._routes, self._subscribed = routes, self.subscribers

    def _give_spare_slots(self) -> None:
        wanted = [
            peer
            for peer in self._transmitters
            if peer not in self._slots and any(s in self.subscribers for s in streams(peer))
        ]
        self._spare_slots = {p: slot for p, slot in self._spare_slots.items() if p in wanted}
        for peer in wanted:
            free = set(range(self._count, MAX_SLOTS)).difference(self._spare_slots.values())
            if free and peer not in self._spare_slots:
                self._spare_slots[peer] = min(free)

    def _event(self, slot: int) -> Json:
        peer, user = self._told.get(slot, (None, None))
        return {"slot": slot, "id": user, "active": peer is not None, **self._ports_of(slot)}
