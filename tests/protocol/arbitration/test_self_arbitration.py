"""Self arbitration, which is offnet's own."""

import pytest

from offnet.protocol.arbitration import Approach, CallType, Kind, Participant, Settings, State
from offnet.wire import Field
from tests.protocol.arbitration.bench import (
    GRANTED,
    ME,
    REJECTED,
    REQUEST,
    REVOKED,
    TAKEN,
    A,
    Z,
    arbitrating,
    silent,
)
from tests.protocol.proofs.world import Press, World

SELF = 0x8200


def says(b, user, priority=0, bits=SELF):
    return b.hear(GRANTED, user, priority=priority, bits=bits, press=1, ticket=1)


def talking(limit=1, *press):
    b = silent(limit, arbitration=Approach.SELF).do("press", *press).wait(0.12)
    assert (b.state, b.radio.arbitrator, b.messages(TAKEN)) == (State.HAS_PERMISSION, None, [])
    assert [
        (m.get(Field.USER_ID), m.get(Field.INDICATOR) & 0x200) for m in b.messages(GRANTED)
    ] == [(ME, 0x200)]
    return b.clear()


def test_with_room_a_radio_decides_alone():
    b = says(silent(2, arbitration=Approach.SELF), A).do("press").wait(0.12, A)
    assert (b.radio.transmitting, b.radio.arbitrator) == (True, None)


def test_the_lowest_gives_way_or_denies_by_rank():
    assert talking().hear(REQUEST, Z, bits=SELF).users(REJECTED) == [Z]
    b = talking().hear(REQUEST, A, priority=1, bits=SELF)
    assert (b.radio.transmitting, b.users(REVOKED), b.users(GRANTED)) == (False, [ME], [A])


def test_only_the_lowest_answers():
    b = says(talking(2), A).wait(0.2, A).clear().hear(REQUEST, Z, priority=1, bits=SELF)
    assert (b.radio.transmitting, b.users(REJECTED), b.users(GRANTED)) == (True, [], [ME])


def test_the_asker_takes_the_answer():
    def asking():
        return says(silent(arbitration=Approach.SELF), A).do("press", 1)

    assert asking().hear(REVOKED, A, cause=4).hear(GRANTED, A, ME).radio.transmitting
    assert asking().hear(REJECTED, A, ME, cause=1).told("rejected") == [("limit reached", 1)]


@pytest.mark.parametrize(
    ("rival", "priority", "stays"), [(A, 0, True), (Z, 0, False), (A, 1, False)]
)
def test_after_a_merge_the_lower_leaves(rival, priority, stays):
    assert says(talking(), rival, priority).radio.transmitting is stays


def test_an_emergency_leaves_only_when_it_is_answered():
    b = says(talking(1, 0, CallType.EMERGENCY), Z, 0, 0x1200)
    assert (b.radio.transmitting, b.users(REQUEST)) == (True, [ME])
    assert not b.hear(REJECTED, Z, ME, cause=1).radio.transmitting


def test_radios_that_disagree_warn_once_and_keep_the_limit():
    b = talking().hear(TAKEN, A).hear(TAKEN, A).hear(REVOKED, A, ME, cause=3)
    assert (b.told("mismatch"), b.radio.transmitting) == ([(A, "arbitration")], False)
    b = says(arbitrating(), A)
    assert (b.told("mismatch"), b.users(REVOKED)) == ([(A, "arbitration")], [A])


@pytest.mark.parametrize(("limit", "waits"), [(1, True), (2, False)])
def test_a_higher_request_holds_a_press_back_only_without_room_for_both(limit, waits):
    b = silent(limit, arbitration=Approach.SELF).do("press").wait(0.079)
    assert b.hear(REQUEST, Z, bits=SELF).wait(0.045).radio.transmitting is not waits


@pytest.mark.parametrize("approach", Approach)
@pytest.mark.parametrize("limit", [1, 2])
def test_a_race_for_a_broadcast_has_one_winner_and_an_emergency_still_breaks_in(approach, limit):
    settings = Settings(max_transmitters=limit, arbitration=approach, kind=Kind.BROADCAST)
    world = World(Participant, settings)
    world.press("a", Press("normal"))
    world.press("b", Press("normal"))
    world.run(1)
    assert len(world.on_air) == 1
    world.press("c", Press("emergency", call_type=CallType.EMERGENCY))
    world.run(0.3)
    assert "c" in world.on_air
    assert len(world.on_air) == limit
