"""The feed's real pipeline, with stand-ins for the kinds of camera."""

import asyncio
import socket
from fractions import Fraction

import pytest

from offnet.media import gstreamer, rtp
from offnet.media.connection import MediaError
from offnet.media.feed import camera
from offnet.media.feed.encoder import Demand, Encoder, RtpStream
from offnet.media.pipeline import SOURCE, Pipeline
from offnet.media.settings import MediaSettings, Source
from offnet.media.streams import LOOPBACK, VIDEO_CLOCK

pytestmark = pytest.mark.usefixtures("gst")

RAW = "video/x-raw,format=YUY2,width=64,height=48"


def pictures_sent(camera, fps, times):
    """How many pictures the feed sends of those that a camera takes at these times."""
    settings = MediaSettings(video=Source("device"), size=(64, 48), fps=fps)
    elements = gstreamer.camera(settings, f"{SOURCE} name=camera caps={camera}", controlled=True)

    async def run(port):
        async with Pipeline(" ! ".join(elements), lambda why: MediaError(why, "")) as pipeline:
            Encoder(pipeline, RtpStream(1, VIDEO_CLOCK, pipeline.origin)).follow(
                Demand((port,), 50)
            )
            pipeline.element("pictures").set_property("leaky", 0)  # they come all at once here
            pipeline.start()
            for at in times:
                pipeline.push("camera", bytes(2 * 64 * 48), pipeline.origin + at, duration=0.03)
            pipeline.element("camera").emit("end-of-stream")
            await pipeline.ended()

    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind((LOOPBACK, 0))
        asyncio.run(run(sock.getsockname()[1]))
        sock.sendto(b"", sock.getsockname())
        return sum(rtp.read(data).marker for data in iter(lambda: sock.recv(2048), b""))


@pytest.mark.parametrize("fps", [5, 25])
def test_a_faster_camera_is_held_to_the_rate_after_each_pause(fps):
    times = [press + n / 30 for press in (60, 120) for n in range(60)]
    assert 4 * fps <= pictures_sent(f"{RAW},framerate=30/1", fps, times) <= 4 * fps + 4


def test_a_camera_at_the_rate_loses_nothing_to_jitter():
    times = [60 + n / 25 + n % 3 * 0.015 for n in range(100)]
    assert pictures_sent(f"{RAW},framerate=25/1", 25, times) == 100


def test_an_interlaced_camera_is_sent():
    camera = f"{RAW},framerate=25/1,interlace-mode=interleaved"
    assert pictures_sent(camera, 25, [1 + n / 25 for n in range(25)]) >= 24


def test_a_mode_is_chosen_although_debian_13_wraps_structures(gst, monkeypatch):
    monkeypatch.setattr(gst.Caps, "get_structure", lambda *_: object())
    caps = gst.Caps.from_string(f"{RAW},framerate=[1/1,30/1]")
    assert camera.choose(caps, (640, 360), 25) == ("video/x-raw", 64, 48, Fraction(25))
    assert caps.to_string().endswith("[ 1/1, 30/1 ]")
