"""What the player shows and sounds for an alarm."""

import asyncio
from unittest.mock import Mock

import pytest

from offnet.media import devices
from offnet.media.connection import MediaConnection
from offnet.media.pipeline import SINK, data_of, structure_of
from offnet.media.play import player
from offnet.media.play.player import Player
from offnet.media.play.screen import Screen
from offnet.media.play.tiles import Tile, Tiler, layout_of

NOTICE = 'EMERGENCY: <alpha> & "bravo", in fire'


def state(*call_types, **more):
    """A message from the daemon, with one talker for each call type."""
    talkers = [
        {"group": "fire", "id": f"sip:{n}@x", "call_type": kind, "video_ssrc": n, "audio_ssrc": 0}
        for n, kind in enumerate(call_types, 1)
    ]
    return {"group": "fire", "mute": False, "talkers": talkers} | more


def size(sample):
    form = structure_of(sample.get_caps())
    return form.get_int("width")[1], form.get_int("height")[1]


def is_red_at_top(sample):
    top = data_of(sample)[: 3 * size(sample)[0] * 100]
    return sum(r > 200 and g < 100 for r, g in zip(top[::3], top[1::3], strict=True)) > 500


async def next_of(queue):
    return await asyncio.wait_for(queue.get(), 20)


@pytest.mark.parametrize(
    ("talkers", "whole"),
    [
        ((), (640, 360)),
        (("normal",), (640, 360)),
        (("imminent_peril",), (640, 360)),
        (("emergency", "normal"), (1280, 360)),
        (("normal",) * 4, (1280, 720)),
    ],
)
def test_a_notice_is_shown_whoever_talks_until_it_ends(gst, monkeypatch, talkers, whole):
    sink = f"video/x-raw,format=RGB ! {SINK} name=shown"
    monkeypatch.setattr(devices, "screen_sinks", lambda: [sink])

    async def run():
        screen, shown = Screen(MediaConnection(""), None), asyncio.Queue()
        hear, running = Player(Mock(), screen, None)._hear, asyncio.create_task(screen.run())
        await asyncio.sleep(0)
        screen._pipeline.on_sample("shown", shown.put_nowait)
        hear(state(*talkers, notice=NOTICE))
        picture = await next_of(shown)
        assert (size(picture), is_red_at_top(picture)) == (whole, True)
        hear(state(*talkers))
        assert not is_red_at_top(await next_of(shown))
        running.cancel()

    asyncio.run(run())


def test_a_change_of_layout_never_stops_the_screen(gst, monkeypatch):
    """Stopping the old tiles in a second thread made about one such run in twelve fail."""
    for _ in range(60):
        test_a_notice_is_shown_whoever_talks_until_it_ends(
            gst, monkeypatch, ("imminent_peril",), (640, 360)
        )


@pytest.mark.parametrize("works", [True, False])
def test_the_screen_is_at_fault_only_when_every_sink_fails(gst, monkeypatch, capsys, works):
    broken = "identity error-after=1 ! fakesink"
    sinks = [broken, f"{SINK} name=shown" if works else broken]
    monkeypatch.setattr(devices, "screen_sinks", lambda: sinks)

    async def run():
        screen = Screen(connection := MediaConnection(""), None)
        screen.show([], "fire", "")
        running = asyncio.create_task(screen.run())
        async with asyncio.timeout(20):
            while not (
                connection._faults or (screen._pipeline and screen._pipeline.element("shown"))
            ):
                await asyncio.sleep(0.01)
        running.cancel()

    asyncio.run(run())
    assert ("the screen does not work" in capsys.readouterr().err) != works


def test_the_very_first_picture_has_every_tile(gst):
    async def run():
        tiles, shown = [Tile(None, "alpha"), Tile(None, "bravo")], asyncio.Queue()
        for _ in range(30):
            tiler = Tiler(layout_of(tiles, ""), shown.put_nowait)
            async with tiler.pipeline:
                tiler.push(tiles)
                picture = await next_of(shown)
                assert size(picture) == (1280, 360)
                row = data_of(picture)[1280 * 335 :][:1280]  # through both names
                assert min(max(row[:640]), max(row[640:])) > 200

    asyncio.run(run())


@pytest.mark.parametrize("end", [state(), None])
def test_an_alarms_tone_repeats_until_it_or_the_daemon_ends(monkeypatch, end):
    monkeypatch.setattr(player, "REPEAT", 0.01)

    async def run():
        sounded = asyncio.Queue()
        hear = Player(Mock(), None, Mock(tone=sounded.put_nowait))._hear
        for _ in range(2):
            hear(state(notice=NOTICE, repeat="emergency"))
        assert sounded.qsize() == 1
        assert [await next_of(sounded) for _ in range(3)] == ["emergency"] * 3
        hear(end)
        count = sounded.qsize()
        await asyncio.sleep(0.05)
        assert sounded.qsize() == count

    asyncio.run(run())
