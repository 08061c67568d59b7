"""The talkers that viewers get, each on one of a fixed number of tiles."""

import asyncio
import time
from collections.abc import Callable
from itertools import count

from offnet.arbitration import CallType
from offnet.json_types import Json
from offnet.media.connection import Connection
from offnet.media.reception import Frame, Reception, Transmission, nal_units
from offnet.media.tasks import first_of
from offnet.text import printable

TILES = 4
KEY_FRAME_GAP = 0.5  # seconds between requests, whatever viewers do: a key frame costs air time

Sink = Callable[[int, Transmission, Frame], None]


class Tiles:
    def __init__(self, control_socket: str, changed: Callable[[], None]) -> None:
        self.sinks: set[Sink] = set()
        self._socket, self._changed = control_socket, changed
        self._reception = Reception(self._seat, self._pass_on)
        self._seats: dict[Transmission, tuple[int, int]] = {}  # the tile, and a serial number
        self._serials = count(1)
        self._wants_key_frame = asyncio.Event()

    @property
    def first(self) -> Transmission | None:
        """The talker for a viewer that can take only one."""
        seated = self._reception.live[:TILES]
        return max(seated, key=lambda each: CallType[each.talker.call_type.upper()], default=None)

    def describe(self) -> list[Json]:
        return [
            {
                "tile": tile,
                "serial": serial,
                "name": transmission.talker.name,
                "group": printable(transmission.talker.group),
                "call_type": transmission.talker.call_type,
                "priority": transmission.priority,
                "own": transmission.is_own,
            }
            for transmission, (tile, serial) in self._seats.items()
            if transmission in self._reception.live
        ]

    def ask_for_key_frame(self) -> None:
        self._wants_key_frame.set()

    async def run(self) -> None:
        await first_of(self._reception.run(self._player(own=True)), self._ask_for_key_frames())

    def _player(self, *, own: bool) -> Connection:
        media = {"video": True, "audio": own, "own": own}
        return Connection(self._socket, role="player", talkers=TILES, **media)

    async def _ask_for_key_frames(self) -> None:
        """The daemon asks the talkers for one whenever a new player connects."""
        while True:
            await self._wants_key_frame.wait()
            self._wants_key_frame.clear()
            began = time.monotonic()
            if self._reception.live:
                player = self._player(own=False).run(lambda _: None, lambda _: None)
                await first_of(player, asyncio.sleep(KEY_FRAME_GAP / 2))
                await asyncio.sleep(began + KEY_FRAME_GAP - time.monotonic())

    def _seat(self) -> None:
        """One that has ended keeps its tile, for its last words, until another needs it."""
        live = self._reception.live[:TILES]
        for transmission in (each for each in live if each not in self._seats):
            taken = {self._seats[each][0] for each in live if each in self._seats}
            # The longest unused, so that no picture of the last talker is still on its way.
            used = dict(self._seats.values())
            tile = min(sorted(set(range(TILES)) - taken), key=lambda each: used.get(each, 0))
            self._seats = {each: seat for each, seat in self._seats.items() if seat[0] != tile}
            self._seats[transmission] = tile, next(self._serials)
        self._changed()

    def _pass_on(self, transmission: Transmission, frame: Frame) -> None:
        if frame.medium == "video":  # aiortc fails on an empty unit, and a talker may send one
            data = b"".join(b"\0\0\0\1" + unit for unit in nal_units(frame.data))
            frame = frame._replace(data=data)
        if seat := self._seats.get(transmission):
            for sink in list(self.sinks):
                sink(seat[0], transmission, frame)
