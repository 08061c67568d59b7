"""Odd pictures from the air, and browsers that do not behave as the page does."""

import asyncio
import json
import subprocess
import sys
from types import SimpleNamespace
from unittest.mock import AsyncMock, Mock

import pytest
from aiohttp import WSMsgType
from aiortc import RTCConfiguration, RTCPeerConnection, RTCSessionDescription

from offnet.config.web import new_settings, read_web, renew, web_text
from offnet.errors import OffnetError
from offnet.media import rtp
from offnet.post import viewer
from offnet.post.peer import WebRtcPeer
from offnet.post.post import Post, ViewerSession
from offnet.post.tiles import TILES, Tiles
from tests.support.rtp import udp_socket
from tests.support.waiting import PATIENCE

KEY_FRAME = b"\x67\x42", b"\x65\x88"
EARLY_PICTURE = """
from offnet.post.debrief.clip import ClipWriter
from offnet.post.debrief.disk import File
from offnet.media.reception import Frame
from tests.post.support import _pictures, _sound

units, sound, file = _pictures("red")[0], _sound(500)[0], File(None)
clip = ClipWriter(lambda _: file)
clip.add(Frame("audio", sound, 3.7))
clip.add(Frame("audio", sound, 4.2))
clip.add(Frame("video", b"".join(b"\\0\\0\\1" + unit for unit in units), 0, units[0]))
clip.add(Frame("audio", sound, 4.2))
clip.close()
assert b"mdat" in file.waiting
"""


def test_a_picture_with_an_empty_unit_does_not_end_the_server(start, post, own):
    alpha, link = start("alpha"), post.links["rtsp"]
    camera = own(udp_socket(alpha.host))

    async def watch():
        reader, writer = await asyncio.open_connection(post.host.ipv4, 8582)
        for request in f"SETUP {link}/video", f"PLAY {link}":
            writer.write(
                f"{request} RTSP/1.0\r\nCSeq: 1\r\nTransport: RTP/AVP/TCP\r\n\r\n".encode()
            )
            assert b"200 OK" in await reader.readuntil(b"\r\n\r\n")
        alpha.press()
        arrival = asyncio.ensure_future(reader.readuntil(KEY_FRAME[1]))
        payload = b"\x78\0\2%b\0\0\0\2%b" % KEY_FRAME  # STAP-A, whose second unit has no octets
        for n in range(100):
            packet = rtp.Packet(True, 96, n, 3600 * n, 1, payload)
            camera.sendto(packet.write(), ("127.0.0.1", 5004))
            if (await asyncio.wait([arrival], timeout=0.04))[0]:
                break
        writer.close()
        return arrival.result()

    with post.host.entered():
        assert KEY_FRAME[0] in asyncio.run(watch())
    assert post.web.stop() == (0, "")


def test_a_picture_that_is_timed_before_its_sound_does_not_abort_the_recorder(pytestconfig):
    subprocess.run([sys.executable, "-c", EARLY_PICTURE], cwd=pytestconfig.rootpath, check=True)


def test_rtsp_takes_a_talker_that_has_a_tile():
    tiles = Tiles("", Mock(), Mock(), Mock())
    kinds = *["normal"] * (TILES - 1), "imminent_peril", "emergency"
    live = tiles._reception.live = [Mock(talker=Mock(call_type=kind)) for kind in kinds]
    assert tiles.first is live[TILES - 1]


@pytest.mark.parametrize("on_capture", [None, Mock()], ids=["watch", "talk"])
def test_an_answer_cannot_add_a_stream_from_the_browser(on_capture):
    async def answer():
        peer = WebRtcPeer(Mock(), on_capture, has_h264=True)
        browser = RTCPeerConnection(RTCConfiguration(iceServers=[]))
        try:
            offer = await peer.offer("127.0.0.1")
            await browser.setRemoteDescription(RTCSessionDescription(offer, "offer"))
            sdp = (await browser.createAnswer()).sdp
            with pytest.raises(ValueError, match="not offered"):
                await peer.accept(sdp.replace("a=recvonly", "a=sendrecv", 1))
        finally:
            await browser.close()
            await peer.close()

    asyncio.run(answer())


class SlowBrowser:
    """A WebSocket that takes the offer, and then reads nothing."""

    def __init__(self):
        self.requests, self.is_full = asyncio.Queue(), asyncio.Event()

    async def send_json(self, message):
        if "offer" not in message:
            self.is_full.set()
            await asyncio.Future()

    async def receive(self, _):
        return SimpleNamespace(type=WSMsgType.TEXT, data=json.dumps(await self.requests.get()))


def run_admitted(tmp_path, story):
    """Runs story(post, browser, task) for a browser with the talk link, and no daemon."""
    (path := tmp_path / "web.toml").write_text(web_text(new_settings()))

    async def run():
        settings, browser, session = read_web(str(path)), SlowBrowser(), ViewerSession()
        post = Post(str(tmp_path / "a.sock"), str(path), settings, Mock())
        assert post.admit(session, settings.talk, "talk")
        task = asyncio.ensure_future(
            viewer.Viewer(post, session, browser, has_h264=True).run("127.0.0.1")
        )
        running = asyncio.ensure_future(post.run())
        try:
            async with asyncio.timeout(min(PATIENCE, viewer.SILENCE / 2)):
                await browser.is_full.wait()
                await story(post, browser, task)
        finally:
            task.cancel()
            running.cancel()
            await asyncio.wait([task, running])

    asyncio.run(run())


def test_a_browser_that_reads_nothing_is_still_shut_out_with_its_link(tmp_path):
    async def story(post, _, task):
        renew(str(tmp_path / "web.toml"), ["talk"])
        assert await task == viewer.NO_ACCESS

    run_admitted(tmp_path, story)


def test_a_refused_request_does_not_end_a_press(tmp_path, monkeypatch):
    told, note = [], viewer.Viewer._note
    monkeypatch.setattr(viewer.Viewer, "_note", lambda *a: (told.append(a[2:]), note(*a)))

    async def story(post, browser, _):
        post.start_press = Mock(return_value=Mock(task=asyncio.Future()))
        post.ask = AsyncMock(side_effect=OffnetError("no such alarm"))
        press = {"do": "press", "number": 1, "emergency": True, "camera": False}
        for request in press, {"do": "acknowledge", "id": "a"}, {"do": "hold"}:
            browser.requests.put_nowait(request)
        while not post.start_press.return_value.confirm.called:
            await asyncio.sleep(0.01)
        assert told == [("waiting", "Asking…")]
        post.ask.assert_awaited_once()

    run_admitted(tmp_path, story)


def test_an_error_in_one_viewers_stream_ends_only_that_viewer(capsys):
    post, (broken, sound) = Post("", "", new_settings(), Mock()), (ViewerSession(), ViewerSession())
    broken.sink, sound.sink = Mock(side_effect=TypeError("a library changed")), Mock()
    post.sessions |= {broken, sound}
    for _ in range(2):
        post._pass_on(0, Mock(), Mock())
    assert (broken.must_end.is_set(), broken.sink.call_count) == (True, 1)
    assert (sound.must_end.is_set(), sound.sink.call_count) == (False, 2)
    assert "a library changed" in capsys.readouterr().err


def test_the_server_exits_when_told_to_though_a_browser_is_watching(start, post, phone):
    start("alpha", "green").press()
    phone(post.links["watch"]).sees(alpha="green")
    assert post.web.stop() == (0, "")
