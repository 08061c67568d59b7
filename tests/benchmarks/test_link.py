"""The link benchmark's own counting, on packets whose fate is known."""

import random
import struct
from itertools import islice
from math import inf

import pytest

from benchmarks.link import baselines, counting, decoding, table
from benchmarks.link.channel import Loss
from benchmarks.link.codes import ReedSolomon, Sent, Smpte, Ulpfec
from benchmarks.link.counting import Datagram
from offnet.media.pipeline import load_gst

DELIMITER = b"\x09\x30"  # the same in every picture


def footage(count=8, key_interval=4):
    """Three packets to a picture: a delimiter, and a slice in two fragments."""
    packets = []
    for picture in range(count):
        kind = 1 if picture % key_interval else 5
        halves = (bytes([0x7C, flag | kind, picture]) * 9 for flag in (0x80, 0x40))
        for place, payload in enumerate((DELIMITER, *halves)):
            marker = 0x80 * (place == 2)
            header = struct.pack("!BBHII", 0x80, marker | 96, len(packets), picture * 3600, 0)
            packets.append(Datagram(picture * 0.04, header + payload))
    return packets


def relayed(packets, order, delay=0.1):
    """With new headers, as the daemons make them."""
    for index in order:
        time, data = packets[index]
        header = struct.pack("!HII", index + 700, int.from_bytes(data[4:8]) + 12345, 0xABCD)
        yield Datagram(time + delay, data[:2] + header + data[12:])


def whole(order):
    made = counting.frames(footage())
    played = counting.frames(relayed(footage(), order))
    return list(counting.whole(made, counting.complete(made, played)))


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        pytest.param(range(24), range(8), id="nothing lost"),
        pytest.param([], [], id="everything lost"),
        pytest.param([*range(4), *range(5, 24)], [0, 4, 5, 6, 7], id="one packet lost"),
        pytest.param([*range(6), *range(9, 24)], [0, 1, 4, 5, 6, 7], id="a picture never sent"),
        pytest.param([*range(12), *range(13, 24)], range(4), id="a key frame damaged"),
        pytest.param([0, 2, 1, *range(3, 24)], range(4, 8), id="packets out of order"),
        pytest.param([0, 1, 1, *range(2, 24)], range(4, 8), id="a packet twice"),
        pytest.param([*range(12, 24), *range(12)], range(4, 8), id="pictures out of order"),
    ],
)
def test_a_picture_is_whole_only_with_everything_since_its_key_frame(order, expected):
    assert whole(order) == list(expected)


def test_a_changed_octet_spoils_the_picture():
    packets = footage(1)
    changed = [*packets[:2], Datagram(1, packets[2].payload[:-1] + b"?")]
    assert not counting.complete(counting.frames(packets), counting.frames(changed))


def test_a_repeated_payload_is_matched_to_the_latest_one_made_before_it():
    speech = [Datagram(at, struct.pack("!4xI4x", at) + b"same") for at in range(3)]
    played = counting.frames(relayed(speech, [1]))
    assert list(counting.complete(counting.frames(speech), played)) == [1]


def test_keep_alives_are_no_frames():
    assert counting.frames([Datagram(0, bytes(12))]) == []


def test_a_key_frame_is_found_among_aggregated_units():
    aggregate = b"\x78\0\2\x67a\0\2\x65b"
    assert list(counting.nal_units([aggregate])) == [b"\x67a", b"\x65b"]
    assert counting.frames([Datagram(0, bytes(12) + aggregate)])[0].is_key


def test_the_decoder_gets_no_unit_with_a_fragment_missing():
    fragments = b"\x7c\x81first", b"\x7c\x01middle", b"\x7c\x41last"
    packets = footage(1) + [
        Datagram(0.04, struct.pack("!HHII", 0, 3 + place, 3600, 0) + fragment)
        for place, fragment in enumerate(fragments)
    ]

    def recording(order):
        played = counting.frames(relayed(packets, order))
        return decoding.recording(counting.frames(packets), played)

    assert recording(range(6)).endswith(b"\0\0\0\1\x61firstmiddlelast")
    assert recording([0, 1, 2, 3, 5]) == recording(range(3))


def test_the_bare_link_sends_one_packet_at_a_time():
    packets = [Datagram(at, bytes([tag]) * 1118) for tag, at in enumerate((0, 0, 0.015, 1))]
    assert list(counting.bare_link(packets).values()) == pytest.approx([0, 0.01, 0.02, 1])


def test_percentiles_and_gaps():
    assert counting.percentile(range(1, 201), 99) == 198
    assert counting.percentile([], 99) == inf
    assert counting.longest_gap([0, 2, 3, 20], 1, 10) == 7
    assert counting.longest_gap([], 1, 10) == 9


def test_a_miss_in_one_mode_is_a_miss():
    lines = tuple(table.Line("Case", "Use", "5", "≤ 5", met) for met in (True, False))
    assert table.markdown(lines, True) == "| Case | Use | 5 | **5** | ≤ 5 | **missed** |"


@pytest.mark.parametrize("loss", [Loss(10), Loss(30), Loss(10, 0.03)])
def test_the_baselines_lose_the_stated_share(loss):
    sent = [Sent(index / 100, b"") for index in range(40_000)]
    share = len(baselines.lost(sent, loss, random.Random(1))) / len(sent)
    assert share == pytest.approx(loss.percent / 100, rel=0.1)


def test_an_outage_has_the_stated_length():
    outages = islice(Loss(10, 0.03).outages(random.Random(1)), 5)
    assert [end - start for start, end in outages] == pytest.approx([0.03] * 5)


def test_copies_fill_the_channel_time_that_a_baseline_is_owed():
    sent = [Sent(0, bytes(100))] * 100
    assert list(baselines.with_copies(sent, 1)) == list(range(100))
    assert len(list(baselines.with_copies(sent, 1.5))) in (150, 151)


@pytest.mark.parametrize("code", [ReedSolomon(8, 12), Ulpfec(100), Smpte(3, 3)], ids=repr)
def test_each_baseline_restores_any_one_packet_but_not_a_long_run(code):
    if not isinstance(code, ReedSolomon) and not load_gst():
        pytest.skip("needs PyGObject and GStreamer")
    media = footage(24)
    sent = code.protect(media)
    wanted = {packet.payload[12:] for packet in media}
    for index in range(3, 40):
        assert {packet[12:] for packet in code.recover(sent, {index})} == wanted
    assert {packet[12:] for packet in code.recover(sent, range(10, 40))} < wanted


def test_reed_solomon_restores_four_of_twelve_and_not_five():
    code = ReedSolomon(8, 12)
    sent = code.protect(footage()[:8])
    assert len(code.recover(sent, range(4))) == 8
    assert len(code.recover(sent, range(5))) == 3
