"""Telling what a stream is, and whether it fits."""

from random import Random

import pytest

from offnet.media import rtp
from offnet.media.feed.network import describe
from offnet.media.play.talkers import Talker

SPEECH = "1" + "01" * 126  # the 253 bits of a frame of type 2
FRAME = bytes([2 << 3 | 4]) + int(SPEECH + "000", 2).to_bytes(32)


def octets(bits):
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def packet(payload, kind=104):
    return rtp.Packet(False, kind, 1, 2, 3, payload)


def test_amr_wb_is_read_in_both_of_its_modes():
    aligned = octets("11110000" + "10010100" + "00010100" + (SPEECH + "000") * 2)
    efficient = octets("1111" + "100101" + "000101" + SPEECH * 2)
    assert rtp.amr_wb_frames(aligned) == rtp.amr_wb_frames(efficient) == [FRAME, FRAME]
    assert rtp.amr_wb_frames(efficient + b"\0") is rtp.amr_wb_frames(aligned[:-9]) is None


def test_one_packet_that_is_not_amr_wb_settles_the_codec():
    codec, amr = rtp.SpeechCodec(), packet(octets("1111" + "000101" + SPEECH))
    kinds = (amr, packet(b"x", 0), packet(b"x", 9), packet(bytes(120)), amr)
    assert [codec.frames(each)[0] for each in kinds] == ["amr-wb", "pcmu", None, "opus", "opus"]


def test_any_bytes_are_read_without_an_error():
    random = Random(1)
    data = [bytes([128 + n % 64]) + random.randbytes(n % 90) for n in range(20_000)]
    read = [each for each in map(rtp.read, data) if each]
    assert all(rtp.read(each.write()) == each for each in read if not 64 <= each.type <= 95)
    assert 0 < sum(bool(rtp.amr_wb_frames(each.payload)) for each in read) < len(read) / 20


@pytest.mark.parametrize(
    ("datagram", "word"),
    [
        ((b"\x47" + bytes(187)) * 7, "mpegts"),
        (packet(b"\x47" + bytes(187), 33).write(), "MP2T"),
        (packet(b"\x7c\x85").write(), "H264"),
        (packet(b"\x62\x01").write(), "H265"),
        (packet(b"\0", 26).write(), "JPEG"),
        (b"hello", None),
    ],
)
def test_a_cameras_datagrams_show_their_form(datagram, word):
    caps = describe([datagram] * 8)
    assert word in caps if word else caps is None


def test_a_label_names_the_talker_and_an_emergencys_group():
    talker = Talker("fire", "sip:al\x1bpha@x", "emergency", 1, None)
    assert talker.label == "EMERGENCY in fire\nal\\x1bpha"
    assert talker._replace(call_type="normal", id=None).label == "unnamed radio"
    assert talker.is_same(talker._replace(id=None, audio_ssrc=2))
    assert not talker.is_same(talker._replace(video_ssrc=2))


@pytest.mark.parametrize(
    ("first_octet", "step", "codec"),
    [(0x50, 1920, "opus"), (0xF9, 1920, "opus"), (0x78, 960, "opus"), (0x00, 7168, None)],
)
def test_speech_whose_timestamps_do_not_fit_opus_is_not_played(first_octet, step, codec):
    speech, payload = rtp.SpeechCodec(), bytes([first_octet]) + bytes(range(100))
    packets = (rtp.Packet(False, 97, n, n * step, 1, payload) for n in range(10))
    assert [speech.frames(packet)[0] for packet in packets][3:] == [codec] * 7


def test_opus_from_an_overloaded_talker_is_still_opus():
    codec, opus = rtp.SpeechCodec(), b"\x50" + bytes(range(100))  # 40 ms
    packets = (rtp.Packet(False, 97, n, 3000 * n + 7 * n * n, 1, opus) for n in range(20))
    assert {codec.frames(packet)[0] for packet in packets} == {"opus"}


def test_a_picture_that_a_release_cut_short_is_not_passed_on():
    reception = pytest.importorskip("offnet.media.reception")
    entry = Talker("fire", None, "normal", 1, None)._asdict() | {"priority": 0}
    transmission = reception.Depacketizer(entry)
    fragments = (0, b"\x7c\x81cut"), (3600, b"\x7c\x81who"), (3600, b"\x7c\x41le"), (7200, b"\x61.")
    packets = (rtp.Packet(False, 96, n, at, 1, data) for n, (at, data) in enumerate(fragments))
    frames = [frame.data for each in packets for frame in transmission.frames("video", each)]
    assert frames == [b"\0\0\0\1\x61whole"]
