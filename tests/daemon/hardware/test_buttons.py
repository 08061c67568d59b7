import errno
import random

import pytest

TALK = '[[button]]\nrole = "talk"\nline = 3\n'
KEY = '[[button]]\nrole = "emergency"\ndevice = "USB Button"\nkey = "F1"\n'
DOWN, UP = ("talk", True), ("talk", False)
F1 = 59


def test_a_bouncing_press_is_one_press_and_then_nothing_wakes(bench):
    panel = bench.start(TALK)
    assert bench.requests[3] == {"active_low": True, "bias": "pull-up", "consumer": "offnet:talk"}
    bench.move(3, (True, 0.001), (False, 0.002), (True, 0.5))
    assert bench.presses == [DOWN]
    bench.move(3, (False, 0.001), (True, 0.003), (False, 0.02))
    assert (bench.presses, bench.reports, panel.deadline) == ([DOWN, UP], [], None)


def test_a_tap_shorter_than_the_debounce_time_is_nothing(bench):
    bench.start(TALK)
    bench.move(3, (True, 0.004), (False, 1))
    assert bench.presses == []


def test_a_release_survives_a_mislabelled_edge(bench):
    bench.start(TALK)
    bench.move(3, (True, 0.1))
    bench.edge(3, False, says=True)
    bench.run(0.02)
    assert bench.presses == [DOWN, UP]


def test_a_whole_press_that_is_read_late_counts(bench):
    bench.start(TALK)
    for level in (True, False):
        bench.edge(3, level)
        bench.now += 0.1
    bench.run(0)
    assert bench.presses == [DOWN, UP]


@pytest.mark.parametrize("seed", range(20))
def test_any_chatter_alternates_and_settles_to_the_real_level(bench, seed):
    dice = random.Random(seed)
    bench.start(TALK)
    for _ in range(100):
        bench.edge(3, not bench.levels[3], says=dice.choice([None, None, None, True, False]))
        bench.now += dice.choice([0, 0, 0.02])
        bench.run(dice.expovariate(200))
    bench.move(3, (bool(seed % 2), 0.011))
    assert bench.presses == [DOWN, UP] * (len(bench.presses) // 2) + [DOWN] * (seed % 2)


@pytest.mark.parametrize("mode", ["hold", "toggle"])
def test_a_button_held_at_start_is_reported_and_waits_for_a_fresh_press(bench, mode):
    bench.levels[3] = True
    bench.start(f'{TALK}mode = "{mode}"')
    assert "fit a pull-up resistor" in bench.reports[0]
    bench.move(3, (False, 0.001), (True, 1), (False, 0.1))
    assert (bench.presses, bench.reports[1:]) == ([], [None])
    bench.move(3, (True, 0.1))
    assert bench.presses == [DOWN]


def test_a_toggle_starts_stops_and_starts_again_after_an_end(bench):
    panel = bench.start(f'{TALK}mode = "toggle"')
    pulse = (True, 0.1), (False, 0.1)
    bench.move(3, *pulse)
    assert bench.presses == [DOWN]
    bench.move(3, *pulse, *pulse)
    panel.ended("talk")
    assert bench.presses == [DOWN, UP, DOWN]
    bench.move(3, *pulse)
    assert bench.presses == [DOWN, UP, DOWN, UP, DOWN]


def test_two_buttons_of_a_role_are_one_and_an_end_does_not_press_them_again(bench):
    panel = bench.start(TALK + TALK.replace("3", "4"))
    bench.move(3, (True, 0.1))
    bench.move(4, (True, 0.1))
    panel.ended("talk")
    bench.move(3, (False, 0.1))
    assert bench.presses == [DOWN]
    bench.move(4, (False, 0.1))
    assert bench.presses == [DOWN, UP]


def test_a_line_without_interrupts_is_reported_and_polled(bench):
    bench.refusals["edges"] = errno.ENXIO
    panel = bench.start(TALK)
    for level in (True, False):
        bench.levels[3] = level
        bench.run(0.03)
    assert bench.presses == [DOWN, UP]
    assert "no edge interrupts" in panel.faults[0]


def test_a_key_is_awaited_used_lost_and_found_again(bench):
    bench.plug("event0", "USB Button", [1])
    panel = bench.start(KEY)
    assert "no such key on" in panel.faults[0]
    bench.plug("event1", "USB  button", [F1])
    bench.run(1.1)
    assert bench.reports[-1] is None
    for value in (1, 2, 2, 0, 1):
        bench.key("event1", F1, value)
    bench.run(0)
    bench.unplug("event1")
    bench.run(0)
    assert [down for _, down in bench.presses] == [True, False, True, False]
    assert "No such device" in bench.reports[-1]
    bench.plug("event7", "USB Button", [F1])
    bench.run(1.1)
    bench.key("event7", F1, 1)
    bench.run(0)
    assert (bench.presses[4:], panel.faults, panel.deadline) == ([("emergency", True)], [], None)


def test_a_key_by_path(bench):
    bench.plug("event2", "anything", [F1])
    (bench.root / "by-id").symlink_to(bench.root / "input/event2")
    bench.start(KEY.replace("USB Button", str(bench.root / "by-id")))
    bench.key("event2", F1, 1)
    bench.run(0)
    assert bench.presses == [("emergency", True)]


def test_a_rotary_switch_counts_from_the_start_and_only_where_it_rests(bench):
    bench.levels[2] = True
    bench.start(
        "".join(f'[[button]]\nrole = "select"\nposition = {n}\nline = {n}\n' for n in (1, 2, 3))
    )
    assert (bench.positions, bench.panel.faults) == ([2], [])
    for line, level in (3, True), (2, False), (3, False), (1, True):  # make before break, and after
        bench.move(line, (level, 0.05))
    assert (bench.positions, bench.presses) == ([2, 3, 1], [])
