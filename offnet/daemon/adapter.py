"""Connects one group's session to the clock, the native core, the log and the control socket."""

import os
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVarTuple

from offnet import core
from offnet.arbitration import Event, Participant, Peer
from offnet.arbitration.events import NAMES, Rejected, Released
from offnet.calls.context import Position, Station
from offnet.calls.wording import describe_call_event
from offnet.config import Config, Group
from offnet.config.link_quality import too_many_talkers
from offnet.daemon.authenticator import SenderAuthenticator
from offnet.daemon.call_link import CallLink, Deliver, profile_of
from offnet.daemon.control import Json
from offnet.daemon.flow import MediaFlow
from offnet.daemon.gate import Gate
from offnet.daemon.group_sockets import GroupSockets
from offnet.daemon.inbox import Inbox, source_of
from offnet.daemon.journal import Journal
from offnet.daemon.link import LinkState
from offnet.daemon.log import Log
from offnet.daemon.media_faults import Fault, MediaFaults
from offnet.daemon.outputs import Outputs
from offnet.daemon.quality import QualityMeter
from offnet.daemon.reactor import Reactor, earliest
from offnet.daemon.status import group_status
from offnet.ports import bound_ports
from offnet.session import GroupSession, draw_identity
from offnet.session.hidden_talkers import HiddenTalkers
from offnet.session.signalling import Signalling

Publish = Callable[[str, Json], None]
Arguments = TypeVarTuple("Arguments")

LEAD = 0.0005
"""Seconds. A timer is run this early, and its datagrams are sent when it is due. The time that
Python takes to decide therefore does not make them late."""


class Surroundings(NamedTuple):
    """What every group's adapter gets from the daemon."""

    reactor: Reactor
    log: Log
    publish: Publish
    changed: Callable[[], None]  # feeds or players may have to be told something
    position: Callable[[], Position | None]
    in_private_call: Callable[[], bool]
    is_keyed: Callable[[], bool]
    direct: Deliver  # takes a call message that names no group


