"""The player's delay, in virtual time."""

import random
from itertools import pairwise

import pytest

from offnet.media.play.playout import AUDIO_AHEAD, MAX_DELAY, MIN_DELAY, VIDEO_BEHIND, Playout

FRAME = 0.04
CLOCKS = {"video": 90_000, "audio": 48_000}


def packet(medium, sequence, made):
    """The arguments that describe it."""
    timestamp = round(made * CLOCKS[medium]) % 2**32
    return (timestamp, sequence % 2**16, CLOCKS[medium]) if medium == "audio" else (timestamp,)


def talk(playout, start, frames=100, late=None, lost=(), burst=0.12):
    """For each medium, (arrival, timing) by frame. A late packet holds up those behind it."""
    arrivals = []
    for medium in CLOCKS:
        now = start
        for n in range(frames):
            made = start + n * FRAME
            now = max(now, made - burst + (late or {}).get((medium, n), 0))
            if (medium, n) not in lost:
                arrivals.append((now, n, medium, packet(medium, 65_500 + n, made)))
    played = {medium: {} for medium in CLOCKS}
    for now, n, medium, data in sorted(arrivals):
        played[medium][n] = now, getattr(playout, medium)(*data, now)
    return played["video"], played["audio"]


@pytest.mark.parametrize("start", [5, 2**32 / 90_000 - 1, 2**32 / 48_000 - 1, 1e7])
@pytest.mark.parametrize("burst", [0, 0.12, 1])
def test_a_clean_link_plays_in_step_at_the_least_delay(start, burst):
    for medium in talk(Playout(), start, burst=burst):
        for n, (_, timing) in medium.items():
            assert timing.at == pytest.approx(start + n * FRAME + MIN_DELAY, abs=1e-4)
            assert not timing.lost


@pytest.mark.parametrize("seed", range(20))
def test_late_packets_are_all_played_and_in_order(seed):
    draw = random.Random(seed)
    late = {(m, n): draw.uniform(0, 0.4) for m in CLOCKS for n in draw.sample(range(100), 10)}
    video, audio = talk(Playout(), 100, late=late)
    assert all(timing.at > now + AUDIO_AHEAD - 1e-4 for now, timing in audio.values())
    assert all(timing.at > now - VIDEO_BEHIND - 1e-4 for now, timing in video.values())
    for (_, before), (_, timing) in pairwise(audio.values()):
        assert timing.at - before.at > FRAME - 1e-4
        assert timing.moved == (timing.at - before.at > FRAME + 1e-4)
    assert audio[99][1].at < 100 + 99 * FRAME + 0.4


def test_one_late_medium_delays_both():
    video, audio = talk(Playout(), 100, late={("audio", 20): 0.4})
    assert audio[50][1].at == pytest.approx(100 + 50 * FRAME + 0.36, abs=1e-4)
    assert video[50][1].at == pytest.approx(audio[50][1].at, abs=1e-4)


def test_the_delay_shrinks_between_talkers_once_the_link_is_clean():
    playout = Playout()
    talk(playout, 100, late={("audio", 20): 0.4})
    grown = playout.delay
    _, audio = talk(playout, 106, frames=500)
    assert playout.delay == grown
    for start in 126.2, 128.4, 130.6:  # each pause is shorter than the delay
        end = audio[max(audio)][1].at + FRAME
        _, audio = talk(playout, start, frames=50)
        assert audio[0][1].at >= end
    assert playout.delay == MIN_DELAY


def test_lost_sound_is_concealed_in_time_unless_it_is_long():
    lost = {("audio", n) for n in (10, 35, 36, *range(50, 60))}
    _, audio = talk(Playout(), 100, lost=lost, burst=0)
    concealed = {n: round(timing.lost, 3) for n, (_, timing) in audio.items() if timing.lost}
    assert concealed == {11: 0.04, 37: 0.08}
    assert all(timing.at - timing.lost > now for now, timing in audio.values())


def test_a_stray_timestamp_does_not_put_later_talkers_out_of_step():
    playout = Playout()
    playout.video(*packet("video", 0, 7000), 90)
    video, audio = talk(playout, 100)
    assert video[50][1].at == pytest.approx(audio[50][1].at, abs=1e-4)


def test_any_timestamp_plays_soon():
    playout, draw = Playout(), random.Random(1)
    for n in range(5000):
        now, medium = 100 + n / 100, draw.choice(list(CLOCKS))
        made = now + draw.uniform(-1, 1) * draw.choice([1, 5, 50_000])
        timing = getattr(playout, medium)(*packet(medium, draw.getrandbits(16), made), now)
        assert abs(timing.at - now) < 4.01
        assert MIN_DELAY <= playout.delay <= MAX_DELAY
