"""One group's sockets, gate and media, kept in step with what `Radio` says of the group."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING

from offnet.config import RadioSettings
from offnet.daemon import core
from offnet.daemon.authenticator import SenderAuthenticator
from offnet.daemon.flow import MediaFlow, QualityMeter
from offnet.daemon.gate import Gate
from offnet.daemon.group_sockets import GroupSockets
from offnet.daemon.inbox import Inbox
from offnet.daemon.journal import Journal
from offnet.daemon.link import LinkState
from offnet.daemon.log import Log
from offnet.daemon.media_faults import MediaFaults
from offnet.daemon.outputs import Outputs
from offnet.daemon.plain_port import PlainPort
from offnet.protocol.arbitration import Medium, Rank
from offnet.protocol.session import DRAIN, Datagram, Route, uses_call_port
from offnet.protocol.slots import ports_of
from offnet.protocol.snapshot import GroupSnapshot
from offnet.wire import sdp

if TYPE_CHECKING:
    from offnet.client import types
    from offnet.client.events import Envelope, Event


class GroupAdapter:
    def __init__(
        self,
        radio: RadioSettings,
        snapshot: GroupSnapshot,
        sockets: GroupSockets,
        call_port: PlainPort,
        authenticator: SenderAuthenticator | None,
        positions: Mapping[int, core.StreamPosition],
        log: Log,
    ) -> None:
        self.snapshot, self.group = snapshot, snapshot.settings
        self.sockets, self.channel = sockets, sockets.channel
        self.is_stale = True  # its media have yet to follow the snapshot
        self.has_ended = False
        self.gate = Gate(self.channel)
        self.journal = Journal(log, self.group.name, self.channel)
        self.inbox = Inbox(authenticator, self.journal)
        self.outputs = Outputs(self.channel, self.group, positions)
        self.flow = MediaFlow(radio, self.group, self.channel)
        self.quality = QualityMeter(self.channel.counters, self.journal.complain)
        self.faults = MediaFaults(self.group, self.channel, self.outputs)
        self._radio, self._call_port, self._authenticator = radio, call_port, authenticator
        self._port_fault: str | None = None
        if authenticator:
            authenticator.use(self.group, radio.id)
            self.channel.protect(authenticator.protection)
        self._set_ssrcs()
        self._set_payload_types()
        self._follow_air()
        self.journal.say(str(sockets))

    @property
    def has_backlog(self) -> bool:
        return self.channel.has_backlog()

    @property
    def has_drained(self) -> bool:
        """Speech may be on its way in any microphone or encoder. Video is only in the queue."""
        if self.has_ended or not self.snapshot.is_draining:
            return False
        has_speech = self.channel.input(Medium.AUDIO).rtp_at > time.monotonic() - DRAIN
        has_feed = any(feed.audio for feed in self.faults.feeds)
        return self.gate.held_shut or not (has_speech or has_feed or self.channel.queue_wait)

    def follow(self, snapshot: GroupSnapshot | None) -> None:
        """The urgent part, which comes before any datagram is sent."""
        before = self.snapshot
        if snapshot is None or snapshot.serial != before.serial:
            self.has_ended = True
            self.gate.follow(False, time.monotonic())
            return
        if snapshot is not before:
            self.snapshot, self.is_stale = snapshot, True
            if snapshot.identity != before.identity:
                self._set_ssrcs()
            if snapshot.media != before.media:
                self._retune(snapshot.media)
            if snapshot.settings is not self.group:
                self._rekey()
        if self.is_stale:
            self.gate.follow(snapshot.transmitting, time.monotonic(), snapshot.preroll)

    def follow_media(self, now: float, *, is_selected: bool) -> list[Event]:
        """The rest. It returns the media faults that are new."""
        snapshot, self.is_stale = self.snapshot, False
        self.outputs.route(snapshot.talkers)
        self.channel.set_report_interval(snapshot.media_interval)
        self.journal.summarise(now, snapshot.transmitting, snapshot.talkers)
        self.quality.follow(now, snapshot.transmitting or bool(snapshot.talkers))
        found = self.faults.follow(now, snapshot.transmitting, snapshot.talkers, is_selected)
        envelope: Envelope = {"group": snapshot.name}
        return [{"event": "media_fault", **envelope, **f.as_json()} for f in found]

    def follow_link(self, link: LinkState) -> None:
        before, air = str(self.sockets), self.channel.air
        self.sockets.follow(link, time.monotonic())
        if self.channel.air is not air:
            self._follow_air()
        if str(self.sockets) != before:
            self.journal.say(str(self.sockets))

    def hear(self, event: core.ChannelEvent) -> None:
        """What the native core tells of this radio's own media."""
        match event:
            case core.NewEncoder():
                self.flow.new_encoder(event)
            case core.KeyFrameNeeded():
                self.flow.encoder.key_frame_needed()
            case core.SendFailed():
                self.journal.complain(f"cannot send media: {os.strerror(event.error)}")
        self.is_stale = True

    def send(self, datagram: Datagram) -> str | None:
        """Returns why it did not leave, if the kernel tells."""
        if datagram.route is Route.CALL:
            self._call_port.send(datagram.data, datagram.to)
        elif not self.channel.send(datagram.data):
            fault = (
                f"cannot send on {self._radio.interface}: {os.strerror(self.channel.last_error)}"
            )
            if not self.sockets.awaited:
                self.journal.complain(fault)
            return fault
        return None

    def hold_gate_shut(self, shut: bool) -> None:
        """Whatever the radio says; or stop doing so."""
        self.gate.held_shut, self.is_stale = shut, True
        self.flow.encoder.key_frame_needed()  # the shut gate drops pictures without a trace
        self.follow(self.snapshot)

    def close(self) -> None:
        self.journal.summarise(time.monotonic(), False, ())
        self.flow.stop(self.snapshot)
        self.outputs.route(())
        self._call_port.close()
        self.channel.close()

    def status(self, now: float, session: types.Session) -> types.Group:
        counters = self.channel.counters() | {"malformed": self.inbox.malformed}
        counters["impostor"] += self.inbox.impostors
        counters["over_limit"] = self.journal.hidden_talker_episodes
        if session["call"] and self._port_fault:
            session["call"]["fault"] = self._port_fault
        air, repair_fault = self.channel.air, self.channel.repair_fault
        return {
            **session,
            "transmitters": self._transmitters(),
            "signalling_fault": self._call_port.fault,
            "protection": self._authenticator.status(now) if self._authenticator else None,
            "link_rate": self._radio.link_rate,
            "mtu": air.mtu if air else None,
            "repair_port": None if repair_fault else self.sockets.group.repair_port,
            "repair_fault": repair_fault,
            "video_rate": self.group.video_in and self.flow.video_rate,
            "quality": self.quality.status(now),
            "media_faults": self.faults.status(now),
            "counters": counters,
        }

    def _transmitters(self) -> list[types.Transmitter]:
        def entry(
            user: str | None,
            rank: Rank,
            anyway: bool,
            source: str | None,
            slot: int | None,
            media: list[core.Traffic],
        ) -> types.Transmitter:
            return {
                "id": user,
                "priority": rank.priority,
                "call_type": rank.call_type.label,
                "source": source,
                "anyway": anyway,
                **ports_of(self.group, slot),
                "packets": sum(each.packets for each in media),
                "octets": sum(each.octets for each in media),
            }

        snapshot, channel, found = self.snapshot, self.channel, []
        if snapshot.transmitting and snapshot.rank:
            sent = [*map(channel.sent, Medium)]
            found.append(entry(self._radio.id, snapshot.rank, snapshot.anyway, None, None, sent))
        for t in snapshot.talkers:
            received = [channel.received(*stream) for stream in t.streams]
            found.append(entry(t.id, t.rank, t.anyway, t.source, t.slot, received))
        return found

    def _follow_air(self) -> None:
        self._call_port.follow(self.channel.air if uses_call_port(self.group) else None)

    def _set_ssrcs(self) -> None:
        me = self.snapshot.identity
        self.channel.set_ssrcs(audio_ssrc=me.audio_ssrc, video_ssrc=me.video_ssrc)

    def _set_payload_types(self) -> None:
        on_air = dict(self.snapshot.media.payload_types)
        for codec, ours in sdp.PAYLOAD_TYPES.items():
            self.channel.set_payload_type(ours, on_air.get(codec, 0))

    def _retune(self, media: sdp.Media) -> None:
        """Follow the ports that a call has chosen."""
        group = self.group._replace(
            audio_port=media.audio_port,
            video_port=media.video_port,
            control_port=media.control_port or self.group.control_port,
            repair_port=media.repair_port,
        )
        fault = self.sockets.retune(group, time.monotonic())
        self._port_fault = fault.strerror if fault else None
        self._set_payload_types()

    def _rekey(self) -> None:
        """Between one packet and the next."""
        before, self.group = self.group, self.snapshot.settings
        if self._authenticator and self.group != before:
            self._authenticator.use(self.group, self._radio.id)
        if self.group.keys != before.keys:
            self.journal.say(f"keys changed to {', '.join(map(str, self.group.keys))}")
