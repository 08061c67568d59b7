"""A recording's tracks and places as GPX 1.1, for mapping programs."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache
from xml.sax.saxutils import escape

from offnet.post.debrief.alerts import Place
from offnet.post.debrief.entries import Names, one_line
from offnet.post.debrief.history import History

BREAK = 300.0  # seconds with no fix, after which a track's next segment begins

_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" creator="offnet" xmlns="http://www.topografix.com/GPX/1/1">"""


def render_gpx(history: History) -> str:
    return "\n".join([_HEAD, *_elements(history), "</gpx>\n"])


def _elements(history: History) -> Iterator[str]:
    names = Names(history)

    @cache
    def time(second: int) -> str:
        try:
            return f"<time>{datetime.fromtimestamp(second, UTC).isoformat()[:-6]}Z</time>"
        except (OverflowError, ValueError, OSError):
            return ""

    def point(tag: str, at: float, place: Place, more: str = "") -> str:
        longitude = -180 if place[1] > 179.9999994 else place[1]  # the schema stops short of 180
        where = f'lat="{place[0]:.6f}" lon="{longitude:.6f}"'
        return f"<{tag} {where}>{time(round(history.date + at))}{more}</{tag}>"

    for step in history.alerts:
        if step.place and step.state == "raised":
            label = f"<name>ALERT: {escape(names[step.user])}</name>"
            yield point("wpt", step.at, step.place, label)
    for message in history.messages:
        if message.place:
            label = f"<name>{escape(names[message.user])}</name>"
            label += f"<desc>{escape(one_line(message.text))}</desc>"
            yield point("wpt", message.at, message.place, label)
    for user, track in history.tracks.items():
        yield f"<trk><name>{escape(names[user])}</name><trkseg>"
        before = track[0].at
        for at, latitude, longitude in track:
            if at > before + BREAK:
                yield "</trkseg><trkseg>"
            yield point("trkpt", before := at, (latitude, longitude))
        yield "</trkseg></trk>"
