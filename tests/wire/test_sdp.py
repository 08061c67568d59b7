"""Answers to another maker's offers (RFC 3264, RFC 4867 8.3.1, RFC 6184 8.1)."""

import pytest

from offnet.wire import MalformedError, sdp

OURS = sdp.Media("10.0.0.1", 21000, 21002, 21004)
VIDEO = "m=video 5002 RTP/AVP 99 100\na=rtpmap:99 H264/90000\na=rtpmap:100 H264/90000\n"
MODE_1 = "a=fmtp:100 profile-level-id=4d001e; packetization-mode=1\n"
AUDIO = "m=audio 5000 RTP/AVP 100\na=rtpmap:100 AMR-WB/16000\n"
ALIGNED = "a=fmtp:100 octet-align=1\n"


def answer(*sections):
    offer = sdp.read("v=0\nc=IN IP4 10.0.0.2\n" + "".join(sections))
    lines = sdp.write(OURS.answering(offer), "10.0.0.1").splitlines()
    return [line for line in lines if line.startswith(("m=", "a=fmtp"))]


def test_each_section_is_answered_in_its_place_with_its_own_payload_type():
    others = "m=text 5006 RTP/AVP 98\nm=application 5004 udp MCVideo\n"
    assert answer(VIDEO, MODE_1, AUDIO, ALIGNED, others) == [
        "m=video 21002 RTP/AVP 100",
        "a=fmtp:100 packetization-mode=1;profile-level-id=4d001e",
        "m=audio 21000 RTP/AVP 100",
        "a=fmtp:100 octet-align=1",
        "m=text 0 RTP/AVP 98",
        "m=application 21004 udp MCVideo",
    ]


def test_a_stream_in_a_form_that_we_do_not_send_is_refused():
    assert answer(AUDIO, VIDEO, MODE_1)[0] == "m=audio 0 RTP/AVP 100"
    assert answer(AUDIO, ALIGNED, VIDEO)[-1] == "m=video 0 RTP/AVP 99"
    with pytest.raises(MalformedError, match="no audio or video"):
        answer(AUDIO, VIDEO)


def test_what_we_write_is_read_back():
    media = OURS._replace(repair_port=21005, queueing=True, direction="recvonly", key=bytes(16))
    assert sdp.read(sdp.write(media, "10.0.0.1")) == media
