"""A recording as one HTML page that needs no network."""

import json
import re
from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from string import Template

from offnet.json_types import Json
from offnet.post.debrief import GPX_FILE
from offnet.post.debrief.entries import Names, entries, length
from offnet.post.debrief.history import History, TrackPoint
from offnet.text import printable

_SCRIPTS = "basics.js", "list.js", "timeline.js", "whereabouts.js", "main.js"


def render(history: History, clips: set[str]) -> str:
    """`clips` are the names of those that the folder has."""
    map_script = files("offnet.post").joinpath("page/map.js").read_text("utf-8")
    # The braces keep our names apart from the map's.
    script = "\n".join([map_script, "{", *map(_read, _SCRIPTS), "}"])
    data = json.dumps(_data(history, clips), separators=(",", ":"), allow_nan=False)
    return Template(_read("page.html")).substitute(
        style=_read("page.css"),
        data=data.replace("<", "\\u003c"),
        script=script,
        # The page's policy lets this script run and no other.
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        gpx=GPX_FILE,
    )


def _read(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _data(history: History, clips: set[str]) -> Json:
    names = Names(history)
    users = sorted((user for user in names if user != ""), key=lambda user: _in_order(names[user]))
    numbers = {user: number for number, user in enumerate(users)}
    rows = [
        [
            round(entry.start, 2),
            round(entry.end, 2),
            entry.kind,
            numbers.get(entry.user),
            printable(entry.group),
            entry.title,
            entry.detail,
            [(file, round(start, 2)) for file, start in entry.clips],
            entry.place,
            entry.urgent_from,
        ]
        for entry in entries(history, names, clips)
    ]
    return {
        "date": history.date,
        "duration": history.duration,
        "length": length(history.duration),
        "unreadable": history.unreadable,
        "post": numbers.get(history.user),
        "radios": [
            {"name": names[u], "track": _steps(history.tracks.get(u or "", []))} for u in users
        ],
        "entries": rows,
    }


def _in_order(name: str) -> str:
    """Dog 2 comes before Dog 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), name.casefold())


def _steps(track: list[TrackPoint]) -> list[int]:
    """Tenths of a second and millionths of a degree, each as a change from the fix before."""
    steps: list[int] = []
    at = north = east = 0
    for fix in track:
        now = round(fix.at * 10), round(fix.latitude * 1e6), round(fix.longitude * 1e6)
        steps += now[0] - at, now[1] - north, now[2] - east
        at, north, east = now
    return steps
