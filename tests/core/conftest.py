import itertools
import time
from contextlib import nullcontext

import pytest

from offnet.core import Channel, Endpoint, Loop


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