class GroupAdapter:
    """It decides nothing. Give the session every input through `apply` or `signal`."""

    def __init__(
        self,
        config: Config,
        group: Group,
        sockets: GroupSockets,
        authenticator: SenderAuthenticator | None,
        positions: Mapping[int, core.Position],
        around: Surroundings,
    ) -> None:
        self.selected = False
        self.radio = radio = config.radio
        self.group = group
        self.sockets = sockets
        self.channel = sockets.channel
        random = os.urandom  # from the kernel: cloned cards must not draw the same SSRCs
        self.participant = Participant(draw_identity(radio.id, random), group.settings)
        station = Station(random, time.time)
        station.position, station.is_busy = around.position, around.in_private_call
        station.is_keyed = around.is_keyed
        station.loss, station.ports_in_use = self._loss, lambda: bound_ports() or ()
        signalling = Signalling(self.participant, profile_of(config, group), station)
        self.session = GroupSession(self.participant, random, signalling)
        self.calls = signalling.calls
        self.outputs = Outputs(self.channel, group, positions)
        self._gate = Gate(self.channel)
        self._journal = Journal(around.log, group.name, self.channel)
        self.flow = MediaFlow(radio, group, self.channel, self.session)
        self._quality = QualityMeter(self.channel.counters, self._journal.complain)
        self._hidden = HiddenTalkers(self.participant)
        self.faults = MediaFaults(group, self.channel, self.outputs, self._report_fault)
        self._changed, self._publish = around.changed, around.publish
        self._logged_collision = self.session.last_collision
        self._inbox = Inbox(authenticator, self._journal)
        self.call_link = CallLink(
            around.reactor, group, sockets, self.session, self._inbox, self.signal, around.direct
        )
        self._authenticator = authenticator
        if authenticator:
            authenticator.use(group, radio.id)
            self.channel.protect(authenticator.protection)
        self._set_ssrcs()
        self._journal.say(str(sockets))
        self.apply(self.session.listen)
        if sockets.awaited:
            self.apply(self.session.suspend, sockets.awaited)

    def apply(self, action: Callable[[float, *Arguments], None], *arguments: *Arguments) -> None:
        """Give the session an input, such as `session.press`, and carry out what it decides."""
        action(time.monotonic(), *arguments)
        self._act()

    def signal(self, action: Callable[[], None]) -> None:
        """The same for an input of call control, such as `calls.alerts.cancel`."""
        self.apply(self.session.signal, action)

    def rekey(self, group: Group) -> None:
        """Take a group that differs only in its keys, between one packet and the next."""
        if self._authenticator and group.keys != self.group.keys:
            self._authenticator.use(group, self.radio.id)
            self._journal.say(f"keys changed to {', '.join(map(str, group.keys))}")
        self.group = group

    def show(self, user: str | None) -> None:
        self.outputs.pinned = user
        self._act()

    def hear(self, event: core.ChannelEvent) -> None:
        match event:
            case core.Control() if self.call_link.hear(event):
                pass
            case core.Control() if messages := self._inbox.messages(event):
                self.apply(self.session.receive, messages, source_of(event))
            case core.StreamHeard() if self._inbox.admits(event):
                self.apply(self.session.media, event.medium, event.ssrc, source_of(event))
                self._watch_limit(event.ssrc)
            case core.Collision():
                self.apply(self.session.collision, event.ssrc, event.source)
            case core.NewEncoder():
                self.flow.new_encoder(event)
                self._follow_encoder(time.monotonic())
            case core.KeyFrameNeeded():
                self.flow.encoder.key_frame_needed()
                self._follow_encoder(time.monotonic())
            case core.SendFailed():
                self._journal.complain(f"cannot send media: {os.strerror(event.error)}")

    def follow(self, link: LinkState) -> None:
        before, air = str(self.sockets), self.channel.air
        self.sockets.follow(link, time.monotonic())
        if self.channel.air is not air:
            self.call_link.follow_link()
        if str(self.sockets) != before:
            self._journal.say(str(self.sockets))
            self.announce("link", self.sockets.status())
            if self.sockets.awaited:
                self.apply(self.session.suspend, self.sockets.awaited)
            else:
                self.apply(self.session.resume)

    @property
    def deadline(self) -> float | None:
        due = self.session.deadline
        return earliest(None if due is None else due - LEAD, self._gate.deadline)

    def tick(self, now: float) -> None:
        if (due := self.session.deadline) is not None and due - LEAD <= now:
            self.session.expire(max(due, now))
            self._act(send_at=due)
        else:
            self._follow_gate()
            self._follow_encoder(now)
            self._quality.follow(now, self.session.transmitting)
            self._watch_media(now, self.participant.transmitters)

    def bar(self, barred: bool) -> None:
        """Keep the gate shut, whatever the session says; or stop doing so."""
        self._gate.barred = barred
        self.flow.encoder.key_frame_needed()  # the shut gate drops pictures without a trace
        self._follow_gate()

    def close(self) -> None:
        self.apply(self.session.finish_release)
        for change in self.outputs.follow([]):
            self.announce("output", change)
        self.outputs.route()
        self.call_link.close()
        self.channel.close()

    def status(self) -> Json:
        counters = {**self.channel.counters(), "malformed": self._inbox.malformed}
        counters["impostor"] += self._inbox.impostors
        counters["over_limit"] = self._hidden.episodes
        protection = self._authenticator and self._authenticator.status(time.monotonic())
        return {
            **group_status(self.group, self.participant, self.channel, self.outputs),
            "hidden_talkers": self._hidden.users(time.monotonic()),
            "link": self.sockets.status(),
            **self.sockets.settings(),
            "video_rate": self.group.video_in and self.flow.video_rate,
            "quality": self._quality.status(time.monotonic()),
            "media_faults": self.faults.status(time.monotonic()),
            **self.call_link.status(),
            "protection": protection,
            "counters": counters,
        }

    def _act(self, send_at: float = 0.0) -> None:
        """Carry out the session's decisions, the most urgent first."""
        session, participant = self.session, self.participant
        if session.last_collision is not self._logged_collision:
            self._follow_collision()
        self._follow_gate()
        self.call_link.act()
        while datagrams := session.take_datagrams(time.monotonic(), self.channel.has_backlog):
            fault = self._send(datagrams, send_at)
            session.sent(time.monotonic(), fault)
            self._follow_gate()
        self.call_link.act()
        now, transmitters = time.monotonic(), participant.transmitters
        self.flow.follow(now)
        changes = self.outputs.follow(transmitters)
        self._changed()
        self.outputs.route()
        self.channel.set_report_interval(participant.media_interval)
        for event in session.take_events():
            self._report(event)
        for name, values in session.take_call_events():
            self._journal.say(describe_call_event({"event": name, **values}) or name)
            self.announce(name, values)
        for change in changes:
            self.announce("output", change)
        self._journal.summarise(now, session.transmitting, transmitters)
        self._quality.follow(now, session.transmitting or bool(transmitters))
        self._watch_media(now, transmitters)

    def _loss(self) -> float | None:
        quality = self._quality.status(time.monotonic())
        loss = quality and quality["loss"]
        return loss if isinstance(loss, float) else None

    def _follow_encoder(self, now: float) -> None:
        self.flow.follow(now)
        self._changed()

    def _watch_media(self, now: float, transmitters: list[Peer]) -> None:
        self.faults.follow(now, self.session.transmitting, transmitters, self.selected)

    def _report_fault(self, fault: Fault) -> None:
        self._journal.complain(f"{fault.text}; {fault.fix}")
        self.announce("media_fault", fault._asdict())

    def _watch_limit(self, ssrc: int) -> None:
        if self._hidden.media(now := time.monotonic(), ssrc):
            limit = self.group.settings.max_transmitters
            self._journal.complain("; ".join(too_many_talkers(self._hidden.users(now), limit)))

    def _follow_gate(self) -> None:
        self._gate.follow(self.session.transmitting, time.monotonic(), self.session.preroll)

    def _send(self, datagrams: list[bytes], at: float) -> str | None:
        """Returns None if any of them left, else why none did."""
        if (wait := at - time.monotonic()) > 0:
            time.sleep(wait)
        left, fault = False, None
        for datagram in datagrams:
            if self.channel.send(datagram):
                left = True
                continue
            fault = f"cannot send on {self.radio.interface}: {os.strerror(self.channel.last_error)}"
            if not self.sockets.awaited:
                self._journal.complain(fault)
        return None if left else fault

    def _follow_collision(self) -> None:
        self._logged_collision = self.session.last_collision
        if self._logged_collision:
            ssrc, source = self._logged_collision
            outcome = "" if ssrc in self.participant.identity else "; we have drawn another"
            self._journal.complain(f"{source} is sending under our SSRC {ssrc:08x}{outcome}")
            self._set_ssrcs()

    def _set_ssrcs(self) -> None:
        me = self.participant.identity
        self.channel.set_ssrcs(audio_ssrc=me.audio_ssrc, video_ssrc=me.video_ssrc)

    def _report(self, event: Event) -> None:
        self._journal.event(event)
        values = event._asdict()
        if isinstance(event, Rejected | Released):
            values["resumes"] = self.session.presses.suspended
        self.announce(NAMES[type(event)], values)

    def announce(self, name: str, values: Json) -> None:
        group = self.group.name
        when = {"time": time.time(), "monotonic": time.monotonic()}
        self._publish(group, {"event": name, "group": group, **values, **when})
