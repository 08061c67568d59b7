"""The network benchmark's own instruments."""

import time
from types import SimpleNamespace

from benchmarks.network.link import SlowLink
from benchmarks.network.sites import Press, crossing
from tests.support.network import Namespace
from tests.support.rtp import udp_socket
from tests.support.waiting import PATIENCE

NEAR, FAR = SimpleNamespace(name="near"), SimpleNamespace(name="far")


def test_only_what_the_near_site_heard_is_due_and_a_lost_end_shows():
    presses = [Press(NEAR, FAR, [b"a", b"b", b"c", b"d"]), Press(NEAR, FAR, [b"e"])]
    heard = {"near": {b"b": 1, b"c": 2, b"d": 3}, "far": {b"a": 1, b"b": 1.5, b"c": 2.25}}
    assert crossing(presses, heard) == ([0.5, 0.25], 3, [True, False])


def test_the_link_delays_and_loses(network, own):
    ends = own(Namespace()), own(Namespace())
    link = own(SlowLink(ends, "wwan0", delay=0.05, loss=0.5))
    for number, end in enumerate(ends, 1):
        end.ip(f"address add 198.51.100.{number}/24 dev wwan0")
    sender, to = own(udp_socket(ends[0])), ("198.51.100.2", 5000)
    (receiver := own(udp_socket(ends[1]))).bind(to)
    receiver.settimeout(PATIENCE)

    began = time.monotonic()
    for _ in range(200):
        sender.sendto(b"word", to)
    receiver.recv(9)
    assert time.monotonic() - began >= 0.05
    link.loss = 0
    sender.sendto(b"end", to)
    assert 50 < len(list(iter(lambda: receiver.recv(9), b"end"))) < 150
