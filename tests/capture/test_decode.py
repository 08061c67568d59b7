import gzip
from struct import pack

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrHopByHop

from offnet.capture.layers import Field, MessageType, craft
from offnet.cli import main
from offnet.wire import Cause
from tests.capture.samples import ALPHA, BRAVO, REQUEST, START, capture, every_message, tool

V4 = bytes(IP(src="10.0.0.1", dst="239.1.1.1") / UDP(sport=7, dport=999) / REQUEST)
V6 = bytes(IPv6(src="fe80::1", dst="ff02::5") / IPv6ExtHdrHopByHop() / UDP(dport=999) / REQUEST)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.pcap"


def framed(path, link_type, *frames):
    """A big-endian nanosecond pcap, its frames 10 microseconds apart."""
    records = (pack(">IIII", 5, n * 10_000, len(f), len(f)) + f for n, f in enumerate(frames, 1))
    path.write_bytes(pack(">IHH8xII", 0xA1B23C4D, 2, 4, 65535, link_type) + b"".join(records))
    return path


def sll(direction):
    return pack("!HHH8xH", direction, 1, 6, 0x0800) + V4


def sll2(interface, direction):
    return pack("!H2xIHBB8x", 0x0800, interface, 1, direction, 6) + V4


def rtp(sequence, ssrc=11):
    return pack("!BBHII", 0x80, 96, sequence % 65536, 0, ssrc) + bytes(88)


def test_a_conversation(path, capsys):
    revoked = craft(MessageType.REVOKED, (Field.USER_ID, ALPHA), (2, Cause(4)), (99, b"?"), ssrc=2)
    taken = craft(MessageType.ARBITRATION_TAKEN, (Field.USER_ID, BRAVO), ssrc=2)
    media = [rtp(n) for n in (65534, 65535, 65537, 65539, 65538)]
    capture(path, REQUEST, *media, rtp(1, ssrc=404), b"not ours", bytes(revoked / taken))
    assert main(["decode", str(path)]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "Seconds from 2023-11-14 22:13:20.250000 UTC, messages to 239.1.1.1:20032",
        f"    0.000  {ALPHA}  Transmission Request  priority=5  indicator=emergency",
        f"    0.100  {ALPHA}  ~ video for 0.400 s: 5 packets, 0.5 kB, 1 missing  > 239.1.1.1:20032",
        (
            f"    0.800  {BRAVO}  Transmission Revoked  user_id={ALPHA}"
            "  reject_cause=4 (pre empted)  field_99=<3f>"
        ),
        f"    0.800  {BRAVO}  Transmission Arbitration Taken",
        "3 MCVideo messages and 1 media run in 9 packets",
    ]


def test_silence_ends_a_run(path, decode):
    assert decode(capture(path, REQUEST, rtp(1), rtp(2), step=1.5))[-1]["runs"] == 2


def test_every_message(path, decode, capsys):
    samples = list(every_message())
    *entries, _ = decode(capture(path, *(bytes(packet) for *_, packet in samples)))
    assert [e["message"] for e in entries] == [kind.name.lower() for _, kind, _ in samples]
    assert main(["decode", str(path)]) == 0
    assert len(capsys.readouterr().out.splitlines()) == len(samples) + 2


def test_text_from_the_air_is_escaped(path, capsys):
    capture(path, bytes(craft(MessageType.REQUEST, (Field.USER_ID, 'a\x1b[2J\n\u202e "b'))))
    main(["decode", str(path)])
    assert r'"a\x1b[2J\n\u202e \"b"  Transmission Request' in capsys.readouterr().out


@pytest.mark.parametrize(
    ("link_type", "frames", "messages"),
    [
        (1, [bytes(12) + bytes.fromhex("88a8 0001 8100 0002 0800") + V4 + b"FCS!"], 1),
        (1, [bytes(12) + b"\x86\xdd" + V6] * 2, 2),
        (101, [V4, V6], 2),
        (0, [b"\2\0\0\0" + V4], 1),
        (113, [sll(4), sll(2), sll(2)], 1),
        (276, [sll2(2, 4), sll2(3, 2), sll2(4, 2)] * 2, 2),
    ],
)
def test_links_and_their_copies(path, decode, link_type, frames, messages):
    *entries, summary = decode(framed(path, link_type, *frames))
    assert [(e["sender"], e["port"], e["problem"]) for e in entries] == [
        (ALPHA, 999, None)
    ] * messages
    assert (entries[0]["time"], summary["copies"]) == (5.00001, len(frames) - messages)


@pytest.mark.parametrize("formats", [["pcapng"], ["nsecpcap"], ["nsecpcap", "pcapng"]])
def test_formats_plain_and_gzip(path, decode, formats):
    wanted = decode(capture(path, REQUEST, rtp(1), rtp(2)))
    assert wanted[0]["time"] == START
    for name in formats:
        tool("editcap", "-F", name, path, path := path.with_suffix(f".{name}"))
    assert decode(path) == wanted
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert decode(path) == wanted


def test_several_interfaces_and_sections(tmp_path, path, decode):
    parts = framed(tmp_path / "raw", 101, V4, V6), framed(tmp_path / "any", 276, sll2(1, 2))
    tool("mergecap", "-w", path, *parts)
    assert [decode(path)[-1][key] for key in ("messages", "copies")] == [2, 1]
    path.write_bytes(path.read_bytes() * 2)
    assert decode(path)[-1]["packets"] == 6


