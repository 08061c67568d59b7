"""A whole daemon on the bench's devices, while its board changes."""

import time
from contextlib import ExitStack

import pytest

from offnet.config import load
from offnet.daemon.hardware import panel, record
from offnet.daemon.log import Log
from offnet.daemon.main import Daemon
from offnet.daemon.reactor import Reactor
from tests.support.waiting import until

BUTTON = '[[button]]\nrole = "emergency"\nline = 1\n'
LIGHT = '[[output]]\nrole = "granted"\nline = 2\n'


@pytest.fixture
def radio(bench, new_radio, new_group):
    bench.board(BUTTON)
    return new_radio("alpha", new_group(), board=str(bench.root / "board.toml"))


@pytest.fixture
def daemon(bench, radio, monkeypatch):
    monkeypatch.setattr(panel, "time", time)
    monkeypatch.setattr(Reactor, "catch", lambda *_: None)  # the signals are pytest's
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(bench.root))
    with ExitStack() as resources:
        yield Daemon(load(radio.config), Log(None), resources)


def run_until(daemon, condition):
    until(lambda: daemon._round(time.monotonic()) or condition())


def test_a_new_board_waits_for_the_emergency_button(bench, daemon):
    adapter = daemon._driver.adapters["fire"]
    bench.now = time.monotonic()
    bench.edge(1, True)
    run_until(daemon, lambda: adapter.snapshot.transmitting)
    bench.board(BUTTON + LIGHT)
    daemon._reload()
    assert (adapter.snapshot.transmitting, bench.holder(2)) == (True, None)
    bench.now = time.monotonic()
    bench.edge(1, False)
    run_until(daemon, lambda: bench.holder(2))
    assert not adapter.snapshot.transmitting


def test_a_board_that_is_given_up_leaves_nothing_for_safe_to_drive(bench, radio, daemon):
    bench.board(BUTTON + LIGHT)
    daemon._reload()
    assert len(record.load()) == 1
    del radio.radio["board"]
    radio.write_config()
    daemon._reload()
    assert record.load() == []
