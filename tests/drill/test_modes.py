"""The judge on queueing, self arbitration and anyway: each check fails on a record of its own."""

import pytest

from offnet.drill import summary, sweep
from offnet.drill.model import Expectation, Link
from offnet.protocol.arbitration.settings import Approach
from tests.drill.story import HOLDS, Story


def busy(**more):
    """With a queue, and a on the air from 1 s to 5 s."""
    return Story(queueing=True, **more).talks("a", 1, 5)


def test_anyway_takes_no_slot_and_needs_no_arbitrator():
    assert Story().talks("a", 1, 5).anyway("b", 2, 9).faults() == ""
    assert "a was refused with room" in Story().anyway("b", 2, 9).refused("a", 4).faults()


def test_anyway_needs_the_users_choice_and_the_groups_leave():
    assert "no anyway press" in Story().anyway("b", 2, 9, chosen=False).faults()
    assert "no anyway press" in Story().anyway("b", 2, 3).anyway("b", 4, 5, chosen=False).faults()
    assert "forbids" in Story(allow_anyway=False).anyway("b", 2, 9).faults()


def test_anyway_keeps_the_time_limit():
    assert "past the time limit" in Story().anyway("b", 2, 33).faults()


@pytest.mark.parametrize("allowed", [True, False])
def test_an_anyway_press_is_refused_only_where_forbidden(allowed):
    story = Story(allow_anyway=allowed).talks("a", 1, 5).act(2, "press", "b", anyway=True)
    assert ("b was refused" in story.tell(2.1, "b", "rejected").faults()) == allowed


def test_self_arbitration_has_a_limit_and_no_arbitrator():
    def story():
        return Story(arbitration=Approach.SELF).talks("a", 1, 5, HOLDS)

    assert story().faults() == ""
    assert "over the limit" in story().talks("b", 2, 5, HOLDS).faults()
    assert "an arbitrator under self" in story().talks("b", 6, 6.01).faults()


def test_queued_answers_a_press_that_has_no_room():
    assert busy().waits("b", 2).granted("b", 5.1, 8).faults() == ""
    assert "c was queued with room or rank" in busy().waits("c", 2).leaves("c", 3).faults()


def test_a_queued_radio_does_not_stick():
    assert "queued with its button up" in busy().waits("b", 2).act(3, "release", "b").faults()
    for granted, stuck in (5.4, False), (5.6, True):
        story = busy().act(4, "kill", "a").waits("b", 2).granted("b", granted, 8)
        assert story.faults() == "b stayed queued for 1.6 s though there was room" * stuck


def test_equal_ranks_are_served_in_order():
    def faults(pressed, **more):
        story = busy(**more).waits("b", 2).waits("d", pressed, 2)
        return story.granted("d", 5.1, 6).granted("b", 6.1, 8).faults()

    assert faults(3) == "d was served before b, which was queued first"
    assert faults(2.005) == ""
    assert faults(3, link=Link(deaf=frozenset({("b", "d")}))) == ""


def test_anyway_jumps_no_queue_though_a_daemon_stamps_its_grant_before_its_state():
    story = busy().waits("b", 2).leaves("b", 4).act(3, "press", "d", anyway=True)
    story.tell(3.01, "d", "granted", call_type="normal", priority=0, anyway=True)
    assert story.state(3.0101, "d", HOLDS).leaves("d", 6).faults() == ""


def test_the_next_radio_is_on_the_air_in_300_ms():
    def story(granted, **more):
        return busy(**more).waits("b", 2).granted("b", granted, 8)

    assert story(5.29).faults() == ""
    assert story(5).verdict().turn_times == [0]
    assert story(5.31).faults() == "a released slot stayed free for 310 ms: b waited"
    assert story(5.31, link=Link(loss=0.3)).faults() == ""
    assert busy().waits("b", 2).leaves("b", 5.1).verdict().turns == []
    assert "stayed free" in busy().waits("b", 2).leaves("b", 5.5).faults()
    slow = story(5.2)
    lines = summary.lines(summary.summarise(slow.record, slow.verdict()))
    assert "within 300 ms of 100.0% of 1 releases" in "".join(lines)


@pytest.mark.parametrize(("late", "ok"), [(1, True), (2, False)])
def test_a_sweep_holds_the_queue_to_99_percent(late, ok):
    figures = {"ok": True, "air_time": 9} | dict.fromkeys(
        ("too_many_share", "access_in_time", "access_p50")
    )
    run = sweep.Run([], [], [0.1], [0.1] * (100 - late) + [0.4] * late, figures)
    (row,) = sweep.rows([sweep.Variant({}, busy(link=Link(loss=0.1)).record.scenario)], [[run]])
    assert row["ok"] == ok
    assert f"{100 - late}.00%" in list(sweep.lines([row]))[-1]


@pytest.mark.parametrize(
    ("key", "right", "wrong"),
    [("queue", ("b", "d"), ("d", "b")), ("queue", ("b", "d"), ()), ("anyway", {"c"}, set())],
)
def test_expectations(key, right, wrong):
    def faults(value):
        story = busy(expect=(Expectation(3, **{key: value}),)).anyway("c", 2, 4)
        return story.waits("b", 2).waits("d", 2.5, 2).leaves("b", 4).leaves("d", 4).faults()

    assert faults(right) == ""
    assert faults(wrong).startswith("expected")
