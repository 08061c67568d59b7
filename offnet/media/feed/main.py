"""Runs both media, and passes the daemon's wishes on to them."""

import asyncio
import os
import time

from offnet.json_types import Json
from offnet.media import streams
from offnet.media.connection import MediaConnection
from offnet.media.feed.camera import Camera
from offnet.media.feed.encoder import Demand, RtpStream
from offnet.media.feed.microphone import Microphone
from offnet.media.feed.source import Feeder
from offnet.media.settings import MediaSettings
from offnet.media.tasks import first_of


class Feed:
    """Sends only to the ports that the daemon names, and so nothing while no daemon answers."""

    def __init__(self, control_socket: str, group: str | None, settings: MediaSettings) -> None:
        self._settings = settings
        origin = time.monotonic()
        video, audio = (
            RtpStream(int.from_bytes(os.urandom(4)) >> 1, clock, origin)
            for clock in (streams.VIDEO_CLOCK, streams.SPEECH_CLOCKS[settings.codec])
        )
        ssrcs = [video.ssrc, audio.ssrc]
        self._connection = MediaConnection(control_socket, role="feed", group=group, ssrcs=ssrcs)
        self._feeders: list[Feeder] = [
            feeder(settings, stream, self._connection)
            for feeder, stream in ((Camera, video), (Microphone, audio))
            if getattr(settings, feeder.medium).kind != "none"
        ]

    async def run(self) -> None:
        """Until the sources end."""
        await first_of(self._connection.run(self._hear, lambda _: None), self._feed())

    async def _feed(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for feeder in self._feeders:
                tasks.create_task(feeder.run())

    def _hear(self, message: Json | None) -> None:
        state = message or {}
        bitrate = min(self._settings.bitrate, state.get("rate", 10**9) // 1000)
        for feeder in self._feeders:
            ports = tuple(state.get(f"{feeder.medium}_ports", ()))
            feeder.follow(
                Demand(ports, bitrate, state.get("key_frames", 0), bool(state.get("mute")))
            )
