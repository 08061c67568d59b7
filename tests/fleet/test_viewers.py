"""The network that a command post makes for phones, here on a cable."""

import socket
import struct
import subprocess
import sys
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Interface

import pytest

from tests.support.network import Namespace
from tests.support.waiting import PATIENCE, until

ADDRESS = IPv4Interface("192.168.58.1/24")
KEEP = f"""
import signal
from ipaddress import IPv4Interface
from offnet.config.web import ViewersNetwork
from offnet.errors import interrupt
from offnet.fleet import viewers
from offnet.fleet.commands import run_command

signal.signal(signal.SIGTERM, interrupt)
viewers.PERIOD = 0.05
network = ViewersNetwork("eth1", IPv4Interface("{ADDRESS}"), "post", "password", 1)
viewers.keep(network, run_command, lambda _: None)
"""
DISCOVER = struct.pack("!4BI2H16x16s192x", 1, 1, 6, 0, 7, 0, 0x8000, b"\2abcde")  # RFC 2131
DISCOVER += b"\x63\x82\x53\x63\x35\1\1\xff"


def offered_address(phone):
    with phone.entered(), socket.socket(type=socket.SOCK_DGRAM) as sock, suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"eth1")
        sock.bind(("", 68))
        sock.settimeout(0.5)
        sock.sendto(DISCOVER, ("255.255.255.255", 67))
        return IPv4Address(sock.recv(1500)[16:20])
    return None


@pytest.fixture
def post(network):
    with (host := network.host()).entered():
        host.keeper = subprocess.Popen([sys.executable, "-c", KEEP], stderr=subprocess.PIPE)
    yield host
    host.keeper.terminate()
    host.keeper.communicate(timeout=PATIENCE)


def test_a_phone_on_a_late_adapter_gets_an_address_and_its_loss_ends_the_unit(post, own):
    phone = own(Namespace())
    post.ip(f"link add eth1 type veth peer name eth1 netns {phone.path}")
    phone.ip("link set eth1 up")
    address = until(lambda: offered_address(phone), "an offer")
    assert (address in ADDRESS.network, address == ADDRESS.ip) == (True, False)
    post.ip("link delete eth1")
    assert post.keeper.wait(PATIENCE) == 1
