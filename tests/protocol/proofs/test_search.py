"""The search, shallow. tests/slow/test_search.py goes deeper."""

import pytest

from offnet.drill.printed import Printed
from offnet.protocol.arbitration import Participant, Settings
from offnet.protocol.arbitration.procedures import arbitrating, listening, requesting
from tests.protocol.proofs import search as s
from tests.protocol.proofs.world import World

ONE, TWO = Settings(max_transmitters=1), Settings(max_transmitters=2)


@pytest.mark.parametrize(("start", "limit"), s.cases())
def test_every_path_keeps_the_promises(start, limit):
    result = s.search(start, Settings(max_transmitters=limit), 2)
    assert result.fault is None, result.story
    assert result.states > 50


@pytest.mark.parametrize(("mode", "start", "settings", "presses"), s.own_cases())
def test_our_own_procedures_keep_them_too(mode, start, settings, presses):
    result = s.search(start, settings, 1, presses=presses)
    assert result.fault is None, result.story
    assert result.states > 5


@pytest.mark.parametrize(
    ("start", "promise", "fault"),
    [
        (s.one_on_air, s.settles, "over the limit"),
        (s.islands, s.settles, "over the limit"),
        (s.race, s.settles, "not one arbitrator"),
        (s.hand_over, s.emergency_gets_on_air, "an emergency at b is not on the air"),
        (s.one_on_air, s.nothing_sticks, "stuck after everyone released"),
    ],
)
def test_it_catches_the_printed_text(start, promise, fault):
    assert s.search(start, TWO, 4, core=Printed, keep=[promise]).fault == fault


def nothing(*_, **__):
    pass


@pytest.mark.parametrize(
    ("owner", "name", "mutant", "start", "settings", "fault"),
    [
        (arbitrating, "decide", lambda claims, _: claims, s.full, TWO, "over the limit"),
        (arbitrating, "decide", lambda claims, _: claims[:1], s.full, ONE, "an emergency at"),
        (arbitrating, "keep_announcing", nothing, s.islands, TWO, "not one arbitrator"),
        (listening, "update_list", nothing, s.hand_over, TWO, "stuck"),
        (requesting, "try_anyway", nothing, s.refused_anyway, ONE, "anyway was undone"),
        (arbitrating, "take_the_air", nothing, s.silence, ONE, "an emergency at"),
    ],
)
def test_it_catches_a_broken_core(monkeypatch, owner, name, mutant, start, settings, fault):
    monkeypatch.setattr(owner, name, mutant)
    assert fault in s.search(start, settings, 3).story


def test_a_fault_is_told_by_its_shortest_path():
    lines = s.search(s.one_on_air, TWO, 4, core=Printed, keep=[s.settles]).story.splitlines()
    assert [line.split(":")[0].strip() for line in lines[1:-1]] == [
        "0.500 a presses, normal",
        "0.500 c presses, normal",
    ]


def test_states_are_told_apart_by_any_attribute_and_not_by_the_way_there():
    world = World(Participant, ONE)
    one, other = world.copy(), world.copy()
    for copy, order in ((one, "ab"), (other, "ba")):
        for radio in order:
            copy.press(radio, s.NORMAL)
    assert one.key() == other.key() != world.key()
    other.core("c").added_later = [1]
    assert one.key() != other.key()
    assert world.in_state("silence") == ["a", "b", "c"]
