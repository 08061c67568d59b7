"""offnet and radios built to the letter, in one group, each in either role."""

import pytest

from offnet.drill import sim
from offnet.drill.model import Action, DrillRadio, Link, Scenario
from offnet.drill.promises import judge
from offnet.protocol.arbitration import CallType, Settings

either_way = pytest.mark.parametrize("printed", ["a", "b"], ids=["printed leads", "offnet leads"])


def play(printed, limit, *steps, radios="abc", **rules):
    """The radios named in `printed` are built to the letter. Steps are a second apart, from 1."""
    actions = [Action(0, "link", link=Link(delay=(0.003, 0.003)))]
    actions += [Action(time, *step) for time, step in enumerate(steps, 1)]
    radios = tuple(DrillRadio(name, printed=name in printed) for name in radios)
    settings = Settings(max_transmitters=limit, **rules)
    scenario = Scenario("mixed", "", len(steps) + 1, settings, radios, tuple(actions))
    return judge(sim.run(scenario, 1))


def ending(verdict):
    """Who is on the air at the end, and who arbitrates."""
    moment = verdict.history.moments[-1]
    return "".join(sorted(moment.on_air)), "".join(sorted(moment.arbitrators))


def outcomes(verdict):
    return [press.outcome for press in verdict.presses]


@either_way
def test_a_request_with_room_is_granted(printed):
    verdict = play(printed, 2, ("press", "a"), ("press", "b"))
    assert (ending(verdict), verdict.violations) == (("ab", "a"), [])
    assert verdict.presses[1].access_time == pytest.approx(0.006)


@either_way
def test_a_request_without_room_is_refused(printed):
    verdict = play(printed, 1, ("press", "a"), ("press", "b"))
    assert (outcomes(verdict), verdict.violations) == (["granted", "refused"], [])
    assert verdict.presses[1].end == pytest.approx(2.006)


@either_way
def test_a_release_frees_the_slot(printed):
    verdict = play(printed, 2, ("press", "a"), ("press", "b"), ("release", "b"), ("press", "c"))
    assert (ending(verdict), verdict.violations) == (("ac", "a"), [])


@either_way
def test_they_take_turns(printed):
    verdict = play(printed, 1, ("press", "a"), ("release", "a"), ("press", "b"))
    assert (ending(verdict), verdict.violations) == (("b", "b"), [])


@either_way
def test_the_role_is_handed_over(printed):
    verdict = play(printed, 2, ("press", "a"), ("press", "b"), ("release", "a"))
    assert (ending(verdict), verdict.violations) == (("b", "b"), [])


@either_way
@pytest.mark.parametrize("rank", [(5,), (0, CallType.IMMINENT_PERIL), (0, CallType.EMERGENCY)])
def test_a_higher_request_pre_empts_the_arbitrator(printed, rank):
    verdict = play(printed, 1, ("press", "a"), ("press", "b", *rank))
    assert (ending(verdict)[0], verdict.overlaps) == ("b", [])


def test_offnet_obeys_a_printed_arbitrator_that_revokes_it():
    verdict = play("a", 2, ("press", "a", 9), ("press", "b"), ("press", "c", 5))
    assert (ending(verdict), verdict.violations) == (("ac", "a"), [])


def test_offnet_is_not_put_off_by_a_printed_arbitrator_that_has_retired():
    verdict = play("a", 2, ("press", "a"), ("press", "b"), ("release", "a"), ("press", "c"))
    assert (ending(verdict), verdict.violations) == (("bc", "b"), [])


def test_a_printed_radio_follows_a_hand_over_between_offnet_radios():
    verdict = play("c", 2, ("press", "a"), ("press", "b"), ("release", "a"), ("press", "c"))
    assert (ending(verdict), verdict.violations) == (("bc", "b"), [])


def test_a_printed_radio_follows_a_pre_emption_between_offnet_radios():
    verdict = play("c", 1, ("press", "a"), ("press", "b", 5), ("press", "c"))
    assert (ending(verdict), outcomes(verdict)[-1]) == (("b", "b"), "refused")


def test_a_printed_successor_that_does_not_arbitrate_locks_nobody_out():
    emergency = ("press", "c", 0, CallType.EMERGENCY)
    verdict = play("b", 1, ("press", "a"), ("press", "b", 5), emergency)
    assert verdict.presses[-1].access_time < 0.3
    assert ending(verdict)[1] == "c"


def test_a_printed_holder_cannot_be_revoked_but_the_emergency_gets_on_the_air():
    emergency = ("press", "c", 0, CallType.EMERGENCY)
    assert ending(play("b", 2, ("press", "a", 1), ("press", "b"), emergency)) == ("abc", "a")


def test_an_arbitrator_gives_way_in_place_of_a_printed_equal():
    emergency = ("press", "c", 0, CallType.EMERGENCY)
    assert ending(play("b", 2, ("press", "a"), ("press", "b"), emergency)) == ("bc", "c")


def test_a_printed_arbitrator_lets_a_holder_raise_an_emergency():
    emergency = ("press", "b", 0, CallType.EMERGENCY)
    assert "b" in ending(play("a", 2, ("press", "a", 5), ("press", "b"), emergency))[0]


def test_a_queue_never_leads_a_printed_radio_to_claim_arbitration():
    """Radio p asks while others wait, and again after each hand-over from the queue."""
    asks = ("press", "p"), ("release", "p")
    steps = ("press", "a"), ("press", "b"), ("press", "c"), *asks
    steps += ("release", "a"), *asks, ("release", "b"), *asks
    verdict = play("p", 1, *steps, radios="abcp", queueing=True)
    assert [press.outcome for press in verdict.presses if press.radio == "p"] == ["refused"] * 3
    assert (ending(verdict), verdict.overlaps) == (("c", "c"), [])
