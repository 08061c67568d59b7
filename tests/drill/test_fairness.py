"""Each allowance that the judge makes, beside a planted fault that it must still catch."""

import pytest

from offnet.drill.model import Action, Link
from offnet.drill.record import Crossing, Outage, SentDatagram
from offnet.protocol.arbitration import Kind
from tests.drill.story import HOLDS, Story


def knows_of_a(story, radio, time):
    return story.tell(time, radio, "transmitter_started", id=story.record.scenario.radio("a").id)


def cut_off(intruder, *, knew):
    story = Story().talks("a", 1, 3.1).talks(intruder, 3, 9).tell(3.1, "a", "revoked")
    if intruder == "c":
        grant = [each for _, _, each in story.record.events if each["event"] == "granted"][-1]
        grant["priority"] = 5
    return (knows_of_a(story, intruder, 1) if knew else story).faults()


def test_a_talker_is_not_cut_off_by_an_equal_that_knew_of_it():
    assert cut_off("b", knew=True) == "a was cut off by b, which knew of it and had no rank"
    assert cut_off("b", knew=False) == ""
    assert cut_off("c", knew=True) == ""


def test_a_press_does_not_end_without_a_word_to_its_user():
    def ends():
        story = Story().act(0.9, "press", "a").state(1, "a", "transmission_arbitration")
        story.tell(1, "a", "granted", call_type="normal", priority=0)
        return story.tell(3, "a", "state", state="silence", previous="transmission_arbitration")

    assert ends().faults() == "a dropped its press without telling its user"
    assert ends().tell(2.99, "a", "revoked").faults() == ""


def test_an_outage_counts_as_out_of_range_only_while_it_lasts():
    def faults(*outages):
        story = Story().talks("a", 1, 5).talks("b", 2, 3)
        story.record.outages += [Outage(start, end, "a", "b") for start, end in outages]
        return story.faults()

    assert faults((1.5, 2.6)) == ""
    assert "over the limit for 1.0 s: a, b" in faults((1.5, 2.4))
    too_short_to_take_a_round_of_requests = [(2 + n / 10, 2.07 + n / 10) for n in range(10)]
    assert "over the limit for 1.0 s" in faults(*too_short_to_take_a_round_of_requests)


def test_a_chain_of_short_faults_counts_as_one():
    in_turn = Story(max_transmitters=2).talks("a", 1, 1.4, HOLDS).talks("b", 1.3, 1.7, HOLDS)
    assert in_turn.faults() == "on the air with no arbitrator for 700 ms: a, b"


def test_a_restart_ends_a_press():
    assert Story().act(1, "press", "a").act(1.2, "restart", "a").faults() == ""
    assert "no answer" in Story().act(1, "press", "a").act(2.5, "restart", "a").faults()


def test_a_slot_that_a_rival_won_was_no_room():
    assert Story().talks("a", 1.05, 1.06).refused("b", 1).faults() == ""
    assert "refused with room" in Story().talks("a", 1.2, 1.3).refused("b", 1).faults()


def test_loss_does_not_excuse_a_slot_whose_release_was_heard():
    story = Story(Link(loss=0.3), max_transmitters=2).talks("a", 1, 2).talks("b", 2.2, 5)
    assert story.refused("d", 2.3).faults() == "d was refused with room or rank"


def test_a_radio_that_joined_a_broadcast_may_be_refused():
    def faults(*calls):
        story = Story(kind=Kind.BROADCAST).refused("b", 2)
        story.record.actions += [Action(1, "join", radio, call="join") for radio in calls]
        return story.faults()

    assert faults("b") == ""
    assert faults("a").startswith("b was refused with room or rank")


def passed_over(position=1):
    """B waits, and then D, but D is served first."""
    story = Story(queueing=True).talks("a", 1, 4).waits("b", 2, position).waits("d", 3)
    return story.granted("d", 4.1, 5).granted("b", 5.1, 6)


JUMPED = "d was served before b, which was queued first"


def test_neither_loss_nor_a_death_nor_a_restart_excuses_a_jump():
    lossy = passed_over()
    lossy.record.datagrams += [
        SentDatagram(3.5 + n / 25, "a", "control", b"", ("c", "d")) for n in range(3)
    ]
    far_back = passed_over(position=9).act(3.95, "kill", "a")
    pressed_again = passed_over().waits("d", 1.5).leaves("d", 2.8)
    restarted = passed_over().act(2.5, "restart", "d")
    for story in lossy, far_back, pressed_again, restarted:
        assert story.faults() == JUMPED


def test_a_radio_out_of_range_of_the_talker_may_be_passed_over_and_that_is_counted():
    def verdict(*deaf):
        story = passed_over()
        story.record.outages.append(Outage(3.2, 3.5, *deaf))
        return story.faults(), [each.allowance for each in story.verdict().excused]

    assert verdict("a", "c") == (JUMPED, [])
    assert verdict("a", "b") == ("", ["range"])


def test_a_talker_on_another_island_excuses_nothing():
    apart = Link(deaf=frozenset(pair for r in "bcd" for pair in ((r, "a"), ("a", r))))
    assert "b was refused with room" in Story(apart).talks("a", 1, 5).refused("b", 2).faults()
    assert "no grant in 300" in Story(apart).talks("a", 1, 5).talks("b", 2, 3, wait=0.4).faults()


