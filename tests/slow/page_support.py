"""A post and a crew that know where they are."""

import pytest

from offnet.drill.demo.gps import Gps
from tests.post.support import GROUP, Camera, Program

POST, NORTH_EAST = (54.4672, -3.2561), (54.47061, -3.25419)
MEDIC = {"name": "medic", "address": "239.255.58.2"}


@pytest.fixture
def start(network, new_radio, own):
    """start(name, place, colour) is in the groups fire and medic. Set its `place` to move it."""

    def make(name, place=None, colour=None, groups=(GROUP, MEDIC), **timers):
        host, radio = network.host(), None
        with host.entered():
            gps = own(Gps(lambda: getattr(radio, "place", place))) if place else None
        timers = {"T201": "100ms", "T206": "600s", **timers}
        radio = new_radio(name, *groups, host=host, timers=timers, gpsd=bool(gps) and gps.port)
        radio.start().camera = colour and own(Camera(radio, colour))
        return radio

    return make


@pytest.fixture
def serve(own):
    def make(radio, *options):
        radio.web = own(Program(radio, "web", "--listen", f"{radio.host.ipv4}:8580", *options))
        (radio.links,) = radio.web.first["links"]
        return radio

    return make


@pytest.fixture
def post(start, serve):
    return serve(start("post", POST))
