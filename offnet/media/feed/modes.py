"""Which of a V4L2 camera's modes to open. Left to itself, GStreamer opens the largest."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from offnet.media import gstreamer
from offnet.media.faults import MediaError
from offnet.media.pipeline import Pipeline, structure_of

_FORMS = ("video/x-raw", "image/jpeg", "video/x-h264")  # the cheapest to use first


class Mode(NamedTuple):
    form: str
    width: int
    height: int
    rate: Fraction

    @property
    def caps(self) -> str:
        rate = f"{self.rate.numerator}/{self.rate.denominator}"
        return f"{self.form},width={self.width},height={self.height},framerate={rate}"

    @property
    def is_stream(self) -> bool:
        return self.form == "video/x-h264"


async def of(device: str, fail: Callable[[str], MediaError]) -> Any:
    """The caps that the camera offers."""
    camera = gstreamer.quoted("v4l2src name=camera", device=device)
    async with Pipeline(f"{camera} ! fakesink", fail) as pipeline:
        pipeline.configure()
        return pipeline.element("camera").get_static_pad("src").query_caps(None)


def choose(caps: Any, size: tuple[int, int], fps: int) -> Mode | None:
    """The mode that was asked for. Failing that, one that is smooth, and then the smallest that
    need not be enlarged."""

    def cost(mode: Mode) -> tuple[bool, bool, int, Fraction, int, Fraction]:
        too_small = mode.width < size[0] or mode.height < size[1]
        distance = abs(mode.width * mode.height - math.prod(size))
        slowness = max(fps * Fraction(95, 100) - mode.rate, Fraction())
        return slowness > fps / 2, too_small, distance, slowness, _FORMS.index(mode.form), mode.rate

    return min(_nearest(caps, size, fps), key=cost, default=None)


def _nearest(caps: Any, size: tuple[int, int], fps: int) -> Iterator[Mode]:
    """Each entry, with any range or list in it fixed at the value nearest to the wanted one."""
    for index in range(caps.get_size()):
        entry = structure_of(caps, index)
        if entry.get_name() in _FORMS and entry.has_field("framerate"):
            entry.fixate_field_nearest_int("width", size[0])
            entry.fixate_field_nearest_int("height", size[1])
            entry.fixate_field_nearest_fraction("framerate", fps, 1)
            width, height = (entry.get_int(side)[1] for side in ("width", "height"))
            rate = Fraction(*entry.get_fraction("framerate")[1:])
            yield Mode(entry.get_name(), width, height, rate)
