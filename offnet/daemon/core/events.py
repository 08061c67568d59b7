"""What the native core tells Python.

A packet's `time` is when the kernel received it, so it may lie before a clock reading that the
caller has already used. A `source` is an IP address as text, without a zone.
"""

from typing import NamedTuple

from offnet.daemon.core.channel import Channel
from offnet.daemon.core.values import Sender
from offnet.wire.medium import Medium


class Ready(NamedTuple):
    """A watched descriptor can be used. An error or a hang-up sets both flags."""

    fd: int
    readable: bool
    writable: bool


class Control(NamedTuple):
    """A datagram on the control port. Echoes are dropped, so our SSRC in one is a collision."""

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
    """Media could not be sent, with this errno. At most one a second for each channel."""

    channel: Channel
    error: int


class NewEncoder(NamedTuple):
    """An encoder that was not there before sends to `video_in` or `audio_in` under this SSRC."""

    channel: Channel
    medium: Medium
    ssrc: int


class KeyFrameNeeded(NamedTuple):
    """A listener has asked for one, or pictures were dropped. At most four a second a channel."""

    channel: Channel


ChannelEvent = Control | StreamHeard | Collision | SendFailed | NewEncoder | KeyFrameNeeded
Event = Ready | ChannelEvent
