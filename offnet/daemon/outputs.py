"""Which heard transmitter comes out on which `video_out` and `audio_out` port."""

from offnet.arbitration import Peer
from offnet.config import Group
from offnet.core import Channel, Medium

Stream = tuple[Medium, int]


def streams(peer: Peer) -> list[Stream]:
    known = (Medium.VIDEO, peer.video_ssrc), (Medium.AUDIO, peer.audio_ssrc)
    return [(medium, ssrc) for medium, ssrc in known if ssrc is not None]


class Outputs:
    """A slot is an index into both lists of ports, so that picture and sound stay together."""

    def __init__(self, channel: Channel, group: Group) -> None:
        self._channel = channel
        self._ports = {Medium.VIDEO: group.video_out, Medium.AUDIO: group.audio_out}
        self._count = max(len(group.video_out), len(group.audio_out))
        self._slots: dict[Peer, int] = {}
        self._routes: dict[Stream, int] = {}

    def port(self, peer: Peer, medium: Medium) -> int | None:
        slot, ports = self._slots.get(peer), self._ports[medium]
        return ports[slot] if slot is not None and slot < len(ports) else None

    def follow(self, transmitters: list[Peer]) -> None:
        """`transmitters` come best first."""
        self._slots = {peer: slot for peer, slot in self._slots.items() if peer in transmitters}
        for peer in transmitters:
            if peer not in self._slots:
                self._seat(peer)
        routes = {
            stream: port
            for peer in self._slots
            for stream in streams(peer)
            if (port := self.port(peer, stream[0]))
        }
        for stream in self._routes.keys() - routes.keys():
            self._channel.unroute(*stream)
        for stream, port in routes.items() - self._routes.items():
            self._channel.route(*stream, port)
        self._routes = routes

    def _seat(self, peer: Peer) -> None:
        """The first free slot. With none free, an emergency must still be seen and heard."""
        if free := set(range(self._count)).difference(self._slots.values()):
            self._slots[peer] = min(free)
        elif self._slots:
            lowest = min(self._slots, key=lambda shown: shown.rank)
            if lowest.rank < peer.rank:
                self._slots[peer] = self._slots.pop(lowest)
