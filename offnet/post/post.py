"""What all viewers share: the radio's state, its talkers, the secrets and the one press."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from offnet.client.aio import AsyncClient, connected, follow_events
from offnet.client.events import Event
from offnet.client.types import Position, Status
from offnet.config import ConfigError
from offnet.config.web import WebSettings, read_web
from offnet.errors import OffnetError
from offnet.json_types import Json
from offnet.media.reception import Depacketizer, Frame
from offnet.media.tasks import first_of, report_once
from offnet.post.feed import BrowserFeed
from offnet.post.links import RadioInfo
from offnet.post.press import BrowserPress
from offnet.post.state import Track, extend_tracks, message_state, page_state
from offnet.post.tiles import Sink, Tiles

MAX_VIEWERS = 16  # with each link, so that those who watch cannot keep out one who talks
PERIOD = 0.5  # seconds between states. The page takes a longer silence for a lost connection
_MIN_GAP = 0.05
_MAX_RAISED = 256  # users whose latest alarm is timed
_CLOSING_TIME = 1.0


class ViewerSession:
    """One browser or RTSP client. It has a secret and a role once it is admitted."""

    def __init__(self) -> None:
        self.secret = self.role = ""
        self.sink: Sink | None = None  # where its media go, once it wants them
        self.is_revoked = False
        self.has_news, self.must_end = asyncio.Event(), asyncio.Event()

    async def ending(self) -> None:
        await self.must_end.wait()


class Post:
    """`on_radio` learns of the radio's link and keys, before any viewer gets what they protect."""

    def __init__(
        self,
        socket: str,
        settings_path: str,
        settings: WebSettings,
        on_radio: Callable[[RadioInfo], None],
    ) -> None:
        self.socket, self._path, self._settings = socket, settings_path, settings
        self.tiles = Tiles(socket, self._tell_all, self._pass_on, on_radio)
        self.sessions: set[ViewerSession] = set()
        self.press: BrowserPress | None = None
        self._radio: Json = {"fault": "Waiting for the radio"}
        self._is_stale = asyncio.Event()
        self.position: Position | None = None
        self.tracks: dict[str, Track] = {}
        self.messages: list[Json] = []  # replaced when they change, and only then
        self._messages_as_of: object = None
        self._names: dict[str, str] = {}
        self._raised: dict[str, float] = {}
        self._has_moved = False
        self._has_map = bool(settings.map)

    def role_of(self, secret: str) -> str | None:
        self._read_settings()
        return self._settings.role_of(secret)

    def _read_settings(self) -> None:
        with suppress(ConfigError):  # while it is being edited, the last secrets hold
            self._settings = read_web(self._path)

    def admit(self, session: ViewerSession, secret: str, role: str) -> bool:
        """False if there is no room. The caller takes it out of `sessions` when it leaves."""
        if sum(each.role == role for each in self.sessions) >= MAX_VIEWERS:
            return False
        session.secret, session.role = secret, role
        self.sessions.add(session)
        self._is_stale.set()
        return True

    def state(self) -> Json:
        tiles = self.tiles.describe(self._names)
        return self._radio | {"tiles": tiles, "has_map": self._has_map, "now": time.monotonic()}

    async def ask(self, command: str, **options: object) -> None:
        async with connected(self.socket) as control:
            await control.ask(command, **options)

    def start_press(
        self, tell: Callable[[str, str], None], *, emergency: bool, camera: bool
    ) -> BrowserPress:
        """One browser talks at a time, but an emergency takes the place of any other press."""
        if self.press and not self.press.task.done():
            if self.press.is_emergency or not emergency:
                doing = "talking" if self.press.is_on_air else "waiting to talk"
                raise OffnetError(f"Refused: another browser is {doing}")
            self.press.end("Cut off: an emergency from another browser")
        feed = BrowserFeed(self.socket, has_camera=camera)
        self.press = BrowserPress(self.socket, feed, tell, emergency=emergency)
        return self.press

    async def run(self) -> None:
        events = follow_events(self.socket, self._hear)
        try:
            await first_of(self.tiles.run(), events, self._keep_up())
        finally:
            await self._end_sessions()

    def _hear(self, event: Event | None) -> None:
        match event:
            case {"event": "alarm", "state": "raised", "id": str(user)}:
                # The status does not show that an unacknowledged alarm was raised once more.
                self._raised.pop(user, None)
                self._raised[user] = time.monotonic()
                if len(self._raised) > _MAX_RAISED:
                    del self._raised[next(iter(self._raised))]
            case {"event": "position"}:
                self._has_moved = True  # tracks grow while nobody watches
            case {"event": "message"} | None:
                self._messages_as_of = None
        self._is_stale.set()

    async def _end_sessions(self) -> None:
        """While the loop still runs: aiortc cannot close a connection whose tasks are cancelled."""
        for session in self.sessions:
            session.must_end.set()
        with suppress(TimeoutError):
            async with asyncio.timeout(_CLOSING_TIME):
                while self.sessions:
                    await asyncio.sleep(_MIN_GAP)

    def _pass_on(self, tile: int, transmission: Depacketizer, frame: Frame) -> None:
        for session in self.sessions:
            try:
                if session.sink and not session.must_end.is_set():
                    session.sink(tile, transmission, frame)
            except Exception as error:  # only this viewer is dropped, and it connects again
                report_once("a viewer's stream", error)
                session.must_end.set()

    async def _keep_up(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(PERIOD if self.sessions else None):
                    await self._is_stale.wait()
            self._is_stale.clear()
            if self.sessions or self._has_moved:
                self._has_moved = False
                await self._refresh()
            await asyncio.sleep(_MIN_GAP)

    async def _refresh(self) -> None:
        try:
            async with connected(self.socket) as control:
                status = await control.status()
                self._radio = page_state(status, time.monotonic(), self._raised)
                self.position, self._names = status["position"], status["names"]
                self.tracks = extend_tracks(self.tracks, status)
                await self._refresh_messages(control, status)
        except OffnetError as error:
            self._radio = {"fault": str(error).capitalize()}
        except Exception as error:  # the status holds what other radios have sent
            report_once("wording the status", error)
            self._radio = {"fault": "The radio's status cannot be shown"}
        self._read_settings()
        for session in self.sessions:
            if self._settings.role_of(session.secret) != session.role:
                session.is_revoked = True
                session.must_end.set()
        self._tell_all()

    async def _refresh_messages(self, control: AsyncClient, status: Status) -> None:
        """The status has only the latest, so it tells when to ask for all."""
        as_of = [{**each, "age": 0} for each in status["messages"]], status["names"]
        if as_of != self._messages_as_of:
            messages, now = (await control.ask("messages"))["messages"], time.monotonic()
            self.messages = [message_state(each, status, now) for each in messages]
            self._messages_as_of = as_of

    def _tell_all(self) -> None:
        for session in self.sessions:
            session.has_news.set()
