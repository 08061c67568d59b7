"""The talkers that viewers get, each on one of a fixed number of tiles."""

import asyncio
import time
from collections.abc import Callable, Mapping
from itertools import count

from offnet.json_types import Json
from offnet.media.connection import MediaConnection
from offnet.media.reception import Depacketizer, Frame, Reception
from offnet.media.tasks import first_of
from offnet.post.links import RadioInfo
from offnet.protocol.arbitration import CallType
from offnet.text import display_name, printable

TILES = 4
KEY_FRAME_GAP = 0.5  # seconds between requests, whatever viewers do: a key frame costs air time

Sink = Callable[[int, Depacketizer, Frame], None]


class Tiles:
    def __init__(
        self,
        control_socket: str,
        on_change: Callable[[], None],
        on_frame: Sink,
        on_radio: Callable[[RadioInfo], None],
    ) -> None:
        self._socket = control_socket
        self._on_change, self._on_frame, self._on_radio = on_change, on_frame, on_radio
        self._reception = Reception(self._place, self._pass_on)
        self._placed: dict[Depacketizer, tuple[int, int]] = {}  # the tile, and a serial number
        self._serials = count(1)
        self._wants_key_frame = asyncio.Event()

    @property
    def first(self) -> Depacketizer | None:
        """The talker for a viewer that can take only one."""
        shown = self._reception.live[:TILES]
        return max(shown, key=lambda each: CallType[each.talker.call_type.upper()], default=None)

    def describe(self, names: Mapping[str, str]) -> list[Json]:
        return [
            {
                "tile": tile,
                "serial": serial,
                "name": display_name(transmission.talker.id, names),
                "group": printable(transmission.talker.group),
                "call_type": transmission.talker.call_type,
                "priority": transmission.priority,
                "own": transmission.is_own,
            }
            for transmission, (tile, serial) in self._placed.items()
            if transmission in self._reception.live
        ]

    def ask_for_key_frame(self) -> None:
        self._wants_key_frame.set()

    async def run(self) -> None:
        player = self._player(own=True).run(self._hear, self._reception.take)
        await first_of(player, self._ask_for_key_frames())

    def _hear(self, message: Json | None) -> None:
        """A new key is told here, and so before any media that it protects."""
        if message and "keyed" in message:
            self._on_radio(RadioInfo(message["interface"], message["keyed"]))
        self._reception.hear(message)

    def _player(self, *, own: bool) -> MediaConnection:
        media = {"video": True, "audio": own, "own": own}
        return MediaConnection(self._socket, role="player", talkers=TILES, **media)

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

    def _place(self) -> None:
        """One that has ended keeps its tile, for its last words, until another needs it."""
        live = self._reception.live[:TILES]
        for transmission in (each for each in live if each not in self._placed):
            taken = {self._placed[each][0] for each in live if each in self._placed}
            # The longest unused, so that no picture of the last talker is still on its way.
            used = dict(self._placed.values())
            tile = min(sorted(set(range(TILES)) - taken), key=lambda each: used.get(each, 0))
            self._placed = {each: at for each, at in self._placed.items() if at[0] != tile}
            self._placed[transmission] = tile, next(self._serials)
        self._on_change()

    def _pass_on(self, transmission: Depacketizer, frame: Frame) -> None:
        if place := self._placed.get(transmission):
            self._on_frame(place[0], transmission, frame)
