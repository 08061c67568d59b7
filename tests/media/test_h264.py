"""RTP payloads of H.264, by RFC 6184."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from offnet.media import h264

UNITS = st.builds(
    lambda header, body: bytes([header]) + body + b"\x80",
    st.sampled_from([0x67, 0x68, 0x65, 0x41, 0x06]),
    st.binary(max_size=90).map(lambda body: body.replace(b"\0\0", b"\0\3")),
)


@given(st.lists(UNITS, min_size=1, max_size=4), st.integers(3, 60))
def test_a_picture_comes_back_from_payloads_of_any_size(units, limit):
    payloads = list(h264.payloads(h264.annex_b(units), limit))
    assert max(map(len, payloads)) <= limit
    assert h264.nal_units(b"".join(map(h264.depayload, payloads))) == units
    assert not h264.is_cut_short(payloads[-1])


def test_fragments_have_the_standards_headers():
    assert list(h264.payloads(b"\0\0\1\x65abcde", 4)) == [b"\x7c\x85ab", b"\x7c\5cd", b"\x7c\x45e"]


def test_an_aggregate_gives_each_of_its_units():
    assert h264.depayload(b"\x78\0\2\x67a\0\1\x68") == b"\0\0\0\1\x67a\0\0\0\1\x68"


@pytest.mark.parametrize("payload", [b"\0", b"\x79\0", b"\x7c", b"\x78\0\5a", b"\x78\0"])
def test_other_payloads_are_refused(payload):
    with pytest.raises(ValueError, match=r"cut short|mode 1"):
        h264.depayload(payload)
