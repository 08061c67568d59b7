"""The mixer and the tones, in virtual time."""

from array import array
from itertools import combinations
from random import Random

import pytest

from offnet.media import tones
from offnet.media.play.mixer import LEAD, MAX_LAG, Mixer

RATE = 48_000


def sound(value, seconds):
    return array("h", [value] * round(seconds * RATE)).tobytes()


def drain(mixer, now, until=1e9):
    """The samples that are taken, by their number."""
    heard = {}
    while (due := mixer.deadline) is not None and due <= until:
        now = max(now, due)
        at, data = mixer.take(now)
        assert now <= at + LEAD
        assert round(at * RATE) not in heard
        heard |= dict(enumerate(array("h", data), round(at * RATE)))
    return heard


@pytest.mark.parametrize("seed", range(30))
def test_what_is_heard_is_the_sum_of_the_sources_each_at_its_time(seed):
    random, mixer, expected = Random(seed), Mixer(), {}
    for source in range(random.randint(1, 4)):
        start, value = 100 * RATE + random.randrange(4800, 14400), random.randint(-8000, 8000)
        for frame in range(3):
            rounding = random.uniform(-0.002, 0.002) * bool(frame)
            mixer.add(source, sound(value, 0.04), start / RATE + frame * 0.04 + rounding, 100)
        for n in range(start, start + 3 * 1920):
            expected[n] = expected.get(n, 0) + value
    assert drain(mixer, 100) == expected


@pytest.mark.parametrize(("value", "limit"), [(20000, 32767), (-20000, -32768)])
def test_a_sum_that_is_too_loud_is_clipped(value, limit):
    mixer = Mixer()
    for source in "ab":
        mixer.add(source, sound(value, 0.04), 10.1, 10)
    assert set(drain(mixer, 10).values()) == {limit}


def test_late_speech_is_played_late_but_does_not_pile_up():
    mixer = Mixer()
    for value in range(1, 40):
        mixer.add("a", sound(value, 0.04), 5 + value * 0.04, 10)
    mixer.add("c", sound(80, 0.04), 20, 10)
    assert list(dict.fromkeys(drain(mixer, 10).values())) == list(
        range(1, round(MAX_LAG / 0.04) + 2)
    )


def test_a_stall_of_the_player_loses_no_speech():
    mixer = Mixer()
    mixer.add("a", sound(1, 0.04), 10.1, 10)
    heard = drain(mixer, 10.5)
    assert (len(heard), min(heard) >= 10.5 * RATE) == (1920, True)


def test_tones_follow_each_other_and_outlast_muting():
    mixer = Mixer()
    mixer.add("talker", sound(4, 1), 10.02, 10)
    mixer.add("tones", sound(1, 0.1), None, 10)
    mixer.add("tones", sound(2, 0.1), None, 10)
    mixer.keep_only("tones")
    assert list(drain(mixer, 10).values()) == [1] * 4800 + [2] * 4800


def test_no_two_tones_share_a_pitch():
    pitches = [{hertz for hertz, _ in notes} - {0} for notes in tones.TONES.values()]
    assert all(one.isdisjoint(other) for one, other in combinations(pitches, 2))
    assert len(tones.samples("refused")) == 2 * RATE * 0.5
    assert tones.samples("from a newer daemon") == b""


def test_tones_that_mean_a_loss_differ_in_tune_and_not_only_in_pitch():
    def tune(name):
        pitches = [hertz for hertz, _ in tones.TONES[name] if hertz]
        return tuple(sorted(set(pitches)).index(hertz) for hertz in pitches)

    names = "cut_off", "alert_cancelled", "network_lost", "link_lost", "refused"
    assert len(set(map(tune, names))) == len(names)
