import pytest

from offnet.client.troubles import FEED_PACKET, figures, small_mtu, troubles
from offnet.media.streams import MAX_PACKET

CALM = {"seconds": 5, "age": 0.4, "channel_use": 412_300, "loss": 0.1, "repair_share": 0.12}
CALM |= {"lost": 20, "repaired": 19, "unrepaired": 1, "warnings": {}}
GROUP = {"address": "239.255.58.1", "protection": None, "link_rate": 10**6, "mtu": 1500}
GROUP |= {"network": None}
GROUP |= {"repair_port": 20035, "repair_fault": None, "quality": None, "hidden_talkers": []}
GROUP |= {"link": {"address": "192.0.2.1"}, "peers": [], "call": None, "signalling_fault": None}


def measured(**quality):
    return GROUP | {"quality": CALM | quality}


def test_the_figures_in_words():
    assert dict(figures(measured())) == {
        "channel": "41% of 1Mbit/s, 412 kbit/s in use",
        "loss": "10%: 19 repaired, 1 not",
        "repair": "on, 12% of what this radio sent, port 20035",
    }
    assert dict(
        figures(measured(loss=None, age=300) | {"link_rate": None, "repair_port": None})
    ) == {
        "channel": "412 kbit/s in use (5 min ago)",
        "repair": "off",
    }
    assert list(troubles(measured())) == list(troubles(GROUP)) == []


@pytest.mark.parametrize(
    ("quality", "text"),
    [
        ({"channel_use": 950_000}, "the channel is full: 95% of 1Mbit/s"),
        ({"repaired": 10, "unrepaired": 10}, "players miss 5% of the packets"),
        ({"warnings": {"from a later version": "something else"}}, "something else"),
    ],
)
def test_a_measured_trouble_is_told_with_its_age(quality, text):
    assert [found for found, _ in troubles(measured(**quality))] == [text]
    assert [found for found, _ in troubles(measured(**quality, age=90))] == [f"{text} (90 s ago)"]
    assert list(troubles(measured(**quality, age=90), within=60)) == []


def test_one_key_frame_does_not_count_as_a_full_channel():
    assert list(troubles(measured(channel_use=10**6, seconds=0.3))) == []


@pytest.mark.parametrize(
    ("address", "keyed", "repair", "least"),
    [
        ("239.1.1.1", False, False, 1228),
        ("239.1.1.1", False, True, 1252),
        ("ff15::1", True, True, 1300),
    ],
)
def test_the_least_mtu_for_the_feed(address, keyed, repair, least):
    assert FEED_PACKET == MAX_PACKET
    assert list(small_mtu(least, address, keyed=keyed, repair=repair)) == []
    ((_, fix),) = small_mtu(least - 1, address, keyed=keyed, repair=repair)
    assert fix == f"raise it to {least}, or keep RTP packets to 1199 octets"
