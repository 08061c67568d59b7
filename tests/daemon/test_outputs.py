import pytest

from offnet.arbitration import CallType, Peer, Rank
from offnet.config import Group
from offnet.core import Channel, Loop
from offnet.daemon.outputs import Outputs


def peer(number, call_type=CallType.NORMAL):
    made = Peer()
    made.video_ssrc, made.audio_ssrc, made.rank = number, number + 100, Rank(call_type)
    return made


def test_a_transmitter_keeps_its_slot_unless_a_higher_rank_finds_none(own):
    group = Group("fire", None, "239.255.58.1", video_out=(10, 12), audio_out=(20, 22))
    outputs = Outputs(Channel(own(Loop()), audio_ssrc=8, video_ssrc=9), group, {})
    a, b, c, urgent = peer(1), peer(2), peer(3), peer(4, CallType.EMERGENCY)

    def ports(*transmitters):
        outputs.follow(list(transmitters))
        return [tuple(outputs.ports(each).values()) for each in transmitters]

    assert ports(a, b, c) == [(10, 20), (12, 22), (None, None)]
    assert ports(b) == [(12, 22)]
    assert ports(b, c) == [(12, 22), (10, 20)]
    assert ports(urgent, b, c) == [(12, 22), (None, None), (10, 20)]
    b.user = outputs.pinned = "bravo"
    assert ports(urgent, b, c) == [(12, 22), (10, 20), (None, None)]
    assert ports(urgent, c) == [(12, 22), (10, 20)]
    events = [(e["slot"], e["active"], e["video_out"]) for e in outputs.follow([c])]
    assert (events, outputs.follow([c])) == ([(1, False, 12)], [])


def test_a_pin_does_not_hide_an_emergency_from_the_only_port(own):
    group = Group("fire", None, "239.255.58.1", video_out=(10,))
    outputs = Outputs(Channel(own(Loop()), audio_ssrc=8, video_ssrc=9), group, {})
    plain, urgent = peer(1), peer(2, CallType.EMERGENCY)
    plain.user = outputs.pinned = "alpha"
    shown = [outputs.follow(on_air)[0]["id"] for on_air in ([plain], [urgent, plain], [plain])]
    assert shown == ["alpha", None, "alpha"]


@pytest.mark.parametrize("pinned", [None, "alpha"])
def test_an_emergency_borrows_the_only_speaker(own, pinned):
    group = Group("fire", None, "239.255.58.1", video_out=(10, 12), audio_out=(20,))
    outputs = Outputs(Channel(own(Loop()), audio_ssrc=8, video_ssrc=9), group, {})
    first, second = peer(1), peer(2)
    first.user, outputs.pinned = "alpha", pinned

    def ports(*transmitters):
        outputs.follow(list(transmitters))
        return [tuple(outputs.ports(each).values()) for each in transmitters]

    assert ports(first, second) == [(10, 20), (12, None)]
    second.rank = Rank(CallType.EMERGENCY)
    assert ports(second, first) == ports(second, first) == [(10, 20), (12, None)]
    assert ports(first) == [(10, 20)]
