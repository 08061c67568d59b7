"""Keeps every event, and a clip of every transmission that the radio sends or hears."""

import asyncio
import json
import re
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from itertools import count
from pathlib import Path

from offnet.client.aio import follow_events
from offnet.client.events import Event
from offnet.client.types import Status
from offnet.json_types import Json
from offnet.media.connection import MediaConnection
from offnet.media.reception import Frame, Reception, Transmission
from offnet.media.tasks import contained, first_of
from offnet.post.debrief import EVENTS_FILE
from offnet.post.debrief.clip import Clip
from offnet.post.debrief.disk import Disk, File

FORMAT = 1


class Recorder:
    """`tell` gets each event that the recorder itself adds."""

    def __init__(
        self, socket: str, folder: Path, status: Status, tell: Callable[[Json], None]
    ) -> None:
        self._socket, self._tell, self._disk = socket, tell, Disk(folder)
        self._events = self._disk.open(EVENTS_FILE)
        if (folder / EVENTS_FILE).exists():  # a power cut may have cut a line
            self._events.write(b"\n")
        self._clips: dict[Transmission, Clip] = {}
        self._numbers = count(1 + sum(1 for _ in folder.glob("*.mp4")))
        limit = max(group["max_transmitters"] for group in status["groups"])
        self._heading: Json = {"format": FORMAT, "id": status["id"], "max_transmitters": limit}

    async def run(self) -> None:
        self._add("recording", **self._heading)
        media = dict.fromkeys(("video", "audio", "own", "everything"), True)
        connection = MediaConnection(self._socket, role="player", **media)
        reception = Reception(lambda: None, self._take, self._end)
        events = follow_events(self._socket, self._note)
        try:
            player = connection.run(reception.hear, reception.take)
            await first_of(player, events, self._disk.run(), self._mark_time())
        finally:
            for transmission in list(self._clips):
                self._end(transmission)
            self._add("recording_ended")
            self._disk.flush()

    async def _mark_time(self) -> None:
        """So that a transmission which a power cut ends has its length."""
        while True:
            await asyncio.sleep(1)
            if self._clips:
                self._note({"event": "still_recording", "monotonic": time.monotonic()})

    def _note(self, event: Event | Json | None) -> None:
        if event:
            self._events.write(json.dumps(event).encode() + b"\n")
        else:
            self._add("daemon_lost")

    def _add(self, name: str, at: float | None = None, **values: object) -> None:
        now = time.monotonic()
        times = {"time": time.time() + (at or now) - now, "monotonic": at or now}
        self._note(event := {"event": name, **times, **values})
        self._tell(event)

    def _take(self, transmission: Transmission, frame: Frame) -> None:
        if transmission not in self._clips:
            self._clips[transmission] = Clip(partial(self._new_file, transmission))
        self._clips[transmission].add(frame)

    def _end(self, transmission: Transmission) -> None:
        if clip := self._clips.pop(transmission, None):
            with contained("the end of a clip"):
                clip.close()

    def _new_file(self, transmission: Transmission, start: float) -> File:
        talker = transmission.talker
        date = datetime.fromtimestamp(time.time() + start - time.monotonic(), UTC)
        words = talker.group, talker.name, talker.call_type
        label = "-".join(re.sub(r"[^A-Za-z0-9]+", "_", word)[:24] for word in words)
        names = (f"{n:05}-{date:%Y%m%dT%H%M%SZ}-{label}.mp4" for n in self._numbers)
        name = next(name for name in names if not (self._disk.folder / name).exists())
        rank = {"call_type": talker.call_type, "priority": transmission.priority}
        self._add("clip", start, file=name, id=talker.id, group=talker.group, **rank)
        return self._disk.open(name)
