"""Which heard transmitter comes out on which `video_out` and `audio_out` port."""

import os
import struct
from collections.abc import Mapping

from offnet.arbitration import Peer
from offnet.config import Group
from offnet.core import Channel, Medium, Position
from offnet.daemon.control import Json

Stream = tuple[Medium, int]


def streams(peer: Peer) -> list[Stream]:
    known = (Medium.VIDEO, peer.video_ssrc), (Medium.AUDIO, peer.audio_ssrc)
    return [(medium, ssrc) for medium, ssrc in known if ssrc is not None]


def answers_to(user: str | None, name: str | None) -> bool:
    """Whether `name` is this user ID, or its short name: alpha for sip:alpha@fire.example."""
    if not (user and name):
        return False
    short = user.partition("@")[0].rpartition(":")[2]
    return name == user or name.casefold() == short.casefold()


class Outputs:
    """A slot is an index into both lists of ports, so that picture and sound stay together.

    A port that is in `positions` carries on the RTP stream that it had before a reload.
    """

    def __init__(self, channel: Channel, group: Group, positions: Mapping[int, Position]) -> None:
        self.pinned: str | None = None  # the user who has the first slot whenever on air
        self._channel = channel
        self._ports = {
            (medium, slot): port
            for medium, ports in ((Medium.VIDEO, group.video_out), (Medium.AUDIO, group.audio_out))
            for slot, port in enumerate(ports)
        }
        self._count = max(len(group.video_out), len(group.audio_out))
        lengths = filter(None, map(len, (group.video_out, group.audio_out)))
        self._whole = min(lengths, default=0)  # the slots below this have every medium
        self._slots: dict[Peer, int] = {}
        self._routes: dict[Stream, int] = {}
        self._told: dict[int, tuple[Peer, str | None]] = {}
        for (medium, slot), port in self._ports.items():
            at = positions.get(port) or Position(*struct.unpack("IH", os.urandom(6)))
            h264 = medium is Medium.VIDEO and group.video_codec == "h264"
            channel.open_output(medium, slot, port, at, h264=h264)

    def positions(self) -> dict[int, Position]:
        return {port: self._channel.position(*output) for output, port in self._ports.items()}

    def ports(self, peer: Peer | None) -> Json:
        return self._ports_of(self._slots.get(peer, -1) if peer else -1)

    def _ports_of(self, slot: int) -> Json:
        return {f"{medium.name.lower()}_out": self._ports.get((medium, slot)) for medium in Medium}

    def follow(self, transmitters: list[Peer]) -> list[Json]:
        """`transmitters` come best first. Returns an `output` event for each slot that changed."""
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
        self._route()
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

    def _route(self) -> None:
        routes = {
            stream: slot
            for peer, slot in self._slots.items()
            for stream in streams(peer)
            if (stream[0], slot) in self._ports
        }
        # All the old go first, or a new stream would be timed by its slot's former partner.
        for stream, _ in self._routes.items() - routes.items():
            self._channel.unroute(*stream)
        for stream, slot in routes.items() - self._routes.items():
            self._channel.route(*stream, slot)
        self._routes = routes

    def _event(self, slot: int) -> Json:
        peer, user = self._told.get(slot, (None, None))
        return {"slot": slot, "id": user, "active": peer is not None, **self._ports_of(slot)}
