"""The tool and the sources: media.toml beside the radio's file, or flags of the same names."""

import math
import os
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from offnet.config.table import Table
from offnet.config.values import choice, integer, show, text, verbatim
from offnet.errors import InputError
from offnet.media.streams import KEY_FRAMES

FILE = "media.toml"
TOOLS = ("gstreamer", "ffmpeg")
COLOURS = {"red": 0xD02020, "green": 0x20B020, "blue": 0x2040E0, "yellow": 0xE0D020}

_PIXELS_PER_THREAD = 640 * 480 * 30  # a second


class Source(NamedTuple):
    kind: str  # "test", "device", "pi", "pipeline" or "none"
    detail: str = ""  # a test pattern's colour, a tone's frequency, a device's name or elements


class MediaSettings(NamedTuple):
    tool: str | None = None
    group: str | None = None
    video: Source = Source("test")
    audio: Source = Source("test", "440")
    size: tuple[int, int] = (640, 360)
    fps: int = 25
    bitrate: int = 300  # kbit/s of video

    @property
    def key_interval(self) -> int:
        """Frames, for an encoder that hears no feedback."""
        return self.fps // KEY_FRAMES

    @property
    def threads(self) -> int:
        """Each of x264's threads makes a slice, and each slice ends in a part-filled packet."""
        return math.ceil(math.prod(self.size) * self.fps / _PIXELS_PER_THREAD)


def nearest_colour(pixels: bytes) -> str:
    """Which test pattern a picture in RGB shows. The median ignores the moving spot."""
    seen = [sorted(pixels[channel::3])[len(pixels) // 6] for channel in range(3)]
    return min(COLOURS, key=lambda name: math.dist(seen, COLOURS[name].to_bytes(3)))


def _video(value: object) -> Source:
    written = verbatim(value)
    kind, _, colour = written.lower().partition(":")
    if written.startswith("/"):
        return Source("device", written)
    if written.lower() in ("test", "pi", "none") or (kind == "test" and colour in COLOURS):
        return Source(kind, colour)
    patterns = ", ".join(f"test:{name}" for name in COLOURS)
    raise ValueError(f"must be a V4L2 device such as /dev/video0, pi, none, test, {patterns}")


def _audio(value: object) -> Source:
    written = verbatim(value)
    kind, _, hertz = written.lower().partition(":")
    if kind == "test":
        return Source(kind, str(integer(50, 8000)(hertz or 440)))
    if kind == "none":
        return Source(kind)
    if not re.fullmatch(r"\w[\w:,=.-]*", written, re.ASCII):
        raise ValueError("must be test, test:HERTZ, none, or a name that `arecord -L` lists")
    return Source("device", written)


def _size(value: object) -> tuple[int, int]:
    if found := re.fullmatch(r"(\d{2,4}) ?[xX\u00d7] ?(\d{2,4})", verbatim(value)):
        size = int(found[1]), int(found[2])
        if all(32 <= side <= 4096 and side % 2 == 0 for side in size):
            return size
    raise ValueError("must be an even width and height from 32 to 4096, such as 640x360")


KEYS: dict[str, Callable[[object], Any]] = {
    "with": choice(*TOOLS),
    "group": text(64),
    "video": _video,
    "audio": _audio,
    "size": _size,
    "fps": integer(KEY_FRAMES, 60),
    "bitrate": integer(50, 20_000),
}


def read_settings(config_path: str, flags: Mapping[str, object]) -> MediaSettings:
    """A flag overrides the file, which need not exist."""
    found: dict[str, Any] = {}
    path = os.path.join(os.path.dirname(config_path), FILE)
    if os.path.lexists(path):
        table = Table.read(path)
        table.expect(tuple(KEYS))
        found = {key: table.get(key, read, None) for key, read in KEYS.items() if key in table}
    for key, read in KEYS.items():
        if (value := flags.get(key)) is not None:
            try:
                found[key] = read(value)
            except ValueError as error:
                raise InputError(f"--{key} {show(value)}: {error}") from None
    return MediaSettings(found.pop("with", None), **found)
