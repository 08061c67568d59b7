"""What the native core tells Python.

A packet's `time` is when the kernel received it, so it may lie before a clock reading that the
caller has already used. A `source` is an IP address as text, without a zone.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from offnet.medium import Medium

if TYPE_CHECKING:
    from offnet.core.channel import Channel


class Traffic(NamedTuple):
    """Running totals of a stream: whole RTP packets, without keep-alives."""

    packets: int
    octets: int


class Position(NamedTuple):
    """Where a player's RTP stream stands. Its timestamps follow from the clock."""

    ssrc: int
    sequence: int  # the highest used


class Sender(NamedTuple):
    """Whose key a packet was under. `id` is a GUK-ID, or in a private call a CS-ID."""

    key_id: int
    id: int


class Ready(NamedTuple):
    """A watched descriptor can be used. An error or a hang-up sets both flags."""

    fd: int
    readable: bool
    writable: bool


class Control(NamedTuple):
    """A datagram on the control port. Never our own echo: our SSRC in it is a collision."""

    channel: Channel
    data: bytes
    source: str
    time: float
    sender: Sender | None = None  # in a keyed group


class StreamHeard(NamedTuple):
    """A stream's first packet, or its first after `report_interval`. Keep-alives count."""

    channel: Channel
    medium: Medium
    ssrc: int
    source: str
    time: float
    sender: Sender | None = None  # in a keyed group


class Collision(NamedTuple):
    """Another radio sends RTP under one of our SSRCs. At most one a second for each channel."""

    channel: Channel
    medium: Medium
    ssrc: int
    source: str
    time: float
    sender: Sender | None = None  # in a keyed group


class SendFailed(NamedTuple):
    """The kernel refused media for the air with this errno. At most one a second a channel."""

    channel: Channel
    error: int


ChannelEvent = Control | StreamHeard | Collision | SendFailed
Event = Ready | ChannelEvent