def test_a_short_snap_length(tmp_path, path, decode):
    tool("editcap", "-s", "64", capture(tmp_path / "whole", REQUEST, rtp(1), rtp(2)), path)
    message, run, summary = decode(path)
    assert message["fields"] == [{"id": 0, "name": "priority", "value": 5}]
    assert message["problem"] == "cut short in the capture"
    assert (run["octets"], summary["cut_short"]) == (200, 3)


def test_broken_and_protected_datagrams(path, decode):
    *entries, _ = decode(capture(path, REQUEST[:-4], REQUEST[:8] + bytes(len(REQUEST) + 20)))
    assert [entry["problem"] for entry in entries] == [
        "malformed: the packet runs past the datagram",
        "unreadable, perhaps protected",
    ]


@pytest.mark.parametrize("form", ["pcap", "pcapng", "gzip"])
def test_a_cut_or_damaged_file(tmp_path, path, capsys, form):
    whole = capture(tmp_path / "whole", REQUEST, REQUEST)
    tool("editcap", "-F", form.replace("gzip", "pcap"), whole, path)
    data = gzip.compress(path.read_bytes(), 0) if form == "gzip" else path.read_bytes()
    path.write_bytes(data[:-20])
    assert main(["decode", str(path)]) == 0
    out, err = capsys.readouterr()
    assert "1 MCVideo message " in out
    assert "cut short; packets read before that: 1" in err
    for at in range(len(data)):
        path.write_bytes(data[:at] + b"\xff" + data[at + 1 :])
        assert main(["decode", str(path)]) in (0, 2)


@pytest.mark.parametrize(
    ("make", "error"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.mkdir(), "Is a directory"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.write_text("12:00 IP 10.0.0.1"), "is not a pcap or pcapng"),
        (lambda path: path.write_bytes(b"\x28\xb5\x2f\xfd"), "zstd -d"),
        (lambda path: framed(path, 127, V4), "link type 127"),
    ],
)
def test_what_is_no_capture(path, capsys, make, error):
    make(path)
    assert main(["decode", str(path)]) == 2
    assert error in capsys.readouterr().err


def test_offnets_own_indicator_bits(path, capsys):
    capture(path, bytes(craft(MessageType.GRANTED, (Field.INDICATOR, 0x8780))))
    assert main(["decode", str(path)]) == 0
    named = "normal+offnet_queueing+offnet_self_arbitration+offnet_anyway+0x0080"
    assert f"indicator={named}" in capsys.readouterr().out


@pytest.mark.parametrize(("bits", "sender"), [(0x8000, None), (0x8200, ALPHA), (0x8100, ALPHA)])
def test_a_grant_to_itself_names_its_sender(path, decode, bits, sender):
    granted = craft(MessageType.GRANTED, (Field.USER_ID, ALPHA), (Field.INDICATOR, bits))
    assert decode(capture(path, bytes(granted)))[0]["sender"] == sender


def test_the_poll_interval_and_spare_bits_are_named(path, capsys):
    fields = (Field.DURATION, 2), (Field.INDICATOR, 0x1061)
    info, granted = (craft(MessageType[k], *fields) for k in ("QUEUE_POSITION_INFO", "GRANTED"))
    assert main(["decode", str(capture(path, bytes(info), bytes(granted)))]) == 0
    shown = [each.show(dump=True) + each.show2(dump=True) for each in (info, granted)]
    for text, times in (capsys.readouterr().out, 1), ("".join(shown), 2):
        assert text.count("2 (seconds until the next poll)") == times
        assert text.count("emergency+0x0061") == 2 * times


def test_a_message_after_an_overlong_field_is_read(path, decode):
    overlong = bytes.fromhex("80cc0003 00000001 4d435630 15096162")
    first, second, _ = decode(capture(path, overlong + REQUEST))
    assert first["problem"] == "malformed: field 21 runs past the message"
    assert (second["sender"], second["problem"]) == (ALPHA, None)


def test_batman_frames_of_each_kind_and_their_repeats(path, decode):
    def frame(kind, size, serial):
        ip = IP(src="10.0.0.1", dst="239.1.1.1", id=serial) / UDP(dport=999) / REQUEST
        header = bytes([kind, 15, 50]).ljust(size, b"\0")
        return bytes(12) + b"\x43\x05" + header + bytes(12) + b"\x08\x00" + bytes(ip)

    frames = [frame(0x01, 14, 1), frame(0x40, 10, 2), frame(0x42, 18, 3), frame(0x05, 6, 4)]
    *entries, _ = decode(framed(path, 1, *frames * 3, frame(0x00, 24, 5)))
    assert [each["sender"] for each in entries] == [ALPHA] * 4


@pytest.mark.parametrize("command", ["decode", "check"])
def test_a_gzip_file_that_unpacks_to_far_too_much(path, capsys, command):
    path.write_bytes(gzip.compress(capture(path, REQUEST).read_bytes() + bytes(4 << 20)))
    assert main([command, str(path)]) == 2
    assert "over 200 times its size" in capsys.readouterr().err


def test_a_long_gzip_file_of_packets_full_of_zeros_is_read(path, decode):
    payloads = (rtp(number) + bytes(1400) for number in range(3000))
    path.write_bytes(gzip.compress(capture(path, *payloads).read_bytes()))
    assert decode(path)[-1]["packets"] == 3000
