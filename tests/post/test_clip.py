"""A transmission's frames as an MP4 file."""

import struct
from itertools import pairwise

import av
import pytest

from offnet.media import h264, rtp
from offnet.media.reception import Depacketizer, Frame
from offnet.post.debrief.clip import LONGEST_FADE, ClipWriter, finish
from offnet.post.debrief.disk import Disk
from tests.post.support import _pictures, _sound

STEP = 0.04  # seconds in a picture, and in a frame of speech


def record(folder, *spells, finisher=finish):
    """Each spell is the start and end of a time in which media come. Returns the files."""
    disk, pictures, sounds = Disk(folder), _pictures("red"), _sound(500)
    clip = ClipWriter(lambda start: disk.open(f"{start:.0f}.mp4", finisher))
    for start, end in spells:
        for n in range(round((end - start) / STEP)):
            at, units = 100 + start + n * STEP, pictures[n % len(pictures)]
            sps = b"" if n % len(pictures) else units[0]
            clip.add(Frame("video", h264.annex_b(units), at, sps))
            clip.add(Frame("audio", sounds[n % len(sounds)], at))
    clip.close()
    disk.close()
    return sorted(folder.iterdir())


def test_a_fade_keeps_its_pause(tmp_path):
    (path,) = record(tmp_path, (0, 1), (3, 4))
    played, loud = 0, []
    with av.open(str(path)) as file:
        for sound in file.decode(audio=0):  # end to end, as a browser plays it
            if max(memoryview(bytes(sound.planes[0])).cast("f")[: sound.samples]) > 0.05:
                loud.append(played)
            played += sound.samples / sound.sample_rate
    with av.open(str(path)) as file:
        shown = [picture.time for picture in file.decode(video=0)]
    for times in loud, shown:
        (pause,) = ((a, b) for a, b in pairwise(times) if b - a > 0.5)
        assert pause == pytest.approx((1, 3), abs=0.06)


def test_a_very_long_fade_begins_another_file(tmp_path):
    files = record(tmp_path, (0, 1), (LONGEST_FADE + 2, LONGEST_FADE + 3))
    assert [path.name for path in files] == ["100.mp4", "132.mp4"]


def test_a_finished_clips_header_has_its_length(tmp_path):
    (path,) = record(tmp_path, (0, 2))
    data = path.read_bytes()
    ticks_a_second, ticks = struct.unpack_from(">II", data, data.index(b"mvhd") + 16)
    assert ticks / ticks_a_second == pytest.approx(2, abs=0.05)
    assert data.index(b"moov") < data.index(b"mdat")


def test_a_clip_that_cannot_be_finished_stays_as_it_was(tmp_path):
    def fail(_, draft):
        draft.write_bytes(b"half")
        raise OSError

    (path,) = record(tmp_path, (0, 2), finisher=fail)
    with av.open(str(path)) as file:
        assert len(list(file.decode(video=0))) == 50


@pytest.mark.parametrize(("kind", "payload"), [(98, b"\xf0\x14" + bytes(32)), (0, bytes(160))])
def test_other_speech_codecs_become_opus(kind, payload):
    entry = {"group": "g", "id": "a", "call_type": "normal", "priority": 0}
    talker = Depacketizer(entry | {"video_ssrc": 1, "audio_ssrc": 2})
    packets = (
        rtp.Packet(False, kind, n, n * (320 if kind else 160), 2, payload) for n in range(50)
    )
    frames = [frame for packet in packets for frame in talker.frames("audio", packet)]
    assert len(frames) in (24, 25)  # of 40 ms
    assert frames[-1].time - frames[0].time == pytest.approx(0.04 * (len(frames) - 1))
