"""The payloads of short data that offnet uses: text and a place (TS 24.282 15.2.13)."""

from collections.abc import Iterable
from math import floor

MAX_TEXT = 500  # octets, so that a message with every optional element fits one datagram

_TEXT, _HYPERLINKS, _LOCATION = 1, 3, 5
_SOUTH = 1 << 23
_PER_DEGREE_NORTH, _PER_DEGREE_EAST = 2**23 / 90, 2**24 / 360  # TS 23.032 6.1

Place = tuple[float, float]  # latitude and longitude, in degrees


def write_text(text: str) -> bytes:
    return bytes([_TEXT]) + text.encode()


def write_place(place: Place) -> bytes:
    latitude, longitude = place
    north = min(floor(abs(latitude) * _PER_DEGREE_NORTH), _SOUTH - 1)
    sign, east = _SOUTH if latitude < 0 else 0, floor(longitude * _PER_DEGREE_EAST) % 2**24
    return bytes([_LOCATION]) + (sign | north).to_bytes(3) + east.to_bytes(3)


def read(payloads: Iterable[bytes | None]) -> tuple[str, Place | None]:
    """Another maker's longer text is cut, and says so. Other kinds of payload are left out."""
    text, place = b"", None
    for payload in filter(None, payloads):
        kind, data = payload[0], payload[1:]
        if kind in (_TEXT, _HYPERLINKS):
            text = b" ".join(filter(None, (text, data)))
        elif kind == _LOCATION and len(data) == 6:
            north, east = int.from_bytes(data[:3]), int.from_bytes(data[3:], signed=True)
            latitude = (north % _SOUTH + 0.5) / _PER_DEGREE_NORTH  # the middle of its step
            longitude = (east + 0.5) / _PER_DEGREE_EAST
            place = round(-latitude if north >= _SOUTH else latitude, 6), round(longitude, 6)
    ending = " [cut short]" if len(text) > MAX_TEXT else ""
    return text[:MAX_TEXT].decode(errors="replace") + ending, place
