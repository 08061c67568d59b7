"""The Python interface to the native core, which waits and moves the packets.

    with Loop() as loop:
        channel = Channel(loop, audio_ssrc=1, video_ssrc=2, video_in=5004)
        channel.attach(Endpoint("wlan0", "10.0.0.7", "239.255.58.1", 20032, 20034, 20036))
        for event in loop.wait(time.monotonic() + 1):
            ...

Times are float seconds on the clock of `time.monotonic`. Use a loop from one thread only.
"""

from offnet.daemon.core.channel import (
    LINK_OVERHEAD,
    MAX_CONTROL,
    MAX_MEDIA,
    MAX_SLOTS,
    MAX_STREAMS,
    MAX_SUBSCRIBERS,
    Channel,
)
from offnet.daemon.core.events import (
    ChannelEvent,
    Collision,
    Control,
    Event,
    KeyFrameNeeded,
    NewEncoder,
    Ready,
    SendFailed,
    StreamHeard,
)
from offnet.daemon.core.loop import MAX_USERS, Loop
from offnet.daemon.core.protection import Protection
from offnet.daemon.core.sockets import Endpoint
from offnet.daemon.core.values import EncoderInput, Owner, Sender, StreamPosition, Traffic
from offnet.wire.medium import Medium

__all__ = [
    "LINK_OVERHEAD",
    "MAX_CONTROL",
    "MAX_MEDIA",
    "MAX_SLOTS",
    "MAX_STREAMS",
    "MAX_SUBSCRIBERS",
    "MAX_USERS",
    "Channel",
    "ChannelEvent",
    "Collision",
    "Control",
    "EncoderInput",
    "Endpoint",
    "Event",
    "KeyFrameNeeded",
    "Loop",
    "Medium",
    "NewEncoder",
    "Owner",
    "Protection",
    "Ready",
    "SendFailed",
    "Sender",
    "StreamHeard",
    "StreamPosition",
    "Traffic",
]
