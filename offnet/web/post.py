"""What all viewers share: the radio's state, its talkers, the secrets and the one press."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from offnet.config import ConfigError
from offnet.config.web import WebSettings, read_web
from offnet.errors import OffnetError
from offnet.json_types import Json
from offnet.media.control import connected, follow_events
from offnet.media.tasks import first_of
from offnet.web.press import Press
from offnet.web.state import page_state
from offnet.web.tiles import Tiles
from offnet.web.uplink import Uplink

MAX_VIEWERS = 16  # with each link, so that those who watch cannot keep out one who talks
PERIOD = 0.5  # seconds between states. The page takes a longer silence for a lost connection
_MIN_GAP = 0.05


class Seat:
    """One browser or RTSP client. It has a secret and a role once it is admitted."""

    def __init__(self) -> None:
        self.secret = self.role = ""
        self.has_news, self.is_revoked = asyncio.Event(), asyncio.Event()

    async def revocation(self) -> None:
        await self.is_revoked.wait()


class Post:
    def __init__(self, socket: str, settings_path: str, settings: WebSettings) -> None:
        self.socket, self._path, self._settings = socket, settings_path, settings
        self.tiles = Tiles(socket, self._tell_all)
        self.seats: set[Seat] = set()
        self.press: Press | None = None
        self._radio: Json = {"fault": "Waiting for the radio"}
        self._is_stale = asyncio.Event()

    def role_of(self, secret: str) -> str | None:
        self._read_settings()
        return self._settings.role_of(secret)

    def _read_settings(self) -> None:
        with suppress(ConfigError):  # while it is being edited, the last secrets hold
            self._settings = read_web(self._path)

    def admit(self, seat: Seat, secret: str, role: str) -> bool:
        """False if there is no room. The caller takes the seat out of `seats` when it leaves."""
        if sum(each.role == role for each in self.seats) >= MAX_VIEWERS:
            return False
        seat.secret, seat.role = secret, role
        self.seats.add(seat)
        self._is_stale.set()
        return True

    def state(self) -> Json:
        return self._radio | {"tiles": self.tiles.describe()}

    async def ask(self, command: str, **options: object) -> Json:
        async with connected(self.socket) as control:
            return await control.ask(command, **options)

    def start_press(
        self, tell: Callable[[str, str], None], *, emergency: bool, camera: bool
    ) -> Press:
        """One browser talks at a time, but an emergency takes the place of any other press."""
        if self.press and not self.press.task.done():
            if self.press.is_emergency or not emergency:
                raise OffnetError("Refused: another browser is talking")
            self.press.end("Cut off: an emergency from another browser")
        uplink = Uplink(self.socket, has_camera=camera)
        self.press = Press(self.socket, uplink, tell, emergency=emergency)
        return self.press

    async def run(self) -> None:
        events = follow_events(self.socket, lambda _: self._is_stale.set())
        await first_of(self.tiles.run(), events, self._keep_up())

    async def _keep_up(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(PERIOD if self.seats else None):
                    await self._is_stale.wait()
            self._is_stale.clear()
            if self.seats:
                await self._refresh()
            await asyncio.sleep(_MIN_GAP)

    async def _refresh(self) -> None:
        try:
            self._radio = page_state(await self.ask("status"))
        except OffnetError as error:
            self._radio = {"fault": str(error).capitalize()}
        self._read_settings()
        for seat in self.seats:
            if self._settings.role_of(seat.secret) != seat.role:
                seat.is_revoked.set()
        self._tell_all()

    def _tell_all(self) -> None:
        for seat in self.seats:
            seat.has_news.set()
