"""The judge, on records written out by hand: each check can fail, and passes just short of that."""

import pytest

from offnet.drill.model import Action, Expectation, Link
from offnet.protocol.arbitration import CallType, Timers
from tests.drill.story import ARBITRATES, HOLDS, Story


def raised(story, time):
    story.record.actions.append(Action(time, "press", "a", call_type=CallType.EMERGENCY))
    return story.tell(time, "a", "granted", call_type="emergency", priority=0)


def test_the_limit():
    brief = Story().talks("a", 1, 5).talks("b", 4.6, 9)
    assert (brief.faults(), brief.verdict().air_time) == ("", 8)
    assert [e.end - e.start for e in brief.verdict().overlaps] == [pytest.approx(0.4)]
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
        (Story().talks("a", 1, 9).act(2, "release", "a").act(8, "press", "a"), "button up"),
        (raised(Story().talks("a", 1, 55), 50), "49.0 s, past the time limit"),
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


def test_a_rise_in_call_type_starts_the_time_limit_afresh():
    assert raised(Story().talks("a", 1, 55), 29).faults() == ""


@pytest.mark.parametrize(
    ("packets", "fault"), [(75, ""), (100, "a sent 960 ms more media than it had permission for")]
)
def test_media_is_counted_against_the_time_on_the_air(packets, fault):
    story = Story().talks("a", 1, 2)
    story.record.sent["a"] = packets
    assert story.faults() == fault


def test_a_radio_lets_go_only_for_a_cause():
    def ends():
        story = Story().act(0.9, "press", "a").state(1, "a", ARBITRATES)
        story.tell(1, "a", "granted", call_type="normal", priority=0)
        return story.tell(31, "a", "released").state(31, "a", "silence")

    assert ends().faults() == "a let go by itself"
    assert ends().act(30.9, "release", "a").faults() == ""
    assert ends().tell(31, "a", "link", up=False).faults() == ""
    assert ends().tell(31 - Timers().T207, "a", "time_warning").faults() == ""


def test_an_emergency_must_be_granted_as_one():
    story = Story().granted("a", 1, 5)
    story.record.actions.append(Action(0.9, "press", "a", call_type=CallType.EMERGENCY))
    assert story.faults() == "a was granted a lower call type than emergency"
    assert story.tell(1.01, "a", "granted", call_type="emergency", priority=0).faults() == ""


@pytest.mark.parametrize(("lossy_at", "excused"), [(0.5, True), (50, False)])
def test_heavy_loss_excuses_only_the_presses_near_it(lossy_at, excused):
    story = Story().talks("a", 2, 5, wait=0.4).talks("b", 2.1, 2.2, wait=0.4)
    story.record.actions += [
        Action(lossy_at, "link", link=Link(loss=0.5)),
        Action(lossy_at + 0.5, "link", link=Link()),
    ]
    story.record.scenario = story.record.scenario._replace(
        actions=tuple(action for action in story.record.actions if action.link),
        settings=story.record.scenario.settings._replace(max_transmitters=2),
    )
    assert ("no grant in 300 ms" not in story.faults()) is excused
