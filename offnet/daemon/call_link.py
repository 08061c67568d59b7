"""Carries one group's call control: its messages both ways, and the ports that a call chooses."""

import time
from collections.abc import Callable
from functools import partial

from offnet import core
from offnet.calls.context import GroupProfile
from offnet.config import Config, Group
from offnet.config.clashes import air_ports
from offnet.daemon.control import Json
from offnet.daemon.group_sockets import GroupSockets
from offnet.daemon.inbox import Inbox
from offnet.daemon.monp_port import MonpPort
from offnet.daemon.reactor import Reactor
from offnet.session import GroupSession
from offnet.wire import monp, sdp

Deliver = Callable[[monp.Message, str, str | None], None]


def profile_of(config: Config, group: Group) -> GroupProfile:
    ports = group.audio_port, group.video_port, group.control_port, group.repair_port
    neighbours = (g for g in config.groups if g.address == group.address and g.name != group.name)
    return GroupProfile(
        user=config.radio.id,
        media=sdp.Media(group.address, *ports, queueing=group.settings.queueing),
        id=group.id,
        settings=group.calls,
        keyed=bool(group.keys),
        other_ports=tuple(port for other in neighbours for _, port in air_ports(other)),
    )


class CallLink:
    """`direct` gets the messages that name no group, with the group address that they came to."""

    def __init__(
        self,
        reactor: Reactor,
        group: Group,
        sockets: GroupSockets,
        session: GroupSession,
        inbox: Inbox,
        signal: Callable[[Callable[[], None]], None],
        direct: Deliver,
    ) -> None:
        self._reactor, self._group, self._sockets, self._session = reactor, group, sockets, session
        self._inbox, self._signal, self._direct = inbox, signal, direct
        self._media = session.calls.media[0]
        self._port_fault: str | None = None
        self._port = MonpPort(reactor, self._take, unicast=session.calls.is_on)
        reactor.schedule(self._port)
        self.follow_link()

    def follow_link(self) -> None:
        air = self._sockets.channel.air
        self._session.calls.context.station.address = air.source if air else "0.0.0.0"
        self._port.follow(air if self._session.signalling.uses_monp_port else None)

    def close(self) -> None:
        self._port.follow(None)
        self._reactor.unschedule(self._port)

    def status(self) -> Json:
        status = self._session.calls.status(time.monotonic())
        if status["call"] and self._port_fault:
            status["call"]["fault"] = self._port_fault
        return status | {"signalling_fault": self._port.fault}

    def hear(self, event: core.Control) -> bool:
        """Whether this datagram of the control port was call control's."""
        if (data := monp.unwrap(event.data)) is None:
            return False
        if message := self._inbox.call_message(data, event.source, event.sender):
            self.deliver(message, event.source)
        return True

    def deliver(self, message: monp.Message, source: str) -> None:
        self._signal(partial(self._session.calls.receive, message, source))

    def act(self) -> None:
        if self._session.calls.is_on and (media := self._session.calls.media[0]) != self._media:
            self._retune(media)
        for data, on_control_port, to in self._session.signalling.take_datagrams():
            if on_control_port:
                self._sockets.channel.send(data)
            else:
                self._port.send(data, to)

    def _retune(self, media: sdp.Media) -> None:
        self._media = media
        group = self._group._replace(
            audio_port=media.audio_port,
            video_port=media.video_port,
            control_port=media.control_port or self._group.control_port,
            repair_port=media.repair_port,
        )
        fault = self._sockets.retune(group, time.monotonic())
        self._port_fault = fault.strerror if fault else None
        use_payload_types(self._sockets.channel, media)

    def _take(self, data: bytes, source: str, is_direct: bool) -> None:
        message = self._inbox.call_message(data, source)
        if not (message and message.type.is_standard):
            return
        if is_direct or "group" not in message.type.elements:
            self._direct(message, source, None if is_direct else self._group.address)
        else:
            self.deliver(message, source)


def use_payload_types(channel: core.Channel, media: sdp.Media) -> None:
    for codec, ours in sdp.PAYLOAD_TYPES.items():
        channel.set_payload_type(ours, dict(media.payload_types).get(codec, 0))
