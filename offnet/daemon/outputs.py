"""Routes each talker's streams to its slot's ports, and to the players that want them."""

import os
import struct
from collections.abc import Mapping, Sequence

from offnet.config import Group
from offnet.daemon.core import MAX_SLOTS, Channel, Medium, StreamPosition
from offnet.protocol.snapshot import Stream, Talker


class Outputs:
    """A port that is in `positions` carries on the RTP stream that it had before a reload.

    A stream that has subscribers but no port gets an output of its own, without a port.
    """

    def __init__(
        self, channel: Channel, group: Group, positions: Mapping[int, StreamPosition]
    ) -> None:
        self.subscribers: Mapping[Stream, list[int]] = {}  # the descriptors that get a copy
        self._channel = channel
        self._h264 = group.video_codec == "h264"
        self._ports = {
            (medium, slot): port
            for medium, ports in ((Medium.VIDEO, group.video_out), (Medium.AUDIO, group.audio_out))
            for slot, port in enumerate(ports)
        }
        self._spare = range(max(len(group.video_out), len(group.audio_out)), MAX_SLOTS)
        self._spare_slots: dict[int, int] = {}  # by talker
        self._opened: set[tuple[Medium, int]] = set()
        self._routes: dict[Stream, int] = {}
        self._subscribed: Mapping[Stream, list[int]] = {}
        for (medium, slot), port in self._ports.items():
            self._open(medium, slot, port, positions.get(port))

    def _open(self, medium: Medium, slot: int, port: int, at: StreamPosition | None = None) -> None:
        at = at or StreamPosition(*struct.unpack("IH", os.urandom(6)))
        self._channel.open_output(
            medium, slot, port, at, h264=medium is Medium.VIDEO and self._h264
        )
        self._opened.add((medium, slot))

    def positions(self) -> dict[int, StreamPosition]:
        return {port: self._channel.position(*output) for output, port in self._ports.items()}

    def awaits_key_frame(self, talker: Talker) -> bool:
        slot = self._routes.get((Medium.VIDEO, talker.video_ssrc or 0))
        return slot is not None and not self._channel.is_playing(Medium.VIDEO, slot)

    def is_voice_only(self, talker: Talker) -> bool:
        slot = self._routes.get((Medium.VIDEO, talker.video_ssrc or 0))
        return slot is not None and self._channel.is_voice_only(slot)

    def route(self, talkers: Sequence[Talker]) -> None:
        if not (talkers or self._routes):
            return
        self._give_spare_slots(talkers)
        routes = {
            stream: slot
            for talker in talkers
            if (slot := self._spare_slots.get(talker.key, talker.slot)) is not None
            for stream in talker.streams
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

    def _give_spare_slots(self, talkers: Sequence[Talker]) -> None:
        wanted = [
            talker.key
            for talker in talkers
            if talker.slot is None and any(each in self.subscribers for each in talker.streams)
        ]
        self._spare_slots = {key: s for key, s in self._spare_slots.items() if key in wanted}
        for key in wanted:
            free = set(self._spare).difference(self._spare_slots.values())
            if free and key not in self._spare_slots:
                self._spare_slots[key] = min(free)
