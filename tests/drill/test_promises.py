"""The judge, on records written out by hand: each check can fail, and passes just short of that."""

import pytest

from offnet.arbitration import Timers
from offnet.drill.model import Expectation, Link
from tests.drill.story import HOLDS, Story


def test_the_limit():
    brief = Story().talks("a", 1, 5).talks("b", 4.6, 9)
    assert (brief.faults(), brief.verdict().air_time) == ("", 8)
    assert brief.verdict().over_limit == pytest.approx(0.4)
    assert "over the limit for 600 ms: a, b" in Story().talks("a", 1, 5).talks("b", 4.4, 9).faults()


def test_the_limit_binds_only_radios_that_hear_each_other():
    one_way = Link(deaf=frozenset({("a", "b")}))
    assert Story(one_way).talks("a", 1, 5).talks("b", 2, 5).faults() == ""
    assert (
        "over the limit"
        in Story(one_way).talks("a", 1, 5).talks("b", 2, 5).talks("c", 3, 5).faults()
    )


def test_slower_timers_stretch_the_promises():
    assert Story(timers=Timers(T201=0.2, T205=0.4)).talks("a", 1, 5).talks("b", 3, 9).faults() == ""


def test_exactly_one_arbitrator():
    assert Story(max_transmitters=2).talks("a", 1, 5).talks("b", 2, 5, HOLDS).faults() == ""
    assert "two arbitrators" in Story(max_transmitters=2).talks("a", 1, 5).talks("b", 2, 5).faults()
    assert "no arbitrator" in Story().talks("b", 2, 5, HOLDS).faults()


def test_access():
    assert Story().talks("a", 1, 5).refused("b", 2).faults() == ""
    assert "b was refused with room or rank" in Story().refused("b", 2).faults()
    assert "c was refused with room or rank" in Story().talks("a", 1, 5).refused("c", 2).faults()
    assert "no grant in 300 ms" in Story().talks("a", 1, 5, wait=0.31).faults()
    assert "no answer" in Story().act(1, "press", "a").faults()


def test_the_loser_of_a_race_had_no_room():
    story = Story().talks("a", 1.05, 5).refused("b", 1)
    assert [(press.radio, press.entitled) for press in story.verdict().presses] == [
        ("a", True),
        ("b", False),
    ]


@pytest.mark.parametrize(
    ("story", "fault"),
    [
        (Story().talks("a", 1, 9).act(5, "release", "a"), "button up"),
        (Story().talks("a", 1, 32), "past the time limit"),
        (Story().act(1, "press", "a").state(1, "a", "pending_request"), "waited for an answer"),
        (Story().state(1, "a", "pending_delegated"), "waited for a successor"),
        (Story().state(1, "a", "has_no_permission"), "idle channel for busy"),
    ],
)
def test_nothing_sticks(story, fault):
    assert fault in story.faults()


def test_a_dead_radio_is_off_the_air_and_its_presses_do_not_count():
    story = Story().talks("a", 1, 9).act(2, "kill", "a").act(3, "press", "a").talks("b", 4, 8)
    assert (story.faults(), len(story.verdict().presses)) == ("", 2)


@pytest.mark.parametrize(
    ("key", "right", "wrong"),
    [
        ("on_air", {"a"}, set()),
        ("transmitters", 1, 0),
        ("arbitrator", "a", "b"),
        ("arbitrators", 1, 0),
        ("refused", {"b"}, {"c"}),
    ],
)
def test_expectations(key, right, wrong):
    def faults(value):
        return (
            Story(expect=(Expectation(3, **{key: value}),))
            .talks("a", 1, 5)
            .refused("b", 2)
            .faults()
        )

    assert faults(right) == ""
    assert faults(wrong).startswith("expected")


def test_a_missing_record_fails_the_drill():
    story = Story()
    story.record.missing["b"] = "unreachable"
    assert story.faults() == "b: unreachable"
