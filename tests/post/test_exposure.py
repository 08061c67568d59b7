"""A keyed radio's post never serves HTTP or RTSP on the radios' link."""

import socket

import pytest

from offnet.config.keyfile import new_key
from offnet.config.web import Listen, new_settings
from offnet.post import links
from tests.post.support import GROUP, Program
from tests.support.keyed import write_keys
from tests.support.network import Namespace
from tests.support.waiting import PATIENCE, until

HTTP, HTTPS, RTSP = EVERY_PORT = 8580, 8581, 8582
OFFICE = "198.51.100.1"  # the post's address on its second interface


def served(host, address):
    """The post's ports that take a connection from there."""

    def accepts(port):
        with host.entered(), socket.socket() as sock:
            sock.settimeout(PATIENCE)
            return sock.connect_ex((address, port)) == 0

    return tuple(filter(accepts, EVERY_PORT))


def add_office(host, laptop):
    host.ip(
        f"link add office type veth peer name office netns {laptop.path}",
        f"address add {OFFICE}/24 dev office",
        "link set office up",
    )
    laptop.ip("address add 198.51.100.2/24 dev office", "link set office up")


@pytest.fixture
def key(short_path):
    return {"key_file": write_keys(short_path / "fire.key", new_key())}


@pytest.fixture
def radio(network, new_radio, key):
    return new_radio("post", GROUP | key, host=network.host())


@pytest.fixture
def serve(radio, own):
    return lambda *flags: own(Program(radio, "web", "--listen", "0.0.0.0:8580", *flags))


def test_by_default_only_https_leaves_a_keyed_post(network, radio, serve, own):
    add_office(radio.start().host, laptop := own(Namespace()))
    links = serve().first["links"]
    assert served(network.host(), radio.host.ipv4) == served(laptop, OFFICE) == (HTTPS,)
    assert served(radio.host, "127.0.0.1") == EVERY_PORT
    in_clear = [link for at in links for link in at.values() if link and link[:5] != "https"]
    assert [link.split("/")[2].split(":")[0] for link in in_clear] == ["127.0.0.1"] * 3


def test_plain_opens_other_networks_but_no_way_in_from_the_radios_link(network, radio, serve, own):
    radio.start()
    serve("--plain")
    add_office(radio.host, laptop := own(Namespace()))  # plugged in late
    until(lambda: served(laptop, OFFICE) == EVERY_PORT, "the office's ports")
    (outsider := network.host()).ip(f"route add {OFFICE} via {radio.host.ipv4}")
    assert served(outsider, radio.host.ipv4) == served(outsider, OFFICE) == (HTTPS,)


def test_a_post_that_starts_before_its_daemon_keeps_the_secret_too(network, radio, serve):
    serve("--plain")
    assert served(network.host(), radio.host.ipv4) == (HTTPS,)


def test_a_key_that_a_reload_brings_closes_plain_connections(network, radio, serve, key, own):
    radio.groups = [GROUP]
    radio.write_config()
    radio.start()
    serve()
    outsider = network.host()
    assert served(outsider, radio.host.ipv4) == EVERY_PORT
    with outsider.entered():
        viewer = own(socket.create_connection((radio.host.ipv4, RTSP), PATIENCE))
    viewer.sendall(b"OPTIONS * RTSP/1.0\r\nCSeq: 1\r\n\r\n")
    assert b"200 OK" in viewer.recv(1000)
    radio.groups = [GROUP | key]
    radio.write_config()
    assert radio.ask("reload")["ok"]
    until(lambda: served(outsider, radio.host.ipv4) == (HTTPS,), "the plain ports to close")
    viewer.setblocking(False)
    assert viewer.recv(1) == b""


def test_interfaces_under_and_over_the_radios_link_are_part_of_it(tmp_path, monkeypatch):
    for link in "bat0/lower_wlan0", "wlan0/upper_bat0", "bat0/upper_br0", "br0/lower_eth1":
        (tmp_path / link).mkdir(parents=True)
    present = [(name, "192.0.2.1") for name in ("bat0", "wlan0", "br0", "eth1", "eth0")]
    monkeypatch.setattr(links, "INTERFACES", tmp_path)
    monkeypatch.setattr(links, "addresses", lambda _: present)
    settings = new_settings()._replace(listen=Listen("0.0.0.0"), plain=True)
    radio = links.RadioInfo("bat0", keyed=True)
    assert links.plain_interfaces(settings, radio) == {"lo", "eth0"}


def test_a_post_whose_file_is_removed_exits(radio, serve):
    post = serve()
    radio.config.with_name("web.toml").unlink()
    errors = post.process.communicate(timeout=PATIENCE)[1]
    assert (post.process.returncode, "has been removed" in errors) == (1, True)
