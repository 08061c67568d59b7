import pytest

from offnet.config import Group
from offnet.protocol.arbitration import CallType, Peer, Rank
from offnet.protocol.slots import Slots, ports_of


def peer(number, call_type=CallType.NORMAL):
    made = Peer()
    made.video_ssrc, made.audio_ssrc, made.rank = number, number + 100, Rank(call_type)
    return made


def test_a_transmitter_keeps_its_slot_unless_a_higher_rank_finds_none():
    group = Group("fire", None, "239.255.58.1", video_out=(10, 12), audio_out=(20, 22))
    slots = Slots(group)
    a, b, c, urgent = peer(1), peer(2), peer(3), peer(4, CallType.EMERGENCY)

    def ports(*transmitters):
        slots.follow(list(transmitters))
        return [tuple(ports_of(group, slots.taken.get(each)).values()) for each in transmitters]

    assert ports(a, b, c) == [(10, 20), (12, 22), (None, None)]
    assert ports(b) == [(12, 22)]
    assert ports(b, c) == [(12, 22), (10, 20)]
    assert ports(urgent, b, c) == [(12, 22), (None, None), (10, 20)]
    b.user = slots.pinned = "bravo"
    assert ports(urgent, b, c) == [(12, 22), (10, 20), (None, None)]
    assert ports(urgent, c) == [(12, 22), (10, 20)]
    events = [(e["slot"], e["active"], e["video_out"]) for e in slots.follow([c])]
    assert (events, slots.follow([c])) == ([(1, False, 12)], [])


def test_a_pin_does_not_hide_an_emergency_from_the_only_port():
    group = Group("fire", None, "239.255.58.1", video_out=(10,))
    slots = Slots(group)
    plain, urgent = peer(1), peer(2, CallType.EMERGENCY)
    plain.user = slots.pinned = "alpha"
    shown = [slots.follow(on_air)[0]["id"] for on_air in ([plain], [urgent, plain], [plain])]
    assert shown == ["alpha", None, "alpha"]


@pytest.mark.parametrize("pinned", [None, "alpha"])
def test_an_emergency_borrows_the_only_speaker(pinned):
    group = Group("fire", None, "239.255.58.1", video_out=(10, 12), audio_out=(20,))
    slots = Slots(group)
    first, second = peer(1), peer(2)
    first.user, slots.pinned = "alpha", pinned

    def ports(*transmitters):
        slots.follow(list(transmitters))
        return [tuple(ports_of(group, slots.taken.get(each)).values()) for each in transmitters]

    assert ports(first, second) == [(10, 20), (12, None)]
    second.rank = Rank(CallType.EMERGENCY)
    assert ports(second, first) == ports(second, first) == [(10, 20), (12, None)]
    assert ports(first) == [(10, 20)]
