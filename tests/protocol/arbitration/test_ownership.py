"""Each piece of state has one writer, and reading changes nothing."""

import ast
from pathlib import Path

import pytest

import offnet.protocol.arbitration
from offnet.protocol.arbitration import Peer
from tests.protocol.arbitration.bench import REQUEST, A, Bench, arbitrating
from tests.protocol.arbitration.stories import story
from tests.protocol.proofs.world import flatten

PACKAGE = Path(offnet.protocol.arbitration.__file__).parent
IDENTITY = {"user", "ssrc", "audio_ssrc", "video_ssrc", "source"}  # of a Peer; Directory owns them
MUTATORS = {
    name
    for mutable, frozen in ((list, tuple), (set, frozenset), (dict, tuple))
    for name in set(dir(mutable)) - set(dir(frozen)) - {"get", "items", "keys", "values", "copy"}
}


def parts(radio):
    """Every object of this package that holds some of a participant's state."""
    found = [radio, radio._m, *vars(radio._m).values()]
    for peer in (Peer(), *radio._m.directory.peers):
        found += [peer, *vars(peer).values()]
    ours = [
        part for part in found if type(part).__module__.startswith("offnet.protocol.arbitration")
    ]
    return [radio, *(part for part in ours if hasattr(part, "__dict__"))]


CONTAINERS = {
    name
    for part in parts(Bench().radio)
    for name, value in vars(part).items()
    if isinstance(value, list | set | dict)
}


def foreign_writes(source):
    """The attributes that this code assigns, deletes or mutates on any object but `self`."""
    written = []
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Attribute(ctx=ast.Store() | ast.Del()):
                written.append(node)
            case ast.Subscript(value=ast.Attribute() as target, ctx=ast.Store() | ast.Del()):
                written.append(target)
            case ast.Attribute(value=ast.Attribute() as target, attr=method):
                if target.attr in CONTAINERS and method in MUTATORS:
                    written.append(target)
            case ast.Call(func=ast.Name(id="setattr" | "delattr" | "vars" as function)):
                yield function
    yield from (node.attr for node in written if ast.unparse(node.value) != "self")


def test_only_its_own_class_writes_an_attribute():
    found = {
        str(path.relative_to(PACKAGE)): names
        for path in PACKAGE.rglob("*.py")
        if (names := set(foreign_writes(path.read_text())))
    }
    assert found == {"directory.py": {*IDENTITY, "setattr"}}


def test_a_peer_leaves_its_identity_to_the_directory():
    tree = ast.parse((PACKAGE / "peers.py").read_text())
    writers = {
        function.name
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if node.attr in IDENTITY
    }
    assert writers == {"__init__"}


@pytest.mark.parametrize(
    "line",
    [
        "m.requester.c201 += 1",
        "a, peer.rank = 1, 2",
        "self._m.now = 0",
        "m.arbitrator.admitted.add(peer)",
        "m.arbitrator.revoking[peer] = message",
        "del m.schedule.due[key]",
        "m.hand_over.candidates.pop()",
        "setattr(peer, 'rank', 0)",
    ],
)
def test_a_foreign_write_is_found(line):
    assert len(list(foreign_writes(line))) == 1


def read_every_property(radio):
    for part in parts(radio):
        for name in dir(type(part)):
            if isinstance(getattr(type(part), name), property):
                getattr(part, name)


def test_reading_every_property_changes_nothing():
    for seed in range(30):
        for b in story(seed):
            before = flatten(b.radio, {})
            read_every_property(b.radio)
            assert flatten(b.radio, {}) == before, seed


def test_the_queue_hides_a_radio_that_has_timed_out_without_removing_it():
    b = arbitrating(queueing=True).hear(REQUEST, A, bits=0x8400)
    assert [peer.user for peer in b.radio.queue] == [A]
    b.radio._m.advance(b.now + b.radio.settings.timers.queue_timeout + 0.001)
    assert (b.radio.queue, len(b.radio._m.queue)) == ([], 1)
