"""A group's sockets. They follow the link as it comes and goes, and tell why it is unusable."""

import errno

from offnet.config import Group, RadioSettings
from offnet.daemon.core import Channel, Endpoint, Loop
from offnet.daemon.link import LinkState
from offnet.errors import SetupError

RETRY = 0.5
"""Seconds between tries when joining fails on a link that looks usable. No notice will come."""

_ADVICE = {
    errno.EADDRINUSE: "stop the program that has the port (`ss -ulpn` names it), or choose another",
    errno.EACCES: "choose a port from 1024 up",
}


class GroupSockets:
    """Owns the channel. Raises `SetupError` for a fault that waiting for the link cannot fix."""

    def __init__(
        self,
        loop: Loop,
        radio: RadioSettings,
        group: Group,
        link: LinkState,
        own_ports: tuple[tuple[int, int], ...] = (),
    ) -> None:
        self._radio = radio
        self._own_ports = own_ports
        self.group = group
        self._link: LinkState | None = None
        self.awaited: str | None = None  # why nothing can be sent
        self.retry_at: float | None = None
        try:
            self.channel = Channel(
                loop,
                audio_ssrc=0,
                video_ssrc=0,
                video_in=group.video_in,
                audio_in=group.audio_in,
                keep_alive=group.settings.timers.keep_alive,
            )
        except OSError as error:
            raise self._refusal(error) from None
        fault = self.follow(link, 0.0)
        if fault and fault.errno in _ADVICE:
            self.channel.close()
            raise self._refusal(fault)

    def follow(self, link: LinkState, now: float) -> OSError | None:
        """Join, rejoin or leave as the link requires. Returns what kept it from joining."""
        if link == self._link and self.retry_at is None:
            return None
        self._link, self.awaited, self.retry_at = link, link.awaited, None
        if link.awaited:
            self.channel.detach()
            self.retry_at = now + RETRY if link.retry else None
            return None
        radio, group = self._radio, self.group
        ports = group.control_port, group.video_port, group.audio_port
        marks = radio.ttl, radio.control_dscp, radio.video_dscp, radio.audio_dscp
        try:
            self.channel.attach(
                Endpoint(
                    radio.interface,
                    link.source,
                    group.address,
                    *ports,
                    *marks,
                    group.repair_port,
                    link.mtu,
                    self._own_ports,
                    radio.multicast_loop,
                )
            )
        except OSError as error:
            self.awaited, self.retry_at = error.strerror or str(error), now + RETRY
            return error
        return None

    def retune(self, group: Group, now: float) -> OSError | None:
        """Move to this group's ports on the air. Returns what kept it from doing so."""
        link, before = self._link, self.group
        if group == before or link is None:
            return None
        self.group, self._link = group, None
        if fault := self.follow(link, now):
            self.group, self._link = before, None
            self.follow(link, now)
        return fault

    def __str__(self) -> str:
        if (air := self.channel.air) is None:
            return f"waiting for the link: {self.awaited}"
        joined = f"joined {air.address} port {air.control_port} on {air.interface} as {air.source}"
        fault = self.channel.repair_fault
        return f"{joined}, without loss repair: {fault}" if fault else joined

    def _refusal(self, error: OSError) -> SetupError:
        advice = _ADVICE.get(error.errno or 0, "check that lo is up, and the limit on open files")
        return SetupError(f'group "{self.group.name}": {error.strerror}; {advice}')
