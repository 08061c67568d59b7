"""An outside check of our bytes. Wireshark knows MCPTT, whose fields are framed as MCVideo's."""

import subprocess

from offnet.wire import Cause, Field, Message, MessageType, encode
from tests.wire.samples import HAND_OVERS, PLAIN, written

GRANTED = Message(
    MessageType.GRANTED,
    0x11223344,
    (
        (Field.DURATION, 30),
        (Field.PRIORITY, 5),
        (Field.USER_ID, "sip:alpha@fire.example"),
        (Field.TRANSMITTING_USER, "sip:bravo@fire.example1"),
        (Field.SEQUENCE_NUMBER, 513),
        (Field.AUDIO_SSRC, 77),
        (Field.INDICATOR, 0x1000),
    ),
)


def tshark(tmp_path, datagram, *fields):
    capture = tmp_path / "one.pcap"
    dump = f"0000 {datagram.hex(' ')}\n".encode()
    subprocess.run(["text2pcap", "-q", "-u", "20032,20032", "-", capture], input=dump, check=True)
    command = ["tshark", "-r", capture, "-d", "udp.port==20032,rtcp", "-T", "fields"]
    command += [f"-e{field}" for field in (*fields, "_ws.malformed")]
    *values, malformed = subprocess.check_output(command, text=True).rstrip("\n").split("\t")
    assert not malformed
    return ["1" if value == "True" else value for value in values]  # as before Wireshark 4.2


def test_rtcp_headers(tmp_path):
    rejected = Message(MessageType.REJECTED, 1, ((Field.REJECT_CAUSE, Cause(1, "full")),), ack=True)
    wanted = (
        "rtcp.pt",
        "rtcp.app.name",
        "rtcp.app.subtype",
        "rtcp.ssrc.identifier",
        "rtcp.length_check",
    )
    assert tshark(tmp_path, encode(GRANTED, rejected), *wanted) == [
        "204,204",
        "MCV1,MCV1",
        "0,17",
        "0x11223344,0x00000001",
        "1",
    ]


def test_field_framing(tmp_path):
    names = "duration", "priority", "user_id", "msg_seq_num", "floor_ind"
    renamed = encode(GRANTED).replace(b"MCV1", b"MCPT")
    read = tshark(
        tmp_path, renamed, "rtcp.mcptt.fld_id", *(f"rtcp.app_data.mcptt.{n}" for n in names)
    )
    # MCPTT's priority is read with its spare octet.
    assert read[:2] == ["1,0,6,4,8,14,13", "30"]
    assert int(read[2]) in (5, 5 << 8)
    assert read[3:] == ["sip:alpha@fire.example", "513", "4096"]


def test_the_emergency_shows_to_a_reader_that_does_not_know_field_23(tmp_path):
    messages = [written(control) for control in PLAIN + HAND_OVERS]
    capture = tmp_path / "all.pcap"
    dump = "".join(
        f"0000 {(data[:8] + b'MCPT' + data[12:]).hex(' ')}\n" for data in map(encode, messages)
    )
    command = ["text2pcap", "-q", "-u", "20032,20032", "-", capture]
    subprocess.run(command, input=dump.encode(), check=True)
    command = ["tshark", "-r", capture, "-d", "udp.port==20032,rtcp", "-Tfields"]
    shown = subprocess.check_output([*command, "-ertcp.app_data.mcptt.floor_ind"], text=True)
    assert shown.split() == ["4096"] * len(messages)
