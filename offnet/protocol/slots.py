"""Which transmitter comes out on which of a group's `video_out` and `audio_out` ports."""

from __future__ import annotations

from typing import TYPE_CHECKING

from offnet.protocol.arbitration import Peer
from offnet.protocol.settings import Group
from offnet.text import answers_to

if TYPE_CHECKING:
    from offnet.client.events import Envelope, OutputChanged
    from offnet.client.types import OutputPorts


def ports_of(group: Group, slot: int | None) -> OutputPorts:
    video, audio = (dict(enumerate(ports)) for ports in (group.video_out, group.audio_out))
    index = -1 if slot is None else slot
    return {"video_out": video.get(index), "audio_out": audio.get(index)}


class Slots:
    """A slot is an index into both lists of ports, so that picture and sound stay together."""

    def __init__(self, group: Group) -> None:
        self.pinned: str | None = None  # the user who has the first slot whenever on air
        self.taken: dict[Peer, int] = {}
        self.count = max(len(group.video_out), len(group.audio_out))
        self._group = group
        self._envelope: Envelope = {"group": group.name}
        lengths = filter(None, map(len, (group.video_out, group.audio_out)))
        self._whole = min(lengths, default=0)  # the slots below this have every medium
        self._told: dict[int, tuple[Peer, str | None]] = {}

    def follow(self, transmitters: list[Peer]) -> list[OutputChanged]:
        """`transmitters` come best first. Returns an event for each slot that changed."""
        self.taken = {peer: slot for peer, slot in self.taken.items() if peer in transmitters}
        chosen = next((p for p in transmitters if answers_to(p.talker, self.pinned)), None)
        if chosen and self._whole == 1 and transmitters[0].rank.call_type > chosen.rank.call_type:
            chosen = None  # a forgotten pin must not hide an emergency
        if chosen:
            self.taken = {peer: slot for peer, slot in self.taken.items() if slot} | {chosen: 0}
        for peer in transmitters:
            if peer not in self.taken:
                self._place(peer, chosen)
        for peer in transmitters:
            if self.taken.get(peer, -1) >= self._whole:
                self._promote(peer, chosen)
        before, self._told = self._told, {s: (peer, peer.talker) for peer, s in self.taken.items()}
        return [self._event(s) for s in range(self.count) if before.get(s) != self._told.get(s)]

    def _place(self, peer: Peer, chosen: Peer | None) -> None:
        """The first free slot. With none free, an emergency must still be seen and heard."""
        if free := set(range(self.count)).difference(self.taken.values()):
            self.taken[peer] = min(free)
        elif movable := [shown for shown in self.taken if shown is not chosen]:
            lowest = min(movable, key=lambda shown: shown.rank)
            if lowest.rank < peer.rank:
                self.taken[peer] = self.taken.pop(lowest)

    def _promote(self, peer: Peer, chosen: Peer | None) -> None:
        """With more screens than speakers, a speaker must neither idle nor miss an emergency."""
        shown = {slot: other for other, slot in self.taken.items()}
        types: dict[int, int] = {
            slot: shown[slot].rank.call_type if slot in shown else -1
            for slot in range(self._whole)
            if not chosen or slot
        }
        best = min(types, key=types.__getitem__, default=None)
        if best is not None and types[best] < peer.rank.call_type:
            if best in shown:
                self.taken[shown[best]] = self.taken[peer]
            self.taken[peer] = best

    def _event(self, slot: int) -> OutputChanged:
        peer, user = self._told.get(slot, (None, None))
        ports, envelope = ports_of(self._group, slot), self._envelope
        return {
            "event": "output",
            **envelope,
            "slot": slot,
            "id": user,
            "active": bool(peer),
            **ports,
        }
