import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import IP, UDP

from offnet import wire
from offnet.capture.layers import (
    BearerMessageType,
    Field,
    MbmsField,
    MbsField,
    MCVideo,
    MessageType,
    Subchannel,
    bind_udp,
    craft,
)
from tests.capture.samples import ALPHA, REQUEST, VALUES, every_message, tool


def rebuilt(packet):
    packet.clear_cache()
    return bytes(packet)


def test_every_message_and_field_comes_back():
    for protocol, kind, crafted in every_message():
        packet = MCVideo(data := bytes(crafted))
        assert packet.kind is kind
        assert [item.value for item in packet.items] == [
            VALUES[field.coding.name] for field in protocol.fields.values()
        ]
        assert rebuilt(packet) == data


def test_the_bytes_are_the_daemons():
    fields = tuple((field, VALUES[field.coding.name]) for field in Field)
    message = wire.Message(MessageType.GRANTED, 3, fields, ack=True)
    assert bytes(craft(MessageType.GRANTED, *fields, ssrc=3, ack=True)) == wire.encode(message)


def test_subchannel_layout():
    field = MbsField.SUBCHANNEL, Subchannel("239.1.2.3", 1, 4, 0, None, 2, 5, control_ssrc=9)
    assert bytes(craft(BearerMessageType.MAP_GROUP_TO_SESSION_STREAM, field, ssrc=1)).hex(
        " ", 4
    ) == ("80cc0008 00000001 4d435635 00161020 00000000 00000005 00000009 00000004 ef010203")


def test_a_compound_datagram_keeps_what_is_unknown():
    bind_udp()
    odd = craft(MessageType.IDLE, (99, b"?"), (200, bytes(300)), (Field.DURATION, b"bad"))
    report = bytes.fromhex("80c90001 00000007")
    data = bytes(IP(src="10.0.0.1") / UDP(sport=1, dport=20032) / (report + REQUEST) / odd)
    first = IP(data)[MCVideo]
    assert first.get(Field.USER_ID) == ALPHA
    assert [item.value for item in first.payload.items] == [b"?", bytes(300), b"bad"]
    assert "User ID" in first.show(dump=True)
    assert rebuilt(IP(data)) == data


def test_a_dissected_message_can_be_edited():
    packet = MCVideo(REQUEST)
    packet.items[1].value = "sip:x@y"
    del packet.items[1].len, packet.length
    assert wire.decode(bytes(packet))[0].get(Field.USER_ID) == "sip:x@y"


@given(st.sampled_from([0x80, 0xA0]), st.integers(0, 20), st.binary(max_size=60))
def test_any_body_is_kept(first, words, body):
    data = bytes([first, 204, 0, words]) + b"ssrcMCV1" + body
    assert rebuilt(MCVideo(data)) == data


@pytest.mark.parametrize(
    ("field", "error"),
    [
        ((Field.PRIORITY, 256), "Priority cannot hold 256"),
        ((Field.USER_ID, "x" * 256), "cannot hold 256 octets"),
        ((MbmsField.TMGI, b""), "not a field of MCV0"),
        ((99, 1), "must be bytes"),
    ],
)
def test_a_wrong_field_is_named(field, error):
    with pytest.raises(ValueError, match=error):
        bytes(craft(MessageType.REQUEST, field))


def test_importing_opens_no_socket():
    hook = "lambda event, _: event.startswith('socket.') and print(event)"
    code = f"import sys; sys.addaudithook({hook}); import offnet.capture.layers"
    assert tool(sys.executable, "-c", code) == ""
