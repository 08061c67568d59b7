"""One browser's WebSocket: the state that it is sent, and the requests that it may make."""

import asyncio
import json
import time
from typing import Any

from aiohttp import WSMsgType, web

from offnet.client.types import Place
from offnet.errors import OffnetError
from offnet.json_types import Json
from offnet.media.reception import Depacketizer, Frame
from offnet.media.tasks import first_of
from offnet.post.peer import WebRtcPeer
from offnet.post.post import Post, ViewerSession
from offnet.post.press import BrowserPress
from offnet.post.state import Track, where
from offnet.text import printable

MAX_MESSAGES = 50  # a second
SILENCE = 15.0  # seconds after which a browser that neither reads nor writes is dropped

NO_ACCESS, FULL, NEEDS_HTTPS, BAD_REQUEST = 4401, 4429, 4426, 4400  # the page words these


class Viewer:
    def __init__(
        self, post: Post, session: ViewerSession, socket: web.WebSocketResponse, *, has_h264: bool
    ) -> None:
        self._post, self._session, self._socket = post, session, socket
        self._may_talk = session.role == "talk"
        capture = self._capture if self._may_talk else None
        self._peer = WebRtcPeer(post.tiles.ask_for_key_frame, capture, has_h264=has_h264)
        self._has_answered = False
        self._press: BrowserPress | None = None
        self._told = {"number": 0, "state": "ended", "text": ""}
        self._reply: Json | None = None  # to the latest request that had a serial number
        self._picked: Place | None = None
        self._sent_tracks: dict[str, Track] = {}
        self._sent_messages: list[Json] | None = None

    async def run(self, own_address: str) -> int:
        """Gives the code with which to close."""
        self._session.sink = self._send_frame
        try:
            offer = await self._peer.offer(own_address)
            await self._send({"offer": offer, "may_talk": self._may_talk})
            await first_of(self._session.ending(), self._tell(), self._listen())
            return NO_ACCESS if self._session.is_revoked else BAD_REQUEST
        except OSError:
            return BAD_REQUEST
        finally:
            self._session.sink = None
            self._release()
            await self._peer.close()

    async def _send(self, message: Json) -> None:
        async with asyncio.timeout(SILENCE):
            await self._socket.send_json(message)

    async def _tell(self) -> None:
        """Only the latest state is sent, so nothing piles up for a slow browser."""
        while True:
            await self._session.has_news.wait()
            self._session.has_news.clear()
            picked = where(self._picked, self._post.position)
            own = {"press": self._told, "reply": self._reply, "picked": picked}
            await self._send(self._post.state() | own | self._changes())

    def _changes(self) -> Json:
        """Tracks and messages are long, so a connection gets each only when it has changed."""
        tracks, messages = self._post.tracks, self._post.messages
        news: Json = {"tracks": {u: t for u, t in tracks.items() if t != self._sent_tracks.get(u)}}
        if messages is not self._sent_messages:
            news["messages"] = [m for m in messages if self._may_talk or not m["is_private"]]
        self._sent_tracks, self._sent_messages = tracks, messages
        return news

    async def _listen(self) -> None:
        second, messages = 0, 0
        while (message := await self._socket.receive(SILENCE)).type is WSMsgType.TEXT:
            now = int(time.monotonic())
            second, messages = now, messages + 1 if now == second else 1
            try:
                if messages > MAX_MESSAGES or not await self._obey(json.loads(message.data)):
                    return
            except Exception:
                return

    async def _obey(self, request: object) -> bool:
        match request:
            case {"do": "ping"}:
                pass
            case {"do": "answer", "sdp": str(sdp)} if not self._has_answered:
                self._has_answered = True
                await self._peer.accept(sdp)
            case {"do": "pick", "place": [int() | float() as north, int() | float() as east]}:
                if not (abs(north) <= 90 and abs(east) <= 180):
                    return False
                self._picked = {"latitude": north, "longitude": east}
                self._session.has_news.set()
            case _:
                return self._may_talk and await self._command(request)
        return True

    async def _command(self, request: object) -> bool:
        match request:
            case {"do": "press", "number": int(n), "emergency": bool(sos), "camera": bool(camera)}:
                try:
                    await self._start_press(n, emergency=sos, camera=camera)
                except OffnetError as error:
                    self._note(n, "ended", printable(str(error)))
            case {"do": "hold"}:
                if self._press:
                    self._press.confirm()
            case {"do": "release"}:
                if self._press:
                    self._press.let_go()
            case dict() if for_daemon := _for_the_daemon(request):
                await self._pass_on(request.get("serial"), *for_daemon)
            case _:
                return False
        return True

    async def _pass_on(self, serial: object, command: str, options: Json) -> None:
        refusal = None
        try:
            await self._post.ask(command, **options)
        except OffnetError as error:
            refusal = printable(str(error))
        if isinstance(serial, int):
            self._reply = {"serial": serial, "refusal": refusal}
            self._session.has_news.set()

    async def _start_press(self, number: int, *, emergency: bool, camera: bool) -> None:
        self._release()
        if self._press:
            await asyncio.wait([self._press.task])
        self._note(number, "waiting", "Asking…")
        if not (emergency or self._peer.is_connected):
            raise OffnetError("Refused: this browser's sound does not reach the radio")
        self._press = self._post.start_press(
            lambda state, text: self._note(number, state, text), emergency=emergency, camera=camera
        )

    def _release(self) -> None:
        if self._press:
            self._press.end()

    def _note(self, number: object, state: str, text: str) -> None:
        self._told = {"number": number, "state": state, "text": text}
        self._session.has_news.set()

    @property
    def _is_pressing(self) -> bool:
        return bool(self._press and not self._press.task.done())

    def _capture(self, medium: str, frame: Any) -> None:
        if self._press and self._is_pressing:
            self._press.feed.take(medium, frame)

    def _send_frame(self, tile: int, transmission: Depacketizer, frame: Frame) -> None:
        if not (transmission.is_own and frame.medium == "audio" and self._is_pressing):
            self._peer.send(tile, transmission, frame)


def _for_the_daemon(request: Json) -> tuple[str, Json] | None:
    """The control socket's command and options. The daemon checks their values."""
    match request:
        case {"do": "select" | "who" as command, "group": str(group)}:
            return command, {"group": group}
        case {"do": "cancel_alert"}:
            return "alert", {"action": "cancel"}
        case {"do": "acknowledge", "id": str(user)}:
            return "alert", {"action": "ack", "id": user}
        case {"do": "call", "action": "accept" | "reject" | "end" as action, "group": str(group)}:
            return "call", {"action": action, "group": group}
        case {"do": "send", "text": str()}:
            keys = "text", "to", "group", "place"
            return "send", {key: request[key] for key in keys if request.get(key) is not None}
    return None
