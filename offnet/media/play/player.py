"""Plays every talker that the daemon sends: speech mixed, pictures tiled."""

import asyncio
import time

from offnet.json_types import Json
from offnet.media import rtp
from offnet.media.connection import MediaConnection
from offnet.media.pipeline import load_gst
from offnet.media.play.playback import Playback
from offnet.media.play.playout import Playout
from offnet.media.play.reader import MessageReader
from offnet.media.play.recording import Recording
from offnet.media.play.screen import Screen
from offnet.media.play.speaker import Speaker
from offnet.media.play.talkers import Talker, read_talkers
from offnet.media.tasks import contained, first_of
from offnet.text import printable

MAX_TALKERS = 4
LINGER = 0.3  # seconds for which a talker that has left is kept, for its last words
REPEAT = 3.0  # seconds between the tones of an alarm, or of a call that rings
_CHECK = 0.5  # seconds between looks for faults


class Player:
    def __init__(
        self, connection: MediaConnection, screen: Screen | None, speaker: Speaker | None
    ) -> None:
        self._connection, self._screen, self._speaker = connection, screen, speaker
        self._playing: list[Playback] = []  # in the daemon's order
        self._leaving: list[Playback] = []
        # What one talker has shown of the link's delay holds for the next.
        self._playouts = [Playout() for _ in range(2 * MAX_TALKERS)]
        self._idle = self._notice = ""
        self._repeating: asyncio.TimerHandle | None = None
        self._repeated: str | None = None
        self._connected = False
        self._check_at = 0.0
        self._last: tuple[Talker, Recording] | None = None
        self._replaying: asyncio.Task[None] | None = None
        self._replayed: list[Playback] = []
        self._reader = MessageReader(connection, speaker, lambda: self._show(None))
        self._state: Json = {}

    async def run(self) -> None:
        for name in ("avdec_h264", "opusdec"):  # loading a plug-in would delay the first talker
            if factory := load_gst().ElementFactory.find(name):
                factory.load()
        outputs = [output.run() for output in (self._screen, self._speaker) if output]
        try:
            await first_of(self._connection.run(self._hear, self._take), *outputs)
        finally:
            for playback in (*self._playing, *self._leaving):
                playback.close()

    def _hear(self, message: Json | None) -> None:
        if message is None:
            if self._connected and self._speaker:
                self._speaker.tone("link_lost")
            self._repeat(None)
            self._notice, self._state = "", {}
            self._follow([], "no daemon")
        elif "tone" in message:
            if self._speaker:
                self._speaker.tone(message["tone"])
        elif "replay" in message:
            self._stop_replay()
            if self._last and not self._playing:
                self._replaying = asyncio.ensure_future(self._replay(*self._last))
        else:
            if message["talkers"] or message.get("talking"):
                self._stop_replay()
            if self._speaker:
                self._speaker.mute(message["mute"])
                self._speaker.set_volume(message.get("volume", 7))
            self._repeat(message.get("repeat"))
            self._notice, self._state = printable(message.get("notice", "")), message
            self._follow(read_talkers(message["talkers"]), printable(message["group"]))
        self._connected = message is not None
        self._offer_message()

    def _offer_message(self) -> None:
        """Talk, a replay and an alarm that sounds all come before a message."""
        state, has_screen = self._state, bool(self._screen and self._screen.shows_text)
        is_busy = self._playing or self._replayed or state.get("talking") or state.get("repeat")
        self._reader.follow(state.get("message"), has_screen=has_screen, is_busy=bool(is_busy))

    async def _replay(self, talker: Talker, recording: Recording) -> None:
        playback = Playback(talker._replace(note="replay"), Playout(), self._show, self._sound)
        self._replayed.append(playback)
        try:
            self._offer_message()
            self._show(None)
            with contained("a replay"):
                await recording.play(playback.take)
            await asyncio.sleep(playback.ends_at - time.monotonic() + LINGER)
        finally:
            self._replayed.remove(playback)
            playback.close()
            self._offer_message()
            self._show(None)

    def _stop_replay(self) -> None:
        if self._replaying and self._replaying.cancel() and self._speaker:
            self._speaker.stop_speech()
        self._replaying = None

    def _repeat(self, tone: str | None) -> None:
        def sound() -> None:
            self._repeating = asyncio.get_running_loop().call_later(REPEAT, sound)
            if self._speaker and tone:
                self._speaker.tone(tone)

        if tone != self._repeated:
            self._repeated = tone
            if self._repeating:
                self._repeating.cancel()
            if tone:
                sound()

    def _follow(self, talkers: list[Talker], idle: str) -> None:
        known, self._idle = self._playing + self._leaving, idle
        found = [next((p for p in known if p.talker.is_same(t)), None) for t in talkers]
        for playback in self._playing:
            if playback not in found:
                if playback.recording:
                    self._last = playback.talker, playback.recording
                    self._connection.update(can_replay=True)
                wait = max(playback.ends_at - time.monotonic(), 0) + LINGER
                asyncio.get_running_loop().call_later(wait, self._end, playback)
        self._leaving = [playback for playback in known if playback not in found]
        for playback in self._leaving[MAX_TALKERS:]:
            self._end(playback)
        self._playing = []
        for talker, existing in zip(talkers, found, strict=True):
            playback = existing or Playback(talker, self._playouts.pop(), self._show, self._sound)
            playback.talker = talker
            self._playing.append(playback)
        self._show(None)

    def _end(self, playback: Playback) -> None:
        if playback in self._leaving:
            self._leaving.remove(playback)
            self._playouts.append(playback.playout)
            playback.close()
            self._show(None)

    def _take(self, data: bytes) -> None:
        if packet := rtp.read(data):
            for playback in (*self._playing, *self._leaving):
                if medium := playback.talker.medium_of(packet.ssrc):
                    with contained(f"a talker's {medium}"):
                        playback.take(medium, packet)
                    break
        if (now := time.monotonic()) >= self._check_at and self._playing:
            self._check_at = now + _CHECK
            self._report_faults()

    def _report_faults(self) -> None:
        """A fault stays in the status until a later talker's medium is played."""
        for medium in ("video", "audio"):
            errors = [error for p in self._playing if (error := p.faults().get(medium))]
            if errors:
                self._connection.set_fault(f"talker's {medium}", "talker", errors[0])
            else:
                self._connection.clear_fault(f"talker's {medium}")

    def _sound(self, playback: Playback, at: float, data: bytes) -> None:
        if self._speaker:
            self._speaker.speech(playback, at, data)

    def _show(self, changed: Playback | None) -> None:
        """`changed` has a new picture. None says that the talkers have changed."""
        shown = self._playing or self._replayed[-1:] or self._leaving[:1]
        if self._screen and (changed is None or changed in shown):
            tiles = [playback.tile for playback in shown]
            self._screen.show(tiles, self._idle, self._notice, self._reader.text)
