"""Fixtures for tests that run real daemons. Several test runs can use them at once."""

import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from tests.support.network import Network
from tests.support.ports import Ports
from tests.support.radio import Radio
from tests.support.rtp import Sink, Source

os.environ.pop("PYTHONUNBUFFERED", None)  # commands must buffer their output as they do for users


@pytest.fixture
def own():
    """own(thing) returns it, and closes it when the test ends."""
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def short_path():
    """A directory for sockets: pytest's own can be too long for a socket's address."""
    with tempfile.TemporaryDirectory(prefix="offnet-", dir="/tmp") as directory:
        yield Path(directory)


@pytest.fixture
def new_port(own):
    """new_port() is a UDP port that is this test's alone."""
    return own(Ports())


@pytest.fixture
def new_group(new_port):
    """new_group(name, **keys) is a [[group]] table with ports of its own."""

    def make(name="fire", **keys):
        ports = {key: new_port() for key in ("control_port", "video_port", "audio_port")}
        return {"name": name, "address": "239.255.58.1", **ports, **keys}

    return make


@pytest.fixture
def new_radio(short_path):
    """new_radio(name, *groups, host=None, timers=None, **radio_keys), yet to be started."""
    with ExitStack() as stack:  # not `own`: their logs are checked before the directory goes

        def make(name, *groups, **keys):
            return stack.enter_context(closing(Radio(short_path, name, groups, **keys)))

        yield make


@pytest.fixture
def new_source(own):
    """new_source(port, mark, host=None) feeds RTP to a `video_in` or `audio_in` port."""
    return lambda *args: own(Source(*args))


@pytest.fixture
def new_sink(own):
    """new_sink(port, host=None) listens on a `video_out` or `audio_out` port."""
    return lambda *args: own(Sink(*args))


@pytest.fixture
def network(own):
    """A tapped bridge; network.host() adds a namespace to it."""
    try:
        if not shutil.which("ip"):
            raise FileNotFoundError("`ip` is not on the PATH; install iproute2")
        return own(Network())
    except (OSError, subprocess.CalledProcessError) as error:
        reason = f"cannot make network namespaces on a bridge (this needs root): {error}"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
