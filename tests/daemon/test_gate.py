import time

from offnet.daemon.core import Channel, Loop
from offnet.daemon.gate import Gate
from offnet.daemon.main import LATE


def test_a_lease_lapses_in_300_ms_and_only_catching_up_reopens_the_gate(own):
    channel = Channel(own(Loop()), audio_ssrc=1, video_ssrc=2)
    gate, now = Gate(channel), time.monotonic()
    gate.follow(True, now - 0.301)
    assert not channel.gate_open

    later = now + 60  # leases from here on outlast the test, however slow the machine
    gate.follow(True, later)
    assert not channel.gate_open
    assert now - gate.deadline > LATE

    gate.held_shut = True
    gate.follow(True, later)
    assert not channel.gate_open
    gate.held_shut = False
    gate.follow(True, later)
    assert channel.gate_open

    gate.follow(False, later)
    assert (channel.gate_open, gate.deadline) == (False, None)
