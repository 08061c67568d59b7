"""A press of a browser's talk button. It lasts only while the browser keeps confirming it."""

import asyncio
import time
from collections.abc import Callable

from offnet.client import LEASE, default_group, engaged
from offnet.client.aio import PATIENCE, connected
from offnet.client.events import Event
from offnet.errors import OffnetError
from offnet.media.tasks import first_of
from offnet.post.feed import BrowserFeed
from offnet.protocol.session import DRAIN
from offnet.text import printable

HOLD_TIME = 0.7  # seconds without a confirmation, after which the press ends
_MEDIA = {"audio": "sound", "video": "picture"}


class BrowserPress:
    """`tell` gets the press's state and a text for its user."""

    def __init__(
        self, socket: str, feed: BrowserFeed, tell: Callable[[str, str], None], *, emergency: bool
    ) -> None:
        self.feed, self.is_emergency = feed, emergency
        self._socket, self._tell = socket, tell
        self._why = ""
        self._shown = "waiting", "Asking…"
        self._has_let_go = asyncio.Event()
        self.confirm()
        self.task = asyncio.ensure_future(self._run())

    @property
    def is_on_air(self) -> bool:
        return self._shown[0] != "waiting"

    def confirm(self) -> None:
        self._ends_at = time.monotonic() + HOLD_TIME

    def let_go(self) -> None:
        """The last word is still on its way from the browser."""
        self._has_let_go.set()

    def end(self, why: str = "") -> None:
        self._why = self._why or why
        self.task.cancel()

    async def _run(self) -> None:
        try:
            await first_of(self._watch(), self._hold())
        except OffnetError as error:
            self._why = str(error)
        finally:
            self._tell("ended", printable(self._why))

    async def _watch(self) -> None:
        while (left := self._ends_at - time.monotonic()) > 0:
            await asyncio.sleep(left)
        if self._has_let_go.is_set():
            await asyncio.sleep(HOLD_TIME)
        self._why = "Cut off: the connection to the radio is too slow"

    async def _hold(self) -> None:
        async with connected(self._socket) as control:
            status = await control.status()
            if not self.is_emergency and any(map(engaged, status["groups"])):
                raise OffnetError("Refused: somebody is talking on this radio")
            group = default_group(status, emergency=self.is_emergency)["name"]

            async def press() -> None:
                async with asyncio.timeout(PATIENCE):
                    await self.feed.is_ready.wait()
                await control.ask("events", group=group)
                await control.ask(
                    "press", group=group, emergency=self.is_emergency, hold=True, lease=LEASE
                )
                if await first_of(let_go(), follow(), control.keep_renewing()) == 0:
                    control.close()  # the daemon goes on taking media while they drain
                    await asyncio.sleep(DRAIN)

            async def let_go() -> None:
                await self._has_let_go.wait()
                await asyncio.sleep(self.feed.lag)

            async def follow() -> None:
                while self._follow(await control.event()):
                    pass

            await first_of(self.feed.run(), press(), self._tell_of_faults())

    async def _tell_of_faults(self) -> None:
        while True:
            await self.feed.has_news.wait()
            self.feed.has_news.clear()
            self._show(*self._shown)

    def _show(self, state: str, text: str) -> None:
        self._shown = state, text
        lost = " and ".join(word for medium, word in _MEDIA.items() if medium in self.feed.broken)
        self._tell(state, f"{text}, but your {lost} cannot be sent" if lost else text)

    def _follow(self, event: Event) -> bool:
        """Whether the press goes on."""
        match event:
            case {"event": "granted", "call_type": "emergency"} if not self.is_emergency:
                self._why = "Cut off: an emergency on the radio itself"  # it needs its microphone
                return False
            case {"event": "granted"}:
                self._show("granted", "You are on the air")
            case {"event": "queued", "position": position}:
                self._show("waiting", f"Queued: position {position}. Keep holding")
            case {"event": "time_warning"}:  # the page counts down, by the status
                self._show("warning", "You are on the air")
            case {"resumes": True, "reason": reason}:
                self._show("waiting", printable(f"Keep holding: {reason}"))
            case {"event": "rejected" | "revoked" | "released" as name, "reason": reason}:
                self._why = f"{'Refused' if name == 'rejected' else 'Cut off'}: {reason}"
                return False
        return True
