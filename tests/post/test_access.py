"""Refusals and limits, RTSP, and web.toml."""

import asyncio
import socket
import subprocess
import sys
from contextlib import AsyncExitStack

import aiohttp
import pytest

from offnet.cli import main
from offnet.config import ConfigError
from offnet.config.web import read_web
from offnet.post import viewer
from offnet.post.ports import MAX_UNAUTHENTICATED
from offnet.post.post import MAX_VIEWERS
from tests.post.support import decoded
from tests.support.waiting import PATIENCE

COPY = """
import av, sys
from offnet.post.debrief.clip import _add_stream_like
with av.open(sys.argv[1]) as source, av.open(sys.argv[2], "w") as file:
    copies = {s: _add_stream_like(file, s) for s in source.streams}
    for _, packet in zip(range(60), source.demux()):
        packet.stream = copies[packet.stream]
        if packet.dts is not None:
            file.mux(packet)
"""
PRESS = {"do": "press", "number": 1, "emergency": True, "camera": False}


@pytest.fixture
def talk_to(post):
    """talk_to(story) runs story(open), where open() is a WebSocket with the watch link."""
    base, secret = post.links["watch"].split("/#")

    async def run(story):
        async with AsyncExitStack() as stack, asyncio.timeout(PATIENCE):
            session = await stack.enter_async_context(aiohttp.ClientSession())

            async def open_socket(origin=base):
                live = await stack.enter_async_context(
                    session.ws_connect(f"{base}/live", origin=origin)
                )
                await live.send_json({"secret": secret})
                return live

            return await story(open_socket)

    def talk(story):
        with post.host.entered():
            return asyncio.run(run(story))

    return talk


async def closed(live):
    async for _ in live:
        pass
    return live.close_code


def test_a_viewer_can_only_watch_and_bad_requests_end_only_its_own_connection(post, talk_to):
    async def story(open_socket):
        bystander = await open_socket()
        for origin in "http://other.example", None:
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await open_socket(origin)
        junk = [], {"do": "answer", "sdp": "v=0\nm=x"}, {"do": "ping", "pad": "x" * 70_000}
        for request in PRESS, {"do": "who"}, {"do": "select", "group": "medic"}, *junk:
            await (live := await open_socket()).send_json(request)
            await closed(live)
        assert "offer" in await bystander.receive_json()
        while "groups" not in (state := await bystander.receive_json()):
            pass
        return state

    assert talk_to(story)["selected"] == "fire"
    assert post.events.so_far() == []


def test_viewers_are_limited_and_idle_connections_keep_nobody_out(post, talk_to, own):
    with post.host.entered():
        idle = [own(socket.create_connection((post.host.ipv4, 8580), PATIENCE)) for _ in range(80)]

    async def story(open_socket):
        for _ in range(MAX_VIEWERS):
            assert "offer" in await (await open_socket()).receive_json()
        return await closed(await open_socket())

    assert talk_to(story) == viewer.FULL
    oldest = idle[:-MAX_UNAUTHENTICATED]
    assert [each.recv(1) for each in oldest] == [b""] * len(oldest)


def test_ffmpeg_takes_the_talker_over_rtsp_but_only_with_the_secret(start, post, tmp_path):
    alpha, path = start("alpha", "green"), tmp_path / "a.mkv"
    alpha.press()
    with alpha.host.entered():
        wrong, right = (
            subprocess.run(
                [sys.executable, "-c", COPY, link, path],
                capture_output=True,
                text=True,
                check=False,
            )
            for link in (post.links["rtsp"][:-1], post.links["rtsp"])
        )
    # FFmpeg asks for UDP first, and some versions print that they were refused.
    errors = right.stderr.replace("method SETUP failed: 461 Unsupported Transport\n", "")
    assert ("403" in wrong.stderr, errors) == (True, "")
    colours, peak = decoded(path)
    assert (set(colours), peak > 0.05) == ({"green"}, True)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ('watch = "hidden"', "must be a secret"),
        ('watch = "hidden-0123456789"\ntalk = "hidden-0123456789"', "must differ"),
        ('listen = "everywhere"', "an IP address and a port"),
        ('listen = "0.0.0.0:80"', "from 1024"),
        ("watch = hidden", "line 1"),
    ],
)
def test_a_bad_file_is_explained_without_its_secrets(tmp_path, text, fault):
    (path := tmp_path / "web.toml").write_text(text)
    with pytest.raises(ConfigError, match=fault) as caught:
        read_web(str(path))
    assert "hidden" not in str(caught.value).replace(str(path), "")


def test_by_default_it_is_for_this_machine_and_its_file_is_private(tmp_path, capsys):
    assert main(["web", "--links", "--socket", str(tmp_path / "a.sock")]) == 0
    assert capsys.readouterr().out.count("://127.0.0.1:") == 3
    assert (tmp_path / "web.toml").stat().st_mode & 0o027 == 0
