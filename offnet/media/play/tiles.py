"""Puts the talkers' pictures side by side, each with its name."""

import html
from collections.abc import Callable
from typing import Any, NamedTuple

from offnet.media.connection import MediaError
from offnet.media.pipeline import PICTURE_TIME, SINK, SOURCE, Pipeline, has_element, structure_of

USUAL_SIZE, LARGEST = (640, 360), (1280, 720)  # of one tile
NO_NAMES = MediaError(
    "the screen shows no names: GStreamer's textoverlay is not installed",
    "install the package gstreamer1.0-x",
)

_LONG = 150  # characters, from which a text needs smaller letters to fit
_RED, _WHITE = 0xFFFF4040, 0xFFFFFFFF
# Once one tile has come, compositor refuses any other that does not state the same interlacing.
_PROGRESSIVE = "capssetter caps=video/x-raw,interlace-mode=progressive"
_TEXT = (
    "textoverlay shaded-background=true shading-value=200 "
    "halignment=left line-alignment=left xpad=10 ypad=10"
)


class Tile(NamedTuple):
    picture: Any  # None for a blank one
    label: str
    urgent: bool = False


class Layout(NamedTuple):
    size: tuple[int, int]
    labels: tuple[tuple[str, bool], ...]
    notice: str  # written across the top of all the tiles
    message: str  # and below that


def layout_of(tiles: list[Tile], notice: str, message: str = "") -> Layout:
    forms = [structure_of(tile.picture.get_caps()) for tile in tiles if tile.picture]
    sizes = [(form.get_int("width")[1], form.get_int("height")[1]) for form in forms]
    width, height = max([*sizes, USUAL_SIZE], key=lambda size: size[0] * size[1])
    scale = min(1, LARGEST[0] / width, LARGEST[1] / height)
    size = max(2, round(width * scale / 2) * 2), max(2, round(height * scale / 2) * 2)
    return Layout(size, tuple(tile[1:] for tile in tiles), notice, message)


class Tiler:
    """Joins the tiles of one layout. `take` gets each whole picture."""

    def __init__(self, layout: Layout, take: Callable[[Any], None]) -> None:
        self.layout = layout
        self.has_names = has_element("textoverlay")
        self._texts: dict[str, str] = {}  # by the name of the element that writes each
        (width, height), count = layout.size, len(layout.labels)
        form = f"video/x-raw,format=I420,width={width},height={height},pixel-aspect-ratio=1/1"
        places = " ".join(
            f"sink_{n}::xpos={n % 2 * width} sink_{n}::ypos={n // 2 * height}" for n in range(count)
        )
        description = (
            f"compositor name=join background=black {places} "
            f"! video/x-raw,format=I420,framerate=25/1 "
            f"! {self._text(layout.message, 'center', urgent=False)} "
            f"! {self._text(layout.notice, 'top', urgent=True)} ! {SINK} name=sink"
        )
        for n, (label, urgent) in enumerate(layout.labels):
            name = self._text(label, "bottom", urgent=urgent)
            description += (
                f" {SOURCE} name=tile{n} is-live=false max-buffers=4 ! videoconvert ! videoscale "
                f"! {form} ! {_PROGRESSIVE} ! {name} ! join.sink_{n}"
            )
        self.pipeline = Pipeline(description, _failure)
        for name, text in self._texts.items():  # not in the description, which has its own syntax
            self.pipeline.element(name).set_property("text", text)
        self.pipeline.on_sample("sink", take)
        self.pipeline.start()
        self._count = 0
        gst = self.pipeline.gst
        blank = gst.Caps.from_string("video/x-raw,format=GRAY8,width=16,height=16,framerate=25/1")
        self._blank = gst.Sample.new(gst.Buffer.new_wrapped(bytes(256)), blank, None, None)

    def push(self, tiles: list[Tile]) -> None:
        for n, tile in enumerate(tiles):
            picture = tile.picture or self._blank
            self.pipeline.push_picture(f"tile{n}", picture, self._count * PICTURE_TIME)
        self._count += 1

    def _text(self, text: str, edge: str, *, urgent: bool) -> str:
        """The element that writes a text at the top, center or bottom."""
        if not (text and self.has_names):
            return "identity"
        name = f"text{len(self._texts)}"
        self._texts[name] = html.escape(text, quote=False)  # it reads Pango's markup
        font, color = f"Sans Bold {18 if len(text) < _LONG else 11}", _RED if urgent else _WHITE
        return f'{_TEXT} name={name} valignment={edge} color={color} font-desc="{font}"'


def _failure(why: str) -> MediaError:
    return MediaError(f"the pictures cannot be joined: {why}", "report this to offnet's authors")
