"""What the camera and the microphone have in common."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable

from offnet.media.connection import RETRY, MediaConnection, MediaError
from offnet.media.feed.encoder import Demand, RtpStream
from offnet.media.settings import MediaSettings, Source
from offnet.media.tasks import first_of


class Feeder(ABC):
    """Feeds one medium from whichever source the settings stand for at the moment."""

    medium: str

    def __init__(
        self, settings: MediaSettings, stream: RtpStream, connection: MediaConnection
    ) -> None:
        self.settings, self.stream, self.connection = settings, stream, connection
        self.demand = Demand()
        self.on_demand: Callable[[Demand], None] | None = None  # set by the source that runs
        self._was_present = False
        self.origin: float | None = stream.origin  # shared at first, so that two files play in step

    @abstractmethod
    def choose(self) -> Source | None:
        """None if nothing is plugged in."""

    @abstractmethod
    async def send(self, source: Source) -> None:
        """Until the source ends. Raises `MediaError` if it fails."""

    def follow(self, demand: Demand) -> None:
        self.demand = demand
        if self.on_demand:
            self.on_demand(demand)

    def attach(self, on_demand: Callable[[Demand], None]) -> None:
        self.on_demand = on_demand
        on_demand(self.demand)

    def works(self) -> None:
        self.connection.clear_fault(self.medium)

    async def run(self) -> None:
        await self.connection.keep_trying(self.medium, self._run)

    async def _run(self) -> None:
        while True:
            source = self.choose()
            self._was_present |= source is not None
            self.connection.update(**{self.medium: self._was_present})
            if source is None and self._was_present:
                what = "camera" if self.medium == "video" else "microphone"
                raise MediaError(f"the {what} is gone", "plug it in again")
            try:
                if source and await first_of(self.send(source), self._replaced(source)) == 0:
                    return
            finally:
                self.on_demand = self.origin = None
            await asyncio.sleep(0 if source else RETRY)

    async def _replaced(self, source: Source) -> None:
        while self.choose() == source:  # the kernel sends no notice that needs no privilege
            await asyncio.sleep(RETRY)
