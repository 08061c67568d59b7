import math
import os
import resource
import signal
import socket
import threading
import time

import pytest

from offnet.daemon.core import Ready


def test_the_wait_never_ends_before_its_deadline(loop):
    for _ in range(20):
        deadline = time.monotonic() + 0.001
        assert loop.wait(deadline) == []
        assert time.monotonic() >= deadline


@pytest.mark.parametrize("deadline", [None, math.inf, 1e30, 0, -1])
def test_any_deadline_polls(loop, own, deadline):
    near, _far = map(own, socket.socketpair())
    loop.watch(near.fileno(), write=True)
    assert loop.wait(deadline) == [Ready(near.fileno(), readable=False, writable=True)]


def test_interest_can_change_and_end(loop, own):
    near, far = map(own, socket.socketpair())
    loop.watch(near.fileno(), write=True)
    loop.watch(near.fileno())
    assert loop.wait(0) == []
    far.send(b"x")
    assert loop.wait() == [Ready(near.fileno(), readable=True, writable=False)]
    loop.unwatch(near.fileno())
    loop.unwatch(near.fileno())
    assert loop.wait(0) == []
    with pytest.raises(OSError, match="Bad file descriptor"):
        loop.watch(-1)


def test_a_signal_ends_the_wait(loop):
    caught, done, waiter = [], threading.Event(), threading.get_ident()

    def interrupt():
        while not done.wait(0.01):
            signal.pthread_kill(waiter, signal.SIGUSR1)

    previous = signal.signal(signal.SIGUSR1, lambda *_: caught.append(True))
    thread = threading.Thread(target=interrupt)
    thread.start()
    try:
        deadline = time.monotonic() + 30
        assert loop.wait(deadline) == []
        assert time.monotonic() < deadline
    finally:
        done.set()
        thread.join()
        signal.signal(signal.SIGUSR1, previous)
    assert caught


def test_an_idle_loop_sleeps_through(loop, new_channel, air):
    channel = new_channel(air, keep_alive=0.005)
    channel.open_gate(math.inf)
    loop.wait(time.monotonic() + 0.02)
    channel.shut_gate()
    loop.wait(0)
    before, cpu = resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw, time.thread_time()
    loop.wait(time.monotonic() + 0.3)
    assert resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw - before <= 1
    assert time.thread_time() - cpu < 0.1  # nor does it spin


def test_closing_frees_every_descriptor_and_later_use_is_an_error(loop, new_channel, air):
    before = len(os.listdir("/proc/self/fd")) - 2  # the loop's own
    channel = new_channel(air)
    channel.attach(air)
    loop.close()
    assert len(os.listdir("/proc/self/fd")) == before
    with pytest.raises(ValueError, match="channel is closed"):
        channel.send(b"x")
    with pytest.raises(ValueError, match="loop is closed"):
        loop.wait(0)
