"""Places on the WGS 84 ellipsoid, as people read them: degrees, MGRS, bearing and distance."""

from math import (
    asinh,
    atan2,
    atanh,
    cos,
    cosh,
    degrees,
    hypot,
    radians,
    sin,
    sinh,
    sqrt,
    tan,
)

from offnet.client.types import Place

_AXIS, _FLATTENING = 6_378_137.0, 1 / 298.257223563
_MEAN_RADIUS = 6_371_008.8
_N = _FLATTENING / (2 - _FLATTENING)
_ECCENTRICITY = sqrt(_FLATTENING * (2 - _FLATTENING))
_UTM_RADIUS = 0.9996 * _AXIS / (1 + _N) * (1 + _N**2 / 4 + _N**4 / 64)
_KRUEGER = (  # the series for the transverse Mercator, which is good to a millimetre
    _N / 2 - 2 * _N**2 / 3 + 5 * _N**3 / 16,
    13 * _N**2 / 48 - 3 * _N**3 / 5,
    61 * _N**3 / 240,
)
_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
_SQUARE = 100_000  # metres
_POINTS = "N", "NE", "E", "SE", "S", "SW", "W", "NW"
_SAME_PLACE = 10  # metres, within which a bearing is only the fixes' error


def decimal(place: Place) -> str:
    return f"{place['latitude']:.5f}, {place['longitude']:.5f}"


def mgrs(place: Place) -> str | None:
    """To the metre, cut and not rounded. None near the poles, where MGRS has another grid."""
    latitude, longitude = place["latitude"], (place["longitude"] + 180) % 360 - 180
    if not -80 <= latitude < 84:
        return None
    band, zone = _LETTERS[2 + min(int(latitude // 8) + 10, 19)], int(longitude // 6) + 31
    if band == "V" and zone == 31 and longitude >= 3:  # Norway
        zone = 32
    elif band == "X" and 0 <= longitude < 42:  # Svalbard
        zone = 31 + 2 * int((longitude + 3) // 12)
    east, north = _utm(radians(latitude), radians(longitude - (6 * zone - 183)))
    (column, east), (row, north) = divmod(east, _SQUARE), divmod(north, _SQUARE)
    square = _LETTERS[(zone - 1) % 3 * 8 + column - 1] + _LETTERS[(row + (zone - 1) % 2 * 5) % 20]
    return f"{zone:02}{band} {square} {east:05} {north:05}"


def _utm(latitude: float, from_meridian: float) -> tuple[int, int]:
    """The south's false northing is left out, since the row letters repeat within it."""
    conformal = sinh(asinh(tan(latitude)) - _ECCENTRICITY * atanh(_ECCENTRICITY * sin(latitude)))
    xi = atan2(conformal, cos(from_meridian))
    eta = atanh(sin(from_meridian) / hypot(1, conformal))
    terms = [(2 * n, factor) for n, factor in enumerate(_KRUEGER, 1)]
    east = eta + sum(factor * cos(k * xi) * sinh(k * eta) for k, factor in terms)
    north = xi + sum(factor * sin(k * xi) * cosh(k * eta) for k, factor in terms)
    return int((500_000 + _UTM_RADIUS * east) // 1), int(_UTM_RADIUS * north // 1)


def course(start: Place, end: Place) -> tuple[float, float]:
    """Metres, and degrees from true north. On a sphere, so within 0.6% and 0.2 degrees."""
    first, second = radians(start["latitude"]), radians(end["latitude"])
    apart = radians(end["longitude"] - start["longitude"])
    east = cos(second) * sin(apart)
    north = cos(first) * sin(second) - sin(first) * cos(second) * cos(apart)
    ahead = sin(first) * sin(second) + cos(first) * cos(second) * cos(apart)
    return _MEAN_RADIUS * atan2(hypot(east, north), ahead), degrees(atan2(east, north)) % 360


def direction(start: Place, end: Place) -> str:
    """Such as "420 m NE (047°)"."""
    metres, bearing = course(start, end)
    if metres < _SAME_PLACE:
        return f"within {_SAME_PLACE} m"
    length = f"{round(metres, -1):.0f} m" if metres < 995 else f"{metres / 1000:.1f} km"
    return f"{length} {_POINTS[round(bearing / 45) % 8]} ({round(bearing) % 360:03}°)"
