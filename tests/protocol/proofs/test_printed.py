"""Each way in which the printed text fails, beside offnet in the same drill."""

import pytest

from offnet.drill import scenario, sim
from offnet.drill.promises import judge


def printed(drill, seed=1):
    radios = tuple(radio._replace(printed=True) for radio in drill.radios)
    return judge(sim.run(drill._replace(radios=radios), seed))


def held(name, seconds):
    """A shipped drill in which the buttons that are down at `seconds` stay down."""
    drill = scenario.find(name)
    actions = tuple(action for action in drill.actions if action.time <= seconds)
    return drill._replace(actions=actions, duration=60, expectations=())


@pytest.mark.parametrize(
    "name", ["pre-emption", "last-slot", "islands-meet", "hand-over-emergency"]
)
def test_offnet_keeps_the_promises_that_the_printed_text_breaks(name):
    drill = scenario.find(name)
    assert {v.promise for v in printed(drill).violations} & {"limit", "access"}
    assert judge(sim.run(drill, 1)).violations == []


def test_a_pre_empted_radio_goes_on_transmitting():
    history = printed(scenario.find("pre-emption")).history
    assert set(history.at(3.5).on_air) == {"alpha", "bravo", "charlie"}


def test_the_last_slot_is_granted_twice():
    verdict = printed(scenario.find("last-slot"))
    assert [press.outcome for press in verdict.presses] == ["granted"] * 3
    assert verdict.history.at(2.5).arbitrators == {"alpha"}


def test_islands_keep_two_arbitrators_until_t207():
    history = printed(held("islands-meet", 3)).history
    assert all(m.arbitrators == {"alpha", "charlie"} for m in history.during(2.5, 30.5))
    assert not history.at(31).arbitrators & {"alpha", "charlie"}


def test_an_arbitrator_that_has_handed_over_is_locked_out_of_an_emergency():
    verdict = printed(held("hand-over-emergency", 4))
    emergencies = [press for press in verdict.presses if press[1:3] == ("alpha", (2, 0))]
    assert {press.outcome for press in emergencies if press.time < 30} == {"refused"}
    (wait,) = [s for s in verdict.history.spans["alpha"] if s.state == "pending_delegated"]
    assert wait.end - wait.start > 30


def test_a_busy_group_is_over_the_limit_for_much_of_its_air_time():
    verdicts = [printed(scenario.find("busy-group", {"link.loss": 0.3}), seed) for seed in range(3)]
    over_limit = sum(e.end - e.start for v in verdicts for e in v.overlaps)
    assert over_limit > 0.05 * sum(v.air_time for v in verdicts)
