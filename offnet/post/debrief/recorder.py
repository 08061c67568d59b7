"""Keeps the daemon's events and snapshots, and a clip of all that the radio sends or hears."""

import asyncio
import json
import re
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import count
from pathlib import Path

from offnet.client import DaemonError, RequestError
from offnet.client.aio import RECONNECT, AsyncClient, connected
from offnet.client.events import Event
from offnet.client.types import Status
from offnet.json_types import Json
from offnet.media.connection import MediaConnection
from offnet.media.reception import Depacketizer, Frame, Reception
from offnet.media.tasks import contained, first_of
from offnet.post.debrief import EVENTS_FILE, FORMAT
from offnet.post.debrief.clip import ClipWriter, finish
from offnet.post.debrief.disk import Disk, File
from offnet.post.debrief.snapshots import PARTS, Snapshots

POLL = 1.0  # seconds between readings of the status, unless an event calls for one
SETTLE = 0.1  # seconds from such an event to the reading, so that a burst costs the daemon one


class EventLog:
    """events.jsonl. It begins with a `recording` line, as does the time after a suspension."""

    def __init__(self, file: File, heading: Json) -> None:
        self._file, self._heading = file, heading
        self._slept = _time_asleep()
        self.written_at = 0.0

    def begin(self) -> Json:
        """Lines with the same `clock` can be compared by `monotonic`, whatever the date does."""
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        self._slept = _time_asleep()
        return self.add("recording", **self._heading, clock=f"{boot}+{abs(self._slept):.0f}")

    def add(self, name: str, at: float | None = None, **values: object) -> Json:
        now = time.monotonic()
        times = {"time": time.time() + (at or now) - now, "monotonic": at or now}
        self.write(event := {"event": name, **times, **values})
        return event

    def write(self, event: Event | Json) -> None:
        if _time_asleep() > self._slept + 1:
            self.begin()
        line = {**event, "time": round(event["time"], 3), "monotonic": round(event["monotonic"], 4)}
        self._file.write(json.dumps(line, separators=(",", ":")).encode() + b"\n")
        self.written_at = time.monotonic()


def _time_asleep() -> float:
    """The monotonic clock stands still while a laptop's lid is shut."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) - time.monotonic()


class Recorder:
    """`tell` gets the recorder's own events that its user should know of."""

    def __init__(
        self, socket: str, folder: Path, status: Status, tell: Callable[[Json], None]
    ) -> None:
        self._socket, self._tell, self._disk = socket, tell, Disk(folder)
        file = self._disk.open(EVENTS_FILE)
        if (folder / EVENTS_FILE).exists():  # a power cut may have cut a line
            file.write(b"\n")
        limit = max(group["max_transmitters"] for group in status["groups"])
        self._log = EventLog(
            file, {"format": FORMAT, "id": status["id"], "max_transmitters": limit}
        )
        self._clips: dict[Depacketizer, ClipWriter] = {}
        self._files: dict[Depacketizer, list[str]] = {}
        self._numbers = count(1 + sum(1 for _ in folder.glob("*.mp4")))
        self._heard_at: float | None = None  # the daemon's latest sign of life

    async def run(self) -> None:
        self._tell(self._log.begin())
        media = dict.fromkeys(("video", "audio", "own", "everything"), True)
        connection = MediaConnection(self._socket, role="player", **media)
        reception = Reception(lambda: None, self._take, self._end)
        try:
            player = connection.run(reception.hear, reception.take)
            await first_of(player, self._follow(), self._disk.run(), self._mark_time())
        finally:
            for transmission in list(self._clips):
                self._end(transmission)
            ended = self._log.add("recording_ended")
            self._disk.close()
            self._tell(ended)

    async def _mark_time(self) -> None:
        """So that the gap after a power cut begins at its true time."""
        while True:
            await asyncio.sleep(0.5)
            if time.monotonic() > self._log.written_at + (0.9 if self._clips else 1.9):
                self._log.add("still_recording")

    async def _follow(self) -> None:
        while True:
            with suppress(DaemonError, RequestError):
                async with connected(self._socket) as control:
                    await control.ask("events")
                    await self._keep_snapshots(control)
            if self._heard_at:
                self._tell(self._log.add("daemon_lost", self._heard_at))
                self._heard_at = None
            await asyncio.sleep(RECONNECT)

    async def _keep_snapshots(self, control: AsyncClient) -> None:
        snapshots, touched = Snapshots(), dict[str, float]()

        async def take_events(wait: float) -> None:
            loop = asyncio.get_running_loop()
            try:
                async with asyncio.timeout(wait) as timeout:
                    while "event" in (event := await control.event()):
                        if part := PARTS.get(event["event"]):
                            snapshots.write_again(part)
                            touched[part] = event["monotonic"]
                            if not timeout.expired():
                                timeout.reschedule(min(timeout.when() or 0, loop.time() + SETTLE))
                        if event["event"] == "message":
                            snapshots.take_message(event, event["monotonic"])
                        elif event["event"] != "position":
                            self._log.write(event)
            except TimeoutError:
                return
            finally:
                self._heard_at = time.monotonic()
            raise ConnectionResetError  # the daemon has dropped this client

        while True:
            asked = time.monotonic()
            status = await control.status()
            await take_events(0)
            # The status may be older or newer than an event that crossed it.
            stale = {part for part, at in touched.items() if at >= asked}
            if changes := snapshots.changes(status, asked, stale):
                self._log.add("snapshot", asked, **changes)
            await take_events(SETTLE if stale else POLL)

    def _take(self, transmission: Depacketizer, frame: Frame) -> None:
        if transmission not in self._clips:
            self._clips[transmission] = ClipWriter(partial(self._new_file, transmission))
        self._clips[transmission].add(frame)

    def _end(self, transmission: Depacketizer) -> None:
        if clip := self._clips.pop(transmission, None):
            with contained("the end of a clip"):
                clip.close()
            # The talker's name and rank may have become known since its files began.
            files = self._files.pop(transmission, [])
            self._log.add("clip_ended", clip.end, files=files, **_talker(transmission))

    def _new_file(self, transmission: Depacketizer, start: float) -> File:
        talker = transmission.talker
        date = datetime.fromtimestamp(time.time() + start - time.monotonic(), UTC)
        words = talker.group, talker.name, talker.call_type
        label = "-".join(re.sub(r"[^A-Za-z0-9]+", "_", word)[:24] for word in words)
        names = (f"{n:05}-{date:%Y%m%dT%H%M%SZ}-{label}.mp4" for n in self._numbers)
        name = next(name for name in names if not (self._disk.folder / name).exists())
        self._files.setdefault(transmission, []).append(name)
        self._tell(self._log.add("clip", start, file=name, **_talker(transmission)))
        return self._disk.open(name, finish)


def _talker(transmission: Depacketizer) -> Json:
    talker = transmission.talker
    rank = {"call_type": talker.call_type, "priority": transmission.priority}
    return {"id": talker.id, "group": talker.group, **rank}
