"""The core against a stock libsrtp2 session: SRTP and SRTCP, both ways, group and private call.

libsrtp2 does everything from the master key on, with the MKI. It cannot carry the rollover counter
(ROC) in the packet, so the test adds and removes those four octets.
"""

import ctypes
import random
import struct
import subprocess
import time
from pathlib import Path

import pytest

from offnet.daemon.core import Control, Medium, Protection, Sender, StreamPosition
from offnet.protocol.keys import CS_CALLEE, CS_CALLER, CS_GROUP, Key, guk_id, master

GMK = Key(bytes(range(16)), 0x00112233, bytes(range(16, 32)))
PCK = Key(bytes(range(32, 48)), 0x10445566, bytes(range(48, 64)))
US, THEM = "sip:alice@example.org", "sip:bob@example.org"
SIZES = [1, 15, 16, 17, 160, 1200, 1900]
# Plain; with two CSRCs; with a header extension. The tag covers all of each.
HEADERS = [(0x80, b""), (0x82, b"one.two."), (0x90, b"\xbe\xde\0\1four")]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    built = tmp_path_factory.mktemp("libsrtp") / "peer.so"
    source = Path(__file__).with_name("libsrtp_peer.c")
    flags = ["-shared", "-fPIC", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["gcc", *flags, source, "-lsrtp2", "-o", built], check=True)
    library = ctypes.CDLL(str(built))
    library.peer_new.restype = ctypes.c_void_p
    return library


class Session:
    """One sender's stream in libsrtp2."""

    def __init__(self, library, user, cs_id, ssrc, roc=0):
        key, group = (GMK, True) if cs_id == CS_GROUP else (PCK, False)
        csb_id = guk_id(key, user) if group else key.gmk_id
        mki = key.gmk_id.to_bytes(4) + (csb_id.to_bytes(4) if group else b"")
        secret = b"".join(master(key, csb_id, cs_id))
        self._library = library
        self._pointer = ctypes.c_void_p(library.peer_new(secret, mki, len(mki), ssrc, roc))
        assert self._pointer

    def _apply(self, function, packet, control):
        buffer = ctypes.create_string_buffer(packet, 8192)
        size = function(self._pointer, control, buffer, len(packet))
        assert size > 0, f"libsrtp2 gave status {-size}"
        return buffer.raw[:size]

    def protect(self, packet, control=False):
        return self._apply(self._library.peer_protect, packet, control)

    def unprotect(self, packet, control=False):
        return self._apply(self._library.peer_unprotect, packet, control)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._library.peer_free(self._pointer)


def rtp_packets(ssrc, first):
    shapes = [(*header, size) for header in HEADERS for size in SIZES]
    for number, (octet, extra, size) in enumerate(shapes, first):
        header = struct.pack("!BBHII", octet, 96, number & 0xFFFF, 0, ssrc)
        yield number, header + extra + random.Random(number).randbytes(size)


def rtcp_packets(ssrc):
    for words in 0, 1, 4, 5, 300:
        yield struct.pack("!BBHI", 0x80, 204, words + 1, ssrc) + bytes(range(4)) * words


@pytest.fixture(params=[False, True], ids=["group", "private"])
def private(request):
    return request.param


@pytest.fixture
def video_in(new_port):
    return new_port()


@pytest.fixture
def channel(air, new_channel, private, video_in):
    """Ours, with video SSRC 10. In a private call it is at 127.0.0.2, and so is the callee."""
    key = PCK if private else GMK
    channel = new_channel(air._replace(address="127.0.0.1") if private else air, video_in=video_in)
    channel.protect(Protection(private_call=private))
    channel.protection.set_keys([(Sender(key.gmk_id, guk_id(key, US)), key.gmk, key.rand)])
    return channel


def test_libsrtp2_unprotects_what_we_send(library, channel, private, video_in, send, tap):
    air, cs_id = channel.air, CS_CALLEE if private else CS_GROUP
    video, control = tap(air.video_port, air.address), tap(air.control_port, air.address)
    channel.set_keep_alive(60)
    channel.open_gate(time.monotonic() + 60)
    keep_alive = video()
    end, roc = (None, 0) if private else (-4, int.from_bytes(keep_alive[-4:]))
    with Session(library, US, cs_id, 10, roc) as session:
        assert session.unprotect(keep_alive[:end]) == keep_alive[:12]
        for _, packet in rtp_packets(10, 0):
            send(video_in, packet, "127.0.0.1")
            clear = session.unprotect(video()[:end])
            assert clear[:2] + clear[8:] == packet[:2] + packet[8:]  # the gate sets the rest
        for packet in rtcp_packets(10):
            assert channel.send(packet)
            assert session.unprotect(control(), control=True) == packet


def test_we_unprotect_what_libsrtp2_sends(
    library, channel, private, new_port, new_sink, send, counted
):
    air, player = channel.air, new_sink(port := new_port())
    address, cs_id, roc = ("127.0.0.2", CS_CALLER, 0) if private else (air.address, CS_GROUP, 7)
    channel.open_output(Medium.VIDEO, 0, port, StreamPosition(77, sequence=0))
    channel.route(Medium.VIDEO, 77, 0)
    media = dict(rtp_packets(77, (roc << 16) + 65530))  # the sequence number wraps
    messages = list(rtcp_packets(77))
    with Session(library, THEM, cs_id, 77, roc) as session:
        for index, packet in media.items():
            trailer = b"" if private else (index >> 16).to_bytes(4)
            send(air.video_port, session.protect(packet) + trailer, address)
        for packet in messages:
            send(air.control_port, session.protect(packet, control=True), address)
    events = counted(channel, media_forwarded=len(media), control_received=len(messages))
    assert [packet[8:] for packet in player.packets()] == [packet[8:] for packet in media.values()]
    assert [event.data for event in events if isinstance(event, Control)] == messages
