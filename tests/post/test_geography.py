"""The right values are those of GeographicLib 2.1.2: `GeoConvert -m` and `GeodSolve -i`."""

import pytest

from offnet.post.geography import course, direction, mgrs


def place(latitude, longitude):
    return {"latitude": latitude, "longitude": longitude}


@pytest.mark.parametrize(
    ("latitude", "longitude", "reference"),
    [
        (54.4672, -3.2561, "30U VF 83401 35534"),
        (38.8895, -77.0352, "18S UJ 23486 06483"),
        (-33.8568, 151.2153, "56H LH 34900 52288"),
        (-0.00001, -0.00001, "30M ZE 33977 99998"),
        (0.5, 179.99999, "60N ZF 33964 55341"),
        (21.3, -157.85, "04Q FJ 19283 55784"),
        (60.39, 5.32, "32V KN 97230 00510"),  # Norway's wide zone
        (64, 3.1, "31W EL 04891 97017"),  # just north of it
        (78.22, 15.65, "33X WG 14813 83004"),  # Svalbard's zones
        (79, 8.9, "31X FH 25470 76321"),
        (83.99, 33, "37X DP 29988 30626"),
        (-79.99, -70.1, "19C DM 78655 19328"),
        (84, 0, None),
        (-80.01, 0, None),
    ],
)
def test_mgrs(latitude, longitude, reference):
    assert mgrs(place(latitude, longitude)) == reference


@pytest.mark.parametrize(
    ("start", "end", "metres", "bearing", "words"),
    [
        ((54.4672, -3.2561), (54.47061, -3.25419), 399.270, 18.068, "400 m N (018°)"),
        ((-17, 179.99), (-17.02, -179.98), 3886.298, 124.722, "3.9 km SE (125°)"),
        ((0, 10), (-0.1, 10), 11057.428, 180, "11.1 km S (180°)"),
    ],
)
def test_distance_and_bearing(start, end, metres, bearing, words):
    start, end = place(*start), place(*end)
    assert course(start, end) == (pytest.approx(metres, rel=0.006), pytest.approx(bearing, abs=0.2))
    assert direction(start, end) == words


def test_no_bearing_is_given_for_the_same_place():
    assert direction(place(1, 1), place(1.00005, 1)) == "within 10 m"