def test_two_refused_presses_do_not_excuse_each_other():
    faults = Story().refused("a", 1).refused("b", 1).faults()
    assert "a was refused with room" in faults
    assert "b was refused with room" in faults


@pytest.mark.parametrize(("lossy_from", "excused"), [(1, True), (4, False)])
def test_the_spare_late_press_must_have_met_loss(lossy_from, excused):
    story = Story().talks("a", 2, 5, wait=0.4)
    story.record.actions.append(Action(lossy_from, "link", link=Link(loss=0.01)))
    assert (story.faults() == "") is excused


def test_a_refused_rival_took_the_room_only_if_it_was_given_a_slot():
    story = Story().refused("a", 1).refused("b", 1.005)
    assert "b was refused" in story.faults()
    assert "b was refused" not in knows_of_a(story, "c", 1.004).faults()
    assert "a was refused" in story.faults()


def test_a_race_against_a_rival_that_was_then_refused_may_take_time():
    def faults(rival_pressed):
        story = Story(Link(loss=0.0)).talks("a", 2.4, 5, wait=0.4).act(rival_pressed, "press", "b")
        return story.tell(rival_pressed + 0.4, "b", "rejected").faults()

    assert faults(2.05) == ""
    assert "a had room or rank, but no grant" in faults(3)
    assert "no grant" in Story().refused("a", 1).talks("b", 1.9, 5, wait=0.9).faults()


def test_a_slot_is_no_room_while_its_media_still_arrives():
    def faults(last_packet):
        story = Story().talks("a", 1, 2).talks("b", 2.5, 3, wait=0.35)
        story.record.crossings.append(Crossing(last_packet, "a", "video", 800, True))
        return story.faults()

    assert faults(2.2) == ""
    assert "b had room or rank, but no grant" in faults(2.05)


def test_a_talker_that_is_back_at_once_was_still_cut_off():
    story = Story(max_transmitters=2).talks("c", 0.5, 3.12, HOLDS).talks("a", 1, 3.1)
    story.talks("b", 3, 9, HOLDS).tell(3.1, "a", "revoked").granted("a", 3.15, 9)
    story.tell(0.6, "b", "transmitter_started", id=story.record.scenario.radio("c").id)
    assert "a was cut off by b" in knows_of_a(story, "b", 1).faults()


def test_a_talker_that_the_arbitrator_cannot_hear_may_lose_its_slot():
    def faults(*deaf):
        story = Story().talks("a", 1, 3.1).talks("b", 3, 9).tell(3.1, "a", "revoked")
        story.record.outages.append(Outage(2.9, 3.3, *deaf))
        return knows_of_a(story, "b", 1).faults()

    assert faults("a", "b") == ""
    assert "a was cut off by b" in faults("b", "a")


def test_a_radio_that_is_served_a_moment_later_was_not_passed_over():
    def faults(served):
        story = Story(queueing=True).talks("a", 1, 4).waits("b", 2).waits("d", 3)
        return story.granted("d", 4.1, served - 0.01).granted("b", served, 6).faults()

    assert (faults(4.15), faults(4.3)) == ("", JUMPED)


def test_a_turn_may_go_to_a_radio_that_the_talker_cannot_hear():
    def faults(served):
        story = Story(Link(deaf=frozenset({("b", "a")})), queueing=True).talks("a", 1, 4)
        story.record.actions.append(Action(4.2, "link", link=Link()))
        story.waits("b", 2).waits("d", 3).granted("b", 4.1, 10).granted("d", served, 11)
        return story.faults()

    assert faults(10.1) == ""
    assert "stayed free for 900 ms" in faults(10.9)


def test_a_slot_lingers_while_the_arbitrator_has_heard_no_copy_of_the_release():
    def faults(*heard_by):
        story = Story(Link(loss=0.1), max_transmitters=3).talks("c", 0.5, 5)
        story.talks("a", 1, 2, HOLDS).talks("b", 2.1, 5, HOLDS, wait=0.01).refused("d", 2.3)
        story.record.datagrams.append(SentDatagram(2, "a", "control", b"", heard_by))
        return story.faults()

    assert faults("b", "d") == ""
    assert faults("b", "c", "d") == "d was refused with room or rank"


def test_a_radio_that_restarted_on_the_air_fills_one_slot():
    story = Story(max_transmitters=2).talks("a", 1, 2).act(2, "restart", "a").talks("a", 2.2, 5)
    assert "b was refused with room" in story.refused("b", 2.3).faults()


def test_an_alert_that_is_cancelled_at_once_need_not_arrive():
    def faults(cancelled):
        return Story().act(1, "alert", "a").act(cancelled, "alert_cancel", "a").faults()

    assert faults(1) == ""
    assert "the alert of a did not reach b" in faults(2.1)


def test_time_with_too_many_talkers_is_reported_even_where_it_is_excused():
    story = Story().talks("a", 1, 5).talks("b", 2, 3)
    story.record.outages.append(Outage(1.5, 3, "a", "b"))
    verdict = story.verdict()
    assert [(each.start, each.end) for each in verdict.crowding] == [(2, 3)]
    assert (verdict.overlaps, verdict.violations) == ([], [])
    assert {each.allowance for each in verdict.excused} == {"burst"}
