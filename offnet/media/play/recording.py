"""One transmission's packets, kept in memory so that `offnet replay` can play them again."""

import asyncio
import time
from collections.abc import Callable

from offnet.media import rtp

MAX_SIZE = {"video": 4 << 20, "audio": 1 << 20}  # octets: 100 s of pictures, and 4 min of speech
_OVERHEAD = 200  # octets of memory for each packet


class Recording:
    def __init__(self) -> None:
        self._packets: list[tuple[float, str, rtp.Packet, int]] = []
        self._room = dict(MAX_SIZE)

    def __bool__(self) -> bool:
        return bool(self._packets)

    def add(self, now: float, medium: str, packet: rtp.Packet, clock: int) -> None:
        self._room[medium] -= len(packet.payload) + _OVERHEAD
        if self._room[medium] > 0:
            self._packets.append((now, medium, packet, clock))

    async def play(self, take: Callable[[str, rtp.Packet], None]) -> None:
        """As they came, with their timestamps moved up to the present."""
        shift = time.monotonic() - self._packets[0][0]
        for at, medium, packet, clock in list(self._packets):
            await asyncio.sleep(at + shift - time.monotonic())
            take(
                medium, packet._replace(timestamp=(packet.timestamp + round(shift * clock)) % 2**32)
            )
