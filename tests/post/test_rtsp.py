"""RTSP as VLC, MediaMTX and ATAK speak it, and how the server starts and stops."""

import asyncio
import re
import signal
import socket
from base64 import b64decode

import aiohttp
import av
import pytest

from offnet.media import h264, rtp
from offnet.post import blank
from tests.post.support import Program
from tests.support.waiting import PATIENCE, until

VIDEO, AUDIO = 0, 2  # channels
BLACK, GREEN = (640, 16), (160, 145)


class Client:
    def __init__(self, post):
        with post.host.entered():
            self._socket = socket.create_connection((post.host.ipv4, 8582), PATIENCE)
        self.file, self.url = self._socket.makefile("rb"), post.links["rtsp"]

    def ask(self, method, suffix="", header="User-Agent: test", body=""):
        head = f"{method} {self.url}{suffix} RTSP/1.0\r\nCSeq: 1\r\n{header}\r\n"
        self._socket.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        while self.file.peek(1)[:1] == b"$":
            self.packet()
        reply = b"".join(iter(lambda: self.file.readline() or b"\r\n", b"\r\n")).decode()
        assert reply.startswith("RTSP/1.0 200"), reply
        return reply + self.file.read(int(re.search(r"Length: (\d+)", reply)[1])).decode()

    def play(self, video="/video", audio="/audio"):
        for suffix, n in (video, VIDEO), (audio, AUDIO):
            self.ask("SETUP", suffix, f"Transport: RTP/AVP/TCP;unicast;interleaved={n}-{n + 1}")
        return self.ask("PLAY")

    def packet(self):
        head = self.file.read(4)
        return head[1], rtp.read(self.file.read(int.from_bytes(head[2:])))

    def pictures(self):
        """The width of each, and the luma of its first pixel."""
        decoder, data = av.CodecContext.create("h264", "r"), b""
        while True:
            channel, packet = self.packet()
            if channel == VIDEO:
                data += h264.depayload(packet.payload)
                if packet.marker:
                    (picture,), data = decoder.decode(av.Packet(data)), b""
                    yield picture.width, bytes(picture.planes[0])[0]

    def close(self):
        self.file.close()
        self._socket.close()


def parameter_sets(description):
    return list(map(b64decode, re.search(r"sprop-parameter-sets=(\S+)", description)[1].split(",")))


def test_black_fills_the_quiet_before_and_after_a_talker(start, post, own):
    alpha, client = start("alpha", "green"), own(Client(post))
    assert parameter_sets(client.ask("DESCRIBE")) == h264.nal_units(blank.pictures()[0])[:2]
    client.play()
    pictures = client.pictures()
    assert next(pictures) == BLACK
    alpha.press()
    until(lambda: next(pictures) == GREEN, "the talker")
    sps, pps = parameter_sets(own(Client(post)).ask("DESCRIBE"))
    assert (h264.unit_type(sps), h264.unit_type(pps)) == (7, 8)
    assert sps not in blank.pictures()[0]
    alpha.release()
    until(lambda: next(pictures) == BLACK, "black again")
    until(lambda: client.packet()[1].payload == blank.SILENCE, "silence")


def test_the_silence_is_silent_and_as_long_as_a_picture():
    decoder = av.CodecContext.create("libopus", "r")
    decoder.sample_rate, decoder.layout = 48_000, "mono"
    (sound,) = decoder.decode(av.Packet(blank.SILENCE))
    assert sound.samples == 48_000 // blank.RATE
    assert not any(bytes(sound.planes[0])[: 2 * sound.samples])


def test_a_query_is_ignored_and_one_track_can_end_and_return(post, own):
    client = own(Client(post))
    assert f"Content-Base: {client.url}/\r" in client.ask("DESCRIBE", "?tcp")
    client.play("/video?tcp", "?tcp/audio")
    assert {client.packet()[0] for _ in range(4)} == {VIDEO, AUDIO}
    client.ask("TEARDOWN", "/audio")
    client.ask("GET_PARAMETER", body="position\r\n")
    assert {client.packet()[0] for _ in range(4)} == {VIDEO}
    client.ask("SETUP", "/audio", "Transport: RTP/AVP/TCP;unicast")
    first = int(re.search(r"RTP-Info: url=\S+/audio;seq=0;rtptime=(\d+)\r", client.ask("PLAY"))[1])
    _, packet = until(lambda: (found := client.packet())[0] == AUDIO and found, "the sound")
    assert (packet.sequence, packet.timestamp >= first) == (0, True)
    client.ask("TEARDOWN")
    assert client.file.read() == b""


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_the_server_exits_while_it_has_viewers(post, own, how):
    own(Client(post)).play()
    base, secret = post.links["watch"].split("/#")

    async def watch():
        async with aiohttp.ClientSession() as session, asyncio.timeout(PATIENCE):
            live = await session.ws_connect(f"{base}/live", origin=base)
            await live.send_json({"secret": secret})
            assert "offer" in await live.receive_json()
            post.web.process.send_signal(how)
            return post.web.process.communicate(timeout=PATIENCE)[1]  # the viewer answers nothing

    with post.host.entered():
        assert asyncio.run(watch()) == ""
    assert post.web.process.returncode == (0 if how == signal.SIGTERM else 130)


def test_links_and_renew_follow_the_flags_of_the_post_that_runs(post, own):
    def links(flag):
        (found,) = own(Program(post, "web", flag)).first["links"]
        return found

    assert links("--links") == post.links
    renewed = links("--renew")["talk"]
    assert renewed != post.links["talk"]
    assert renewed.startswith(f"https://{post.host.ipv4}:8581/#")
    post.web.close()  # by SIGKILL, which leaves its note behind
    assert links("--links")["talk"].startswith("http://127.0.0.1:8580/#")
