"""One group's sockets, media gate and routes."""

from __future__ import annotations

import os
import socket
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any, Protocol

from offnet.daemon.core import sockets
from offnet.daemon.core._native import ffi, lib
from offnet.daemon.core.protection import Protection
from offnet.daemon.core.values import (
    EncoderInput,
    Owner,
    StreamPosition,
    Traffic,
    checked,
    nanoseconds,
)
from offnet.wire.medium import Medium

MAX_CONTROL: int = lib.ON_MAX_CONTROL  # octets in a control datagram
MAX_MEDIA: int = lib.ON_MAX_MEDIA  # octets in an RTP packet
MAX_STREAMS: int = lib.ON_MAX_STREAMS  # streams remembered, for each medium
MAX_SLOTS: int = lib.ON_MAX_SLOTS  # players' ports, for each medium
MAX_SUBSCRIBERS: int = lib.ON_MAX_SUBSCRIBERS  # of one output
LINK_OVERHEAD: int = lib.ON_LINK_OVERHEAD  # octets of channel time for each IP packet

_COUNTERS = [name for name, _ in ffi.typeof("struct on_counters").fields]


def _slot(slot: int) -> int:
    if not 0 <= slot < MAX_SLOTS:
        raise ValueError(f"slot {slot} is not from 0 to {MAX_SLOTS - 1}")
    return slot


class ChannelOwner(Protocol):
    """What a channel needs of its `Loop`."""

    _channels: dict[Any, Channel]  # the open ones, by C pointer

    @property
    def _c(self) -> Any: ...


