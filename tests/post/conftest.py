import pytest

from tests.post.support import GROUP, Camera, Page, Program


@pytest.fixture
def start(network, new_radio, own):
    """start(name, colour, pitch) is a radio in the groups fire and medic."""

    def make(name, *camera, **keys):
        medic = {"name": "medic", "address": "239.255.58.2"}
        radio = new_radio(name, GROUP, medic, host=network.host(), timers={"T201": "100ms"}, **keys)
        radio.start().camera = camera and own(Camera(radio, *camera))
        return radio

    return make


@pytest.fixture
def post(start, own):
    radio = start("post")
    radio.web = own(Program(radio, "web", "--listen", f"{radio.host.ipv4}:8580"))
    (radio.links,) = radio.web.first["links"]
    return radio


@pytest.fixture
def phone(network, own):
    """phone(link) has opened it at 360 pixels."""

    def make(link):
        page = own(Page(host := network.host()))
        page.host = host
        page.visit(link, 360, 640)
        return page

    return make
