"""Radios in namespaces, and their feeds."""

import subprocess
from contextlib import ExitStack

import pytest

from tests.slow.team import Team
from tests.support.media import LOOKS, OFFNET, Process, clients, offnet
from tests.support.waiting import until


@pytest.fixture
def fleet(network, new_radio, short_path):
    def make(*names, keyed=False, more=(), timers=(), **keys):
        """`more` are further groups."""
        group = {"name": "fire", "address": "239.255.58.1", "video_codec": "h264"}
        group |= {"video_in": 5004, "audio_in": 5006, "video_out": [5104], "audio_out": [5204]}
        if keyed:
            group["key_file"] = str(short_path / "fire.key")
            subprocess.run([*OFFNET, "keygen", group["key_file"]], check=True, capture_output=True)
        groups, timers = (group | keys, *more), {"T206": "600s", **dict(timers)}
        return [new_radio(n, *groups, host=network.host(), timers=timers).start() for n in names]

    return make


@pytest.fixture
def new_team(network, short_path):  # `network` skips the test where namespaces cannot be made
    with ExitStack() as resources:
        yield lambda groups: Team(resources, short_path, groups)


@pytest.fixture
def feed(own):
    def start(radio, tool="gstreamer", *options, **popen):
        def offered():
            counters = radio.status()["counters"]
            return counters["media_blocked"] + counters["media_sent"]

        colour, hertz = LOOKS[radio.name]
        sources = "--video", f"test:{colour}", "--audio", f"test:{hertz}", "--size", "160x90"
        before = offered()
        command = offnet("feed", radio, tool, *sources, *options)
        encoder = own(Process(radio, command, stdout=subprocess.DEVNULL, **popen))
        if tool == "ffmpeg":
            until(lambda: offered() > before, f"{radio.name}'s encoder")
        else:
            until(lambda: clients(radio, "feed"), f"{radio.name}'s feed")
        return encoder

    return start
