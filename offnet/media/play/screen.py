"""The screen. A radio may have none, and one may be plugged in later."""

import asyncio
import time
from contextlib import suppress
from typing import Any

from offnet.media import devices
from offnet.media.connection import RETRY, MediaConnection, MediaError
from offnet.media.pipeline import SOURCE, Pipeline, has_element
from offnet.media.play.tiles import NO_NAMES, Tile, Tiler, layout_of

_AT_ONCE = {"sync": False, "async": False}  # each picture comes when it is due
_MIN_SPACING = 0.03  # seconds between two joinings of several tiles


class Screen:
    """A `sink` of the user's own gets one ordinary talker's pictures just as they are."""

    def __init__(self, connection: MediaConnection, sink: str | None) -> None:
        self._connection, self._sink = connection, sink
        self._pipeline: Pipeline | None = None
        self._tiler: Tiler | None = None
        self._tiles: list[Tile] = []
        self._notice = self._message = ""
        self._drawn_at = 0.0
        self._timer: asyncio.TimerHandle | None = None

    async def run(self) -> None:
        await (self._run() if self._sink else self._connection.keep_trying("video", self._run))

    @property
    def shows_text(self) -> bool:
        return bool(self._pipeline) and not self._sink and has_element("textoverlay")

    def show(self, tiles: list[Tile], idle: str, notice: str, message: str = "") -> None:
        """`idle` is shown while nobody talks, so that no old picture passes for a live one."""
        self._notice, self._message = ("", "") if self._sink else (notice, message)
        self._tiles = tiles or ([] if self._sink else [Tile(None, idle)])
        wait = self._drawn_at + _MIN_SPACING - time.monotonic()
        if len(tiles) < 2 or wait <= 0:
            self._draw()
        elif not self._timer:
            self._timer = asyncio.get_running_loop().call_later(wait, self._draw)

    async def _run(self) -> None:
        while not (sinks := [self._sink] if self._sink else devices.screen_sinks()):
            self._connection.clear_fault("video")
            await asyncio.sleep(RETRY)
        for sink in sinks[:-1]:
            with suppress(MediaError):  # it is no fault if a later one suits the display
                return await self._draw_on(sink)
        return await self._draw_on(sinks[-1])

    async def _draw_on(self, sink: str) -> None:
        source = f"{SOURCE} name=source max-buffers=8"
        scale = "" if self._sink else "videoscale ! "
        async with Pipeline(f"{source} ! videoconvert ! {scale}{sink}", self._failure) as pipeline:
            pipeline.configure(_AT_ONCE)
            self._pipeline = pipeline.start()
            self._connection.update(video=True, shows_text=self.shows_text)
            works = asyncio.get_running_loop().call_later(
                RETRY, self._connection.clear_fault, "video"
            )
            try:
                self._draw()
                await pipeline.ended()
            finally:
                works.cancel()
                self._pipeline = None
                self._close_tiler()
                self._connection.update(video=False, shows_text=False)

    def _draw(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._drawn_at, tiles = None, time.monotonic(), self._tiles
        if not (self._pipeline and tiles):
            return
        if self._sink and len(tiles) == 1 and not tiles[0].urgent:
            self._close_tiler()
            if tiles[0].picture:
                self._push(tiles[0].picture)
            return
        layout = layout_of(tiles, self._notice, self._message)
        if self._tiler and (failure := self._tiler.pipeline.error):
            self._connection.set_fault("tiles", "video", failure)
            self._close_tiler()
        if self._tiler and self._tiler.layout != layout:
            self._close_tiler()
        try:
            self._tiler = self._tiler or Tiler(layout, self._push)
        except MediaError as error:
            self._connection.set_fault("tiles", "video", error)
            return
        if not self._tiler.has_names:
            self._connection.set_fault("names", "video", NO_NAMES)
        self._tiler.push(tiles)

    def _push(self, picture: Any) -> None:
        self._connection.clear_fault("tiles")
        if pipeline := self._pipeline:
            pipeline.push_picture("source", picture, pipeline.running_time(time.monotonic()))

    def _close_tiler(self) -> None:
        if self._tiler:
            self._tiler.pipeline.close()
        self._tiler = None

    def _failure(self, why: str) -> MediaError:
        if self._sink:
            return MediaError(f"--video-sink has failed: {why}", "check its elements")
        return MediaError(f"the screen does not work: {why}", "plug it in, or use `--only audio`")