class Channel:
    """A group's traffic. It starts detached from the air, with the gate shut.

    `video_in` and `audio_in` are the encoder's ports on 127.0.0.1. If one cannot be bound, the
    OSError's `strerror` names it. Channels hash by identity.
    """

    def __init__(
        self,
        loop: ChannelOwner,
        *,
        audio_ssrc: int,
        video_ssrc: int,
        video_in: int | None = None,
        audio_in: int | None = None,
        keep_alive: float = 1.0,
        report_interval: float = 0.1,
    ) -> None:
        self._loop = loop
        self._local = ExitStack()
        self._air_sockets = ExitStack()
        self._air: sockets.Endpoint | None = None
        self.protection: Protection | None = None
        self.repair_fault: str | None = None  # why the repair port could not be opened
        self._pointer = lib.on_channel_new(loop._c)
        if not self._pointer:
            raise MemoryError
        loop._channels[self._pointer] = self
        try:
            self.set_ssrcs(audio_ssrc=audio_ssrc, video_ssrc=video_ssrc)
            self.set_keep_alive(keep_alive)
            self.set_report_interval(report_interval)
            self._loopback = sockets.player_side(self._local)
            self._open_local(Medium.VIDEO, video_in)
            self._open_local(Medium.AUDIO, audio_in)
        except BaseException:
            self.close()
            raise

    def _open_local(self, medium: Medium, port: int | None) -> None:
        name = f"{medium.name.lower()}_in"
        input_ = -1 if port is None else sockets.encoder_side(self._local, name, port)
        first_sequence = int.from_bytes(os.urandom(2))  # RFC 3550 5.1
        checked(
            lib.on_channel_local(self._c, medium, input_, self._loopback.fileno(), first_sequence)
        )

    @property
    def _c(self) -> Any:
        if not self._pointer:
            raise ValueError("the channel is closed")
        return self._pointer

    @property
    def closed(self) -> bool:
        return not self._pointer

    def close(self) -> None:
        """Shut the gate and close every socket. Closing twice is harmless."""
        if self._pointer:
            self.detach()
            del self._loop._channels[self._pointer]
            lib.on_channel_free(self._pointer)
            self._pointer = ffi.NULL
            self._local.close()

    def send_local(self, port: int, datagram: bytes) -> None:
        """Send to a port on 127.0.0.1, unless a user who is not allowed listens there."""
        if self.port_owner(port) is not Owner.BARRED:
            with suppress(OSError):
                self._loopback.sendto(datagram, (sockets.LOOPBACK, port))

    def port_owner(self, port: int) -> Owner:
        return Owner(lib.on_loop_port_owner(self._loop._c, port))

    # The air

    @property
    def air(self) -> sockets.Endpoint | None:
        """What the channel is attached to, if anything."""
        return self._air

    def attach(self, air: sockets.Endpoint) -> None:
        """Join the air, in place of any earlier attachment. Gate, routes and counters are kept.

        Raises OSError, leaving the channel detached, if the interface or address is not usable
        (yet: an IPv6 address is not while duplicate detection runs).
        """
        self.detach()
        try:
            self._attach_port(air, Medium.VIDEO, air.video_port, air.video_dscp)
            self._attach_port(air, Medium.AUDIO, air.audio_port, air.audio_dscp)
            self._attach_port(air, lib.ON_CONTROL_PORT, air.control_port, air.control_dscp)
        except BaseException:
            self.detach()
            raise
        lib.on_channel_mtu(self._c, air.mtu)
        self.repair_fault = None
        try:
            if air.repair_port:
                self._attach_port(air, lib.ON_REPAIR_PORT, air.repair_port, air.video_dscp)
        except OSError as error:  # a radio without repair is better than no radio
            self.repair_fault = error.strerror
        self._air = air

    def _attach_port(self, air: sockets.Endpoint, index: int, port: int, dscp: int) -> None:
        receiver = sockets.air_receiver(self._air_sockets, air, dict(air.own_ports).get(port, port))
        sender = sockets.air_sender(
            self._air_sockets, air, dscp, paced=index != lib.ON_CONTROL_PORT
        )
        address = socket.inet_pton(air.family, sockets.without_zone(air.address))
        checked(
            lib.on_channel_attach(self._c, index, receiver.fileno(), sender.fileno(), address, port)
        )

    def detach(self) -> None:
        """Leave the air, if attached. Until the next `attach`, sends fail with ENETDOWN."""
        lib.on_channel_detach(self._c)
        self._air_sockets.close()
        self._air = None

    def protect(self, protection: Protection) -> None:
        """From now on send only SRTP and SRTCP, and accept nothing else. This is final."""
        lib.on_channel_protect(self._c, protection._c)
        self.protection = protection

    def send(self, datagram: bytes) -> bool:
        """Send a control datagram without blocking. If False, `last_error` says why."""
        return bool(lib.on_channel_send(self._c, datagram, len(datagram)))

    def has_backlog(self) -> bool:
        """Whether a control datagram still waits in the kernel for its turn on the link."""
        return bool(lib.on_channel_has_backlog(self._c))

    @property
    def last_error(self) -> int:
        """The errno of the latest send to the air, control or media; 0 if it went out."""
        return int(lib.on_channel_error(self._c))

    # The gate

    def keep(self, age: float) -> None:
        """Buffer the encoders' media from now on. `open_gate` sends the last `age` seconds of it.

        Repeating it changes only the age. `shut_gate` discards it all. An open gate ignores it.
        """
        lib.on_gate_keep(self._c, nanoseconds(age))

    def open_gate(self, until: float) -> None:
        """Let media out until `until`; call again before then to renew.

        Except after `keep`, opening a shut or lapsed gate discards all that came before.
        """
        lib.on_gate_open(self._c, nanoseconds(until))

    def shut_gate(self) -> None:
        """Let nothing more out, from this call on."""
        lib.on_gate_shut(self._c)

    @property
    def gate_open(self) -> bool:
        """False once the gate is shut or its deadline has passed."""
        return bool(lib.on_gate_is_open(self._c))

    def drive_line(self, line: int | None) -> None:
        """Keep an inactive GPIO output active while the gate is open. None gives it back inactive.

        The descriptor is borrowed: take it back before closing it.
        """
        lib.on_gate_line(self._c, -1 if line is None else line)

    @property
    def line_error(self) -> int:
        """The errno of the latest failure to drive that line; 0 if none, or once closed."""
        return 0 if self.closed else int(lib.on_gate_line_error(self._c))

    def set_ssrcs(self, *, audio_ssrc: int, video_ssrc: int) -> None:
        """Set the SSRCs that our media carries, as after a collision."""
        lib.on_gate_ssrcs(self._c, video_ssrc, audio_ssrc)

    def set_keep_alive(self, seconds: float) -> None:
        """Set how long an open gate may go without media before it sends a keep-alive."""
        if not seconds > 0:
            raise ValueError(f"the keep-alive interval must be positive, not {seconds}")
        lib.on_gate_keep_alive(self._c, nanoseconds(seconds))

    def set_rate(self, bits_per_second: float | None) -> None:
        """Pace the gate, counting every overhead. With None, only a full socket holds it back."""
        lib.on_gate_rate(self._c, round(bits_per_second or 0))

    def set_h264(self, h264: bool) -> None:
        """With H.264, an overloaded gate drops pictures up to the next key frame."""
        lib.on_gate_h264(self._c, h264)

    def set_payload_type(self, ours: int, on_air: int) -> None:
        lib.on_gate_payload_type(self._c, ours, on_air)

    @property
    def queue_wait(self) -> float:
        """For how many seconds the oldest video packet has waited behind an open gate."""
        return float(lib.on_gate_wait(self._c) / 1e9)

    def input(self, medium: Medium) -> EncoderInput:
        found = lib.on_gate_input(self._c, Medium(medium))
        times = (getattr(found, name) / 1e9 for name in EncoderInput._fields[2:])
        return EncoderInput(found.ssrc, found.has_parameter_sets, *times)

    # Streams heard

    def set_report_interval(self, seconds: float) -> None:
        """Set the least time between two `StreamHeard` events of one stream. Cheap to repeat."""
        lib.on_streams_interval(self._c, nanoseconds(seconds))

    def open_output(
        self, medium: Medium, slot: int, port: int, at: StreamPosition, *, h264: bool = False
    ) -> None:
        """Make `port` on 127.0.0.1 one RTP stream that goes on from `at`, whatever is routed to it.

        A slot's video and audio are kept in step. With `h264`, each route waits for a key frame.
        Port 0 makes an output for subscribers alone.
        """
        lib.on_output_open(self._c, Medium(medium), _slot(slot), port, at, h264)

    def subscribe(self, medium: Medium, slot: int, sockets: Sequence[int]) -> None:
        """Copy an output's packets to these descriptors, until its stream is unrouted.

        They are borrowed: take one back before closing it.
        """
        if len(sockets) > MAX_SUBSCRIBERS:
            raise ValueError(f"an output has at most {MAX_SUBSCRIBERS} subscribers")
        lib.on_output_subscribers(self._c, Medium(medium), _slot(slot), sockets, len(sockets))

    def subscribe_to_gate(self, sockets: Sequence[int]) -> None:
        """Copy the media that go on the air to these borrowed descriptors."""
        if len(sockets) > MAX_SUBSCRIBERS:
            raise ValueError(f"a gate has at most {MAX_SUBSCRIBERS} subscribers")
        lib.on_gate_subscribers(self._c, sockets, len(sockets))

    def is_playing(self, medium: Medium, slot: int) -> bool:
        """False while an output waits for its stream's first packet, or for a key frame."""
        return bool(lib.on_output_playing(self._c, Medium(medium), _slot(slot)))

    def is_voice_only(self, slot: int) -> bool:
        return bool(lib.on_output_voice_only(self._c, _slot(slot)))

    def position(self, medium: Medium, slot: int) -> StreamPosition:
        at = lib.on_output_position(self._c, Medium(medium), _slot(slot))
        return StreamPosition(at.ssrc, at.sequence)

    def route(self, medium: Medium, ssrc: int, slot: int) -> None:
        """Forward a stream, heard yet or not, to an open output, in place of any other stream.

        Its packets of the last 250 ms go first, so nothing is lost by routing in answer to
        `StreamHeard`. Repeating a route is harmless.
        """
        checked(lib.on_streams_route(self._c, Medium(medium), ssrc, slot))

    def unroute(self, medium: Medium, ssrc: int) -> None:
        """Stop forwarding a stream, if it is routed."""
        lib.on_streams_unroute(self._c, Medium(medium), ssrc)

    # Totals, which only grow: subtract two readings for one transmission.

    def counters(self) -> dict[str, int]:
        """The fields of `struct on_counters` in native/offnet.h, by name.

        Among them are control_sent, control_received, media_sent, media_received,
        media_forwarded, media_blocked, media_malformed, truncated and send_errors. Malformed
        control datagrams are for the caller to count.
        """
        counters = lib.on_channel_counters(self._c)
        return {name: getattr(counters, name) for name in _COUNTERS}

    def sent(self, medium: Medium) -> Traffic:
        """What the gate has put on the air."""
        traffic = lib.on_gate_traffic(self._c, Medium(medium))
        return Traffic(traffic.packets, traffic.octets)

    def received(self, medium: Medium, ssrc: int) -> Traffic:
        """What was heard of a stream. It restarts at zero if a full table forgot the stream."""
        traffic = lib.on_streams_traffic(self._c, Medium(medium), ssrc)
        return Traffic(traffic.packets, traffic.octets)
