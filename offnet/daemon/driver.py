"""Runs `Radio` on real sockets and the real clock. It decides nothing."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

from offnet.client.kernel import bound_ports
from offnet.config import Config, Group, RadioSettings
from offnet.daemon import core
from offnet.daemon.adapter import GroupAdapter
from offnet.daemon.authenticator import Authenticators, SenderAuthenticator
from offnet.daemon.group_sockets import GroupSockets
from offnet.daemon.inbox import source_of
from offnet.daemon.link import LinkWatch
from offnet.daemon.log import Log
from offnet.daemon.plain_port import PlainPort
from offnet.daemon.reactor import Reactor, earliest
from offnet.errors import SetupError
from offnet.protocol.allowance import Allowance
from offnet.protocol.dialled import own_ports
from offnet.protocol.facts import Health
from offnet.protocol.radio import Radio
from offnet.protocol.session import Datagram, Route
from offnet.protocol.snapshot import GroupSnapshot
from offnet.wire import monp

if TYPE_CHECKING:
    from offnet.client.events import Event

LEAD = 0.0005
"""Seconds. A timer is run this early, and its datagrams are sent when it is due. The time that
Python takes to decide therefore does not make them late."""


class RadioDriver:
    """Give `radio` an input, and then call `carry_out`.

    `on_change` is told when feeds or players may have to be, and `on_event` gets each event.
    """

    def __init__(
        self,
        radio: Radio,
        config: Config,
        reactor: Reactor,
        links: LinkWatch,
        log: Log,
        on_change: Callable[[], None],
        on_event: Callable[[Event], None],
        health: Callable[[], Health] = Health,
    ) -> None:
        self.config = config
        self._reactor, self._links, self._log = reactor, links, log
        self._on_change, self._on_event, self._health = on_change, on_event, health
        self._health_checks = Allowance(1, 1.0)
        self.radio = radio
        self.adapters: dict[str, GroupAdapter] = {}  # in the order of the radio's groups
        self._authenticators = Authenticators()
        reactor.watch(links.fileno(), self._follow_link, True, False)
        reactor.schedule(self)

    def __iter__(self) -> Iterator[GroupAdapter]:
        return iter(self.adapters.values())

    def configure(self, config: Config) -> None:
        """Raises `SetupError`, before anything has changed, if a group cannot be set up."""
        restart = _for_groups(config.radio) != _for_groups(self.config.radio)
        going_on = [] if restart else [adapter.group for adapter in self]
        new = [group for group in config.groups if not any(map(group.continues, going_on))]
        self._authenticators.prepare(config.groups)
        if self.adapters:
            self._try_ports(config, new)
        self.config, board = config, config.radio.board
        now, board_group = time.monotonic(), board.group if board else None
        self.radio.configure(
            now,
            config.radio.id,
            config.groups,
            board_group=board_group,
            restart=restart,
            people=config.names,
            link_rate=config.radio.link_rate,
        )
        self.carry_out()
        self._authenticators.retire_others(config.groups)

    def would_cut(self, config: Config) -> bool:
        """Whether `configure` would now end a press or a call, or interrupt a talker."""
        restart = _for_groups(config.radio) != _for_groups(self.config.radio)
        groups = self.radio.snapshot.groups.values()
        ending = [
            group
            for group in groups
            if not group.own_media
            if restart or not any(each.continues(group.settings) for each in config.groups)
        ]
        is_in_call = any(group.own_media for group in groups)
        return any(is_in_call or g.rank or g.will_ask_again or g.talkers for g in ending)

    def hear(self, event: core.ChannelEvent) -> None:
        if not (adapter := next((a for a in self if a.channel is event.channel), None)):
            return
        radio, now, group, inbox = self.radio, time.monotonic(), adapter.group.name, adapter.inbox
        match event:
            case core.Control() if (data := monp.unwrap(event.data)) is not None:
                if message := inbox.call_message(data, event.source, event.sender):
                    self._prepare_for(message)
                    radio.receive_carried(now, group, message, event.source)
            case core.Control() if messages := inbox.messages(event):
                radio.receive(now, group, messages, source_of(event))
            case core.StreamHeard() if inbox.admits(event):
                radio.media(now, group, event.medium, event.ssrc, source_of(event))
            case core.Collision():
                radio.collision(now, group, event.ssrc, event.source)
            case _:
                adapter.hear(event)
        self.carry_out()

    def note_ports_in_use(self) -> None:
        """Before anything that may start a private call."""
        self.radio.set_ports_in_use(bound_ports() or ())

    @property
    def protocol_deadline(self) -> float | None:
        due = self.radio.deadline
        return earliest(None if due is None else due - LEAD, *[a.gate.deadline for a in self])

    @property
    def deadline(self) -> float | None:
        return earliest(self.protocol_deadline, *[adapter.sockets.retry_at for adapter in self])

    def tick(self, now: float) -> None:
        if (due := self.radio.deadline) is not None and due - LEAD <= now:
            self.radio.expire(max(due, now))
            self.carry_out(send_at=due)
        elif any(a.sockets.retry_at is not None and a.sockets.retry_at <= now for a in self):
            self._follow_link()  # no notice from the kernel will come
        else:
            for adapter in self:
                adapter.is_stale |= adapter.gate.deadline is not None
            self.carry_out()

    def carry_out(self, send_at: float = 0.0) -> None:
        """Do what the radio has decided, the most urgent first."""
        self._send_all(send_at)
        for adapter in [each for each in self if each.has_drained]:
            self.radio.drained(time.monotonic(), adapter.group.name)
            self._send_all(send_at)
        while self._match_groups():
            self._send_all(send_at)
        now, selected = time.monotonic(), self.radio.snapshot.selected
        stale = [adapter for adapter in self if adapter.is_stale]
        for adapter in stale:
            adapter.flow.follow(now, adapter.snapshot)
        self._on_change()
        if events := self.radio.take_events():
            self._publish(events)
        for adapter in stale:
            self._publish(adapter.follow_media(now, is_selected=adapter.group.name == selected))
            self.radio.set_loss(adapter.group.name, adapter.quality.loss)

    def _send_all(self, at: float) -> None:
        radio = self.radio
        while True:
            groups = radio.snapshot.groups
            for name, adapter in self.adapters.items():
                adapter.follow(groups.get(name))
            backlog = [
                n for n in radio.sending if n in self.adapters and self.adapters[n].has_backlog
            ]
            if not (datagrams := radio.take_datagrams(time.monotonic(), backlog)):
                return
            if (wait := at - time.monotonic()) > 0:
                time.sleep(wait)
            for group, fault in self._send(datagrams).items():
                radio.sent(time.monotonic(), group, fault)

    def _send(self, datagrams: list[Datagram]) -> dict[str, str | None]:
        """For each group that sent any of arbitration: None if one left, else why none did."""
        faults: dict[str, str | None] = {}
        for datagram in datagrams:
            if adapter := self.adapters.get(datagram.group):
                fault = adapter.send(datagram)
                if datagram.route is Route.ARBITRATION and faults.get(datagram.group, True):
                    faults[datagram.group] = fault
        return faults

    def _publish(self, events: list[Event]) -> None:
        for event in events:
            event["time"], event["monotonic"] = time.time(), time.monotonic()
            (self.adapters.get(event["group"]) or next(iter(self))).journal.event(event)
            self._on_event(event)

    def _match_groups(self) -> bool:
        """Close the sockets of groups that have ended, and open those of new ones."""
        groups = self.radio.snapshot.groups
        if [g.serial for g in groups.values()] == [adapter.snapshot.serial for adapter in self]:
            return False
        positions: dict[int, core.StreamPosition] = {}
        for adapter in [each for each in self if each.has_ended]:
            positions |= adapter.outputs.positions()
            adapter.close()
            del self.adapters[adapter.group.name]
        self._on_change()  # before a new socket takes the number of one that has closed
        for name, group in groups.items():
            if kept := self.adapters.pop(name, None):
                self.adapters[name] = kept
                continue
            try:
                self.adapters[name] = adapter = self._open(group, positions)
            except SetupError as error:
                if not group.own_media:
                    raise
                self.radio.hang_up(time.monotonic(), str(error))
            else:
                self._report_link(adapter)
        return True

    def _open(
        self, group: GroupSnapshot, positions: Mapping[int, core.StreamPosition]
    ) -> GroupAdapter:
        settings, ours = group.settings, group.own_media
        authenticator = None
        if settings.keys and ours:
            authenticator = SenderAuthenticator(settings, private_call=True)
        elif settings.keys:
            authenticator = self._authenticators.of(settings)
        sockets = self._attach(
            self.config.radio, settings, own_ports(group.media, ours) if ours else ()
        )
        take = partial(self._hear_call, group.name)
        call_port = PlainPort(self._reactor, take, unicast=settings.calls.call_control)
        radio = self.config.radio
        return GroupAdapter(radio, group, sockets, call_port, authenticator, positions, self._log)

    def _hear_call(self, group: str, data: bytes, source: str, is_direct: bool) -> None:
        if message := self.adapters[group].inbox.call_message(data, source):
            self._prepare_for(message)
            self.radio.receive_call(time.monotonic(), None if is_direct else group, message, source)
            self.carry_out()

    def _prepare_for(self, message: monp.Message) -> None:
        if isinstance(message, monp.SetupRequest | monp.PrivatePushRequest):
            self.note_ports_in_use()
        elif isinstance(
            message, monp.RollCall | monp.Query | monp.Relayed
        ) and self._health_checks.take(time.monotonic()):
            self.radio.set_health(self._health())

    def _try_ports(self, config: Config, new: list[Group]) -> None:
        """Open and close the new sockets, so that a busy port is found before anything stops."""
        kept = [group.name for group in config.groups if group not in new]
        leaving = [adapter.group for adapter in self if adapter.group.name not in kept]
        freed = {port for group in leaving for port in (group.video_in, group.audio_in)}
        for group in new:
            video_in, audio_in = (
                None if port in freed else port for port in (group.video_in, group.audio_in)
            )
            trial = self._attach(config.radio, group._replace(video_in=video_in, audio_in=audio_in))
            trial.channel.close()

    def _attach(
        self, radio: RadioSettings, group: Group, own: tuple[tuple[int, int], ...] = ()
    ) -> GroupSockets:
        link = self._links.look(radio.interface, group.address)
        return GroupSockets(self._reactor.loop, radio, group, link, own)

    def _follow_link(self) -> None:
        self._links.drain()
        for adapter in self:
            link = self._links.look(self.config.radio.interface, adapter.group.address)
            adapter.follow_link(link)
            self._report_link(adapter)
        self.carry_out()

    def _report_link(self, adapter: GroupAdapter) -> None:
        air, name = adapter.channel.air, adapter.group.name
        if name in self.radio.snapshot.groups:  # a dialled call ends with its group's link
            address = air.source if air else None
            self.radio.set_link(time.monotonic(), name, address, adapter.sockets.awaited)


def _for_groups(radio: RadioSettings) -> RadioSettings:
    """A change of these interrupts no group."""
    return radio._replace(board=None, gpsd=None)
