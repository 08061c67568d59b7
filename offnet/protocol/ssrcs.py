"""This radio's SSRCs in one group: random at each start, and drawn again after a collision."""

import struct
from collections.abc import Callable
from math import inf

from offnet.protocol.arbitration import Identity
from offnet.protocol.arbitration.messages import is_about_its_sender
from offnet.wire import Field, Message

RandomBytes = Callable[[int], bytes]  # such as os.urandom

MIN_INTERVAL = 10.0
"""Seconds between changes. A second collision so soon comes from a loop in the network."""


def draw_identity(user_id: str, random: RandomBytes) -> Identity:
    """Three SSRCs that differ (4.2.2). None is 0, which stands for a medium that is not sent."""
    while len(set(ssrcs := struct.unpack("3I", random(12))) - {0}) < 3:
        pass
    return Identity(user_id, *ssrcs)


def collides(message: Message, me: Identity) -> bool:
    """Whether another radio sent this under our SSRC. Our own message, echoed, names our media."""
    return (
        message.ssrc == me.ssrc
        and is_about_its_sender(message)
        and message.get(Field.VIDEO_SSRC) != me.video_ssrc
    )


class Collisions:
    """RFC 3550 section 8.2."""

    def __init__(self, random: RandomBytes) -> None:
        self._random = random
        self._changed_at = -inf
        self._source: str | None = None

    def resolve(self, me: Identity, ssrc: int, source: str, now: float) -> Identity | None:
        """`me` with a new SSRC in place of `ssrc`, or None if it is better left."""
        # A host that collides again, with what we drew last time, is echoing us.
        if ssrc not in me or source == self._source or now < self._changed_at + MIN_INTERVAL:
            return None
        self._changed_at, self._source = now, source
        fresh = draw_identity(me.user_id, self._random)
        # Peers know us again by the part that stays.
        if ssrc == me.ssrc:
            return me._replace(ssrc=fresh.ssrc)
        return fresh._replace(ssrc=me.ssrc)
