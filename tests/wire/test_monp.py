"""The codec of TS 24.281 clause 17, and the SDP that it carries."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from offnet import wire
from offnet.wire import MalformedError, monp, sdp
from offnet.wire.monp import ELEMENTS, Kind, Message, Type

ALERT = Message(Type.ALERT, group="g", originator="me", organization="o")


def values(name, optional):
    element = ELEMENTS[name]
    if element.coding == "flag":
        return st.booleans()
    some = {
        "number": st.integers(0, 256**element.size - 1),
        "text": st.text(min_size=1, max_size=min(30, element.size // 4) or 1),
        "octets": st.binary(max_size=30),
    }[element.coding]
    some = st.sampled_from(list(element.meanings)) if element.meanings else some
    return st.none() | some if optional else some


MESSAGES = st.one_of(
    st.fixed_dictionaries(
        {name: values(name, name in kind.optional) for name in kind.elements + kind.optional}
    )
    .filter(lambda each: each.get("payload") is not None or each.get("second_payload") is None)
    .map(lambda elements, kind=kind: kind(**elements))
    for kind in monp.CLASSES.values()
)


def test_the_standards_messages_have_their_codes():
    codes = [kind.code for kind in Type if kind.is_standard]
    assert codes == [*range(0x81, 0x97), 0x07, 0x08]


def test_an_announcement_worked_out_from_table_17_1_3_1_1():
    message = Message(Type.ANNOUNCEMENT, call_id=0x1234, kind=Kind.EMERGENCY, refresh=10_000)
    message = message.replace(start_time=1, change_time=2, probe_response=True)
    message = message.replace(group="g", sdp="v=0", originator="a", changer="b")
    octets = "16 82 1234 03 2710 0000000001 0000000002 000167 0003763d30 000161 000162 81"
    assert monp.encode(message) == bytes.fromhex(octets)


@given(MESSAGES)
def test_every_message_survives_both_carriers(message):
    wrapped = monp.wrap(message, 7)
    assert monp.decode(monp.encode(message)) == monp.decode(monp.unwrap(wrapped)) == message
    assert wire.decode(wrapped) == []


@given(MESSAGES, st.data())
def test_a_damaged_message_is_decoded_or_refused(message, data):
    octets = bytearray(monp.encode(message))
    octets[data.draw(st.integers(1, len(octets) - 1))] = data.draw(st.integers(0, 255))
    with suppress(MalformedError):
        decoded = monp.decode(bytes(octets[: data.draw(st.integers(0, len(octets)))]))
        assert decoded is None or monp.decode(monp.encode(decoded)) == decoded


@pytest.mark.parametrize("unknown", ["9f", "55 02 aabb", "7c 0001 aa"])
def test_an_unknown_optional_element_is_skipped(unknown):
    octets = monp.encode(ALERT) + bytes.fromhex(unknown + "71 01 09")
    assert monp.decode(octets) == ALERT.replace(serial=b"\x09")


def test_a_cut_optional_element_leaves_the_alert():
    assert monp.decode(monp.encode(ALERT) + bytes.fromhex("78 0100 aa")) == ALERT


@pytest.mark.parametrize(
    ("octets", "fault"),
    [
        ("16 81 0005 67", "ends within its Group ID"),
        ("16 81 0000", "has 0 octets"),
        ("16 81 0001 ff", "not UTF-8"),
        ("16 83 0001 09 000167 000161", "reserved value 9"),
    ],
)
def test_a_fault_is_named(octets, fault):
    with pytest.raises(MalformedError, match=fault):
        monp.decode(bytes.fromhex(octets))


@pytest.mark.parametrize("address", ["239.1.2.3", "ff15::1", "10.0.0.1"])
def test_sdp_is_read_back(address):
    media = sdp.Media(address, 2000, 2002, 2004, 2005, queueing=True, key=bytes(range(16)))
    assert sdp.read(sdp.write(media, address)) == media


def test_another_makers_sdp():
    text = (
        "v=0\no=- 0 0 IN IP4 10.0.0.9\ns=-\nc=IN IP4 239.1.2.3/255\nt=0 0\n"
        "m=audio 49152 RTP/AVP 99\na=rtpmap:99 amr-wb/16000\na=unknown\na=fmtp:99 octet-align=1\n"
        "m=video 49154 RTP/AVP 120 100\na=rtpmap:120 H265/90000\na=rtpmap:100 H264/90000\n"
        "a=fmtp:100 packetization-mode=1\n"
        "m=application 49156 udp MCVideo\na=fmtp:MCVideo mc_queueing;mc_priority=3\n"
    )
    types = ("h264", 100), ("amr-wb", 99)
    assert sdp.read(text) == sdp.Media("239.1.2.3", 49152, 49154, 49156, None, types, True)


def test_an_alert_counts_whatever_its_organization_is_written_in():
    assert monp.decode(monp.encode(ALERT)[:-1] + b"\xfc").originator == "me"


@pytest.mark.parametrize("source", ["79 00 0001 61", "79 01 0001 67", "79 0004 01 0001 67"])
def test_a_video_source_is_noticed_as_figure_17_2_17_1_or_as_table_17_1_20_1_1_has_it(source):
    request = Message(Type.PRIVATE_PUSH_REQUEST, requester="a", caller="b", callee="c")
    assert monp.decode(monp.encode(request) + bytes.fromhex(source)).video_information is not None
