"""Puts the talkers' pictures side by side, each with its name."""

import html
from collections.abc import Callable
from typing import Any, NamedTuple

from offnet.media.faults import MediaError
from offnet.media.pipeline import SINK, SOURCE, Pipeline, has_element

USUAL_SIZE, LARGEST = (640, 360), (1280, 720)  # of one tile
NO_NAMES = MediaError(
    "the screen shows no names: GStreamer's textoverlay is not installed",
    "install the package gstreamer1.0-x",
)

_FRAME = 40_000_000  # ns. Tiles are joined whenever they are pushed, so this is only nominal
_RED, _WHITE = 0xFFFF4040, 0xFFFFFFFF


class Tile(NamedTuple):
    picture: Any  # None for a blank one
    label: str
    urgent: bool = False


class Layout(NamedTuple):
    size: tuple[int, int]
    labels: tuple[tuple[str, bool], ...]


def layout_of(tiles: list[Tile]) -> Layout:
    forms = [tile.picture.get_caps().get_structure(0) for tile in tiles if tile.picture]
    sizes = [(form.get_int("width")[1], form.get_int("height")[1]) for form in forms]
    width, height = max([*sizes, USUAL_SIZE], key=lambda size: size[0] * size[1])
    scale = min(1, LARGEST[0] / width, LARGEST[1] / height)
    size = max(2, round(width * scale / 2) * 2), max(2, round(height * scale / 2) * 2)
    return Layout(size, tuple(tile[1:] for tile in tiles))


class Tiler:
    """Joins the tiles of one layout. `take` gets each whole picture."""

    def __init__(self, layout: Layout, take: Callable[[Any], None]) -> None:
        self.layout = layout
        self.has_names = has_element("textoverlay")
        (width, height), count = layout.size, len(layout.labels)
        form = f"video/x-raw,format=I420,width={width},height={height},pixel-aspect-ratio=1/1"
        places = " ".join(
            f"sink_{n}::xpos={n % 2 * width} sink_{n}::ypos={n // 2 * height}" for n in range(count)
        )
        description = (
            f"compositor name=join background=black {places} "
            f"! video/x-raw,format=I420,framerate=25/1 ! {SINK} name=sink"
        )
        for n in range(count):
            name = f"! textoverlay name=label{n} " * self.has_names
            description += (
                f" {SOURCE} name=tile{n} is-live=false max-buffers=4 ! videoconvert ! videoscale "
                f"! {form} {name}! join.sink_{n}"
            )
        self.pipeline = Pipeline(description, _failure)
        for n, (label, urgent) in enumerate(layout.labels if self.has_names else ()):
            _write(self.pipeline.element(f"label{n}"), label, urgent)
        self.pipeline.on_sample("sink", take)
        self.pipeline.start()
        self._count = 0
        gst = self.pipeline.gst
        blank = gst.Caps.from_string("video/x-raw,format=GRAY8,width=16,height=16,framerate=25/1")
        self._blank = gst.Sample.new(gst.Buffer.new_wrapped(bytes(256)), blank, None, None)

    def push(self, tiles: list[Tile]) -> None:
        for n, tile in enumerate(tiles):
            picture = tile.picture or self._blank
            self.pipeline.push_picture(f"tile{n}", picture, self._count * _FRAME, _FRAME)
        self._count += 1


def _write(overlay: Any, label: str, urgent: bool) -> None:
    overlay.set_property("text", html.escape(label, quote=False))  # it reads Pango's markup
    overlay.set_property("font-desc", "Sans Bold 18")
    overlay.set_property("color", _RED if urgent else _WHITE)
    overlay.set_property("shaded-background", True)
    overlay.set_property("shading-value", 200)
    for alignment in ("halignment", "line-alignment"):
        overlay.set_property(alignment, 0)  # left
    overlay.set_property("valignment", 1)  # bottom
    overlay.set_property("xpad", 10)
    overlay.set_property("ypad", 10)


def _failure(why: str) -> MediaError:
    return MediaError(f"the pictures cannot be joined: {why}", "report this to offnet's authors")
