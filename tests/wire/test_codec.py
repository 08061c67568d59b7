import pytest
from hypothesis import given
from hypothesis import strategies as st

from offnet.wire import (
    MAX_DATAGRAM,
    Cause,
    Field,
    MalformedError,
    Message,
    MessageType,
    QueueInfo,
    TrackInfo,
    decode,
    encode,
    pack,
)
from offnet.wire.codec import frame_field

octet, word = st.integers(0, 255), st.integers(0, 2**32 - 1)
letters = st.characters(blacklist_categories=["Cs"], blacklist_characters="\0")
VALUES = {
    "uint8": octet,
    "uint16": st.integers(0, 65535),
    "ssrc": word,
    "uri": st.text(letters, min_size=1, max_size=60),
    "name": st.sampled_from(["MCV0", "MCV1", "MCV2"]),
    "cause": st.builds(Cause, st.integers(0, 65535), st.text(letters, max_size=60)),
    "queue_info": st.builds(QueueInfo, octet, octet),
    "track_info": st.builds(
        TrackInfo, octet, st.text(letters, max_size=20), st.lists(word, max_size=5).map(tuple)
    ),
}
fields = st.sampled_from(Field).flatmap(lambda f: st.tuples(st.just(f), VALUES[f.coding.name]))
messages = st.builds(
    Message,
    st.sampled_from(MessageType),
    word,
    st.lists(fields, max_size=4).map(tuple),
    st.booleans(),
).filter(lambda m: not (m.ack and m.type is MessageType.ACK))

REQUEST = bytes.fromhex("80cc0003 11223344 4d435630 00020500")


def app(body, first=0x80, name=b"MCV0"):
    return bytes([first, 204]) + (2 + len(body) // 4).to_bytes(2) + b"\0\0\0\1" + name + body


def test_known_request():
    message = Message(MessageType.REQUEST, 0x11223344, ((Field.PRIORITY, 5),))
    assert encode(message) == REQUEST
    assert decode(REQUEST) == [message]


@pytest.mark.parametrize(
    ("field", "value", "octets"),
    [
        (Field.DURATION, 30, "0102001e"),
        (Field.REJECT_CAUSE, Cause(1, "x"), "0203000178000000"),
        (Field.QUEUE_INFO, QueueInfo(2, 9), "03020209"),
        (Field.USER_ID, "sip", "0603736970000000"),
        (Field.TRACK_INFO, TrackInfo(1, "a", (7,)), "0b0a01016100000000000007"),
        (Field.INDICATOR, 0x1000, "0d021000"),
        (Field.AUDIO_SSRC, 0xAABBCCDD, "0e06aabbccdd0000"),
        (Field.MESSAGE_NAME, "MCV1", "10064d4356310000"),
        (Field.VIDEO_SSRC, 1, "1706000000010000"),
    ],
)
def test_field_octets(field, value, octets):
    assert encode(Message(MessageType.REQUEST, 1, ((field, value),)))[12:].hex() == octets


def test_tables_cover_clause_9_2():
    assert [field.id for field in Field] == [*range(24), 128, 129, 130]
    subtypes = {
        name: [t.subtype for t in MessageType if t.app_name == name]
        for name in (b"MCV0", b"MCV1", b"MCV2")
    }
    assert subtypes == {
        b"MCV0": [0, 2, 3, 4, 7, 8],
        b"MCV1": [*range(9), *range(10, 16)],
        b"MCV2": [*range(5)],
    }


@given(st.lists(messages, min_size=1, max_size=12))
def test_round_trip(sent):
    datagrams = pack(sent)
    assert all(len(d) <= MAX_DATAGRAM and len(d) % 4 == 0 for d in datagrams)
    assert [m for d in datagrams for m in decode(d)] == sent


@given(messages, st.data())
def test_damage_is_refused_or_read_consistently(message, data):
    octets = bytearray(encode(message))
    for _ in range(data.draw(st.integers(1, 4))):
        octets[data.draw(st.integers(0, len(octets) - 1))] = data.draw(octet)
    try:
        read = decode(bytes(octets[: data.draw(st.integers(0, len(octets)))] or octets))
    except MalformedError:
        return
    assert all(decode(encode(m._replace(fields=m.fields[:1])))[0].type is m.type for m in read)


def test_acknowledgement_bit():
    assert decode(b"\x90" + REQUEST[1:])[0].ack
    assert decode(app(b"", 0x94, b"MCV2")) == []  # an Ack cannot ask for one


def test_9_1_4_unknown_messages_are_skipped():
    others = app(b"", 0x81) + app(b"", name=b"MCPT") + bytes.fromhex("80c90001 00000001")
    assert decode(others + REQUEST) == decode(REQUEST)


def test_9_1_4_unknown_and_incorrect_fields_are_skipped():
    long_field = frame_field(200, bytes(300))
    assert long_field[:3] == b"\xc8\x01\x2c"
    body = long_field + frame_field(99, b"x") + frame_field(0, b"\1\2\3") + frame_field(6, b"\xff")
    assert decode(app(body + frame_field(1, b"\0\7")))[0].fields == ((Field.DURATION, 7),)


@pytest.mark.parametrize("overlong", [b"\x15\x09ab", b"\x63\xffab", b"\xc8\1\0a", b"\x0d\3\x10\0"])
def test_9_1_4_an_overlong_field_costs_only_itself_and_what_follows(overlong):
    faults = []
    before, cut, after = decode(REQUEST + app(b"\0\2\5\0" + overlong) + REQUEST, faults.append)
    assert [before] == [after] == decode(REQUEST)
    assert cut.fields == ((Field.PRIORITY, 5),)
    assert len(faults) == 1


@pytest.mark.parametrize("damage", [b"\6\x09ab", b"\x15\x09ab", frame_field(6, b"\xff")])
@pytest.mark.parametrize(("subtype", "subject"), [(0, 6), (1, 6), (4, 6), (5, 9)])
def test_a_verdict_that_has_lost_its_subject_is_ignored(subtype, subject, damage):
    def verdict(body):
        return decode(app(frame_field(2, b"\0\4") + body, 0x80 | subtype, b"MCV1") + REQUEST)

    assert verdict(damage) == decode(REQUEST)
    assert len(verdict(b"")) == len(verdict(frame_field(subject, b"sip:a") + damage)) == 2


def test_gap_video_ssrc_is_23_or_24():
    for number in (23, 24):
        assert decode(app(frame_field(number, b"\0\0\0\5\0\0")))[0].get(Field.VIDEO_SSRC) == 5


def test_rtcp_padding_is_not_read_as_a_field():
    assert decode(app(b"\0\2\5\0\6\6\6\4", 0xA0))[0].fields == ((Field.PRIORITY, 5),)


@pytest.mark.parametrize(
    "datagram",
    [
        b"",
        b"\x80",
        REQUEST[:-1],
        b"\x40" + REQUEST[1:],
        REQUEST + b"\0",
        bytes.fromhex("80cc0001 00000001"),
        bytes.fromhex("80600000"),
        app(b"\0\0\0\xff", 0xA0),
    ],
)
def test_malformed(datagram):
    with pytest.raises(MalformedError):
        decode(datagram)


def test_a_value_too_long_for_its_field_is_refused():
    with pytest.raises(ValueError, match="256 octets"):
        encode(Message(MessageType.REQUEST, 1, ((Field.USER_ID, "x" * 256),)))
