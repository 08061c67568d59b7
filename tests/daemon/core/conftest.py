import itertools
import socket
import time
from contextlib import nullcontext

import pytest

from offnet.daemon.core import Channel, Endpoint, Loop
from tests.support.rtp import udp_socket


@pytest.fixture
def loop():
    with Loop() as loop:
        yield loop


@pytest.fixture
def air(new_port):
    return Endpoint("lo", "127.0.0.1", "239.255.58.1", new_port(), new_port(), new_port())


@pytest.fixture
def new_channel(loop):
    """new_channel(air, host=None, **keys) is attached. The nth has SSRCs 10n and 10n + 1."""
    numbers = itertools.count(10, 10)

    def make(air, host=None, **keys):
        number = next(numbers)
        with host.entered() if host else nullcontext():
            channel = Channel(loop, video_ssrc=number, audio_ssrc=number + 1, **keys)
            channel.attach(air)
        return channel

    return make


@pytest.fixture
def run_until(loop):
    """run_until(condition) runs the loop until condition(events so far), and returns them."""

    def run(condition):
        events, limit = [], time.monotonic() + 10
        while not condition(events):
            assert time.monotonic() < limit, f"still waiting, after {events}"
            events += loop.wait(time.monotonic() + 0.002)
        return events

    return run


@pytest.fixture
def heard(loop, run_until):
    """heard(count) waits for that many control datagrams, and lists any others with them."""

    def collect(count):
        events = run_until(lambda events: len(events) >= count) + loop.wait(time.monotonic() + 0.01)
        assert len(events) == count, events
        return {(event.channel, event.data, event.source) for event in events}

    return collect


@pytest.fixture
def send(own, air):
    """send(port, data) to the group, from a socket that is no channel's."""
    sock = own(udp_socket())
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
    return lambda port, data, address=air.address: sock.sendto(data, (address, port))


@pytest.fixture
def tap(own, air, run_until):
    """tap(port) listens there, and gives a function that waits for the next datagram."""

    def listen(port, address=air.address):
        sock = own(udp_socket())
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.bind((address, port))
        sock.setblocking(False)

        def take():
            got = []

            def arrived(_):
                try:
                    got.append(sock.recv(8192))
                except BlockingIOError:
                    return False
                return True

            run_until(arrived)
            return got[0]

        return take

    return listen


@pytest.fixture
def counted(run_until):
    """counted(channel, name=total, ...) waits for those totals, and returns the events."""
    return lambda channel, **totals: run_until(
        lambda _: totals.items() <= channel.counters().items()
    )
