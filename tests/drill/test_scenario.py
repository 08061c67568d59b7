import pytest

from offnet.drill import scenario
from offnet.drill.fleet.connection import pack_action, unpack_action
from offnet.drill.model import Link, plan
from offnet.errors import InputError
from offnet.protocol.arbitration import CallType

BASE = 'duration = "10s"\nradios = { a = 0, b = 5, c = 0 }\n'
PRESS = 'steps = [{ at = "1s", press = "a" }]\n'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "mine.toml").write_text(text, encoding)
        return scenario.load(tmp_path / "mine.toml")

    return load


def test_steps_become_actions_in_order_of_time(load):
    read = load(
        BASE
        + """
        link = { loss = "10%", delay = "5ms", hidden = ["a", "c"] }
        steps = [
          { at = "3s", heal = true, one_way = ["a", "b"] },
          { at = "1s", press = "B", emergency = true, hold = "4s" },
          { at = "2s", kill = "c", loss = 0.5 },
        ]""",
        "utf-16",
    )
    assert [(a.time, a.verb, a.radio) for a in read.actions] == [
        (0, "link", ""),
        (1, "press", "b"),
        (2, "link", ""),
        (2, "kill", "c"),
        (3, "link", ""),
        (5, "release", "b"),
    ]
    assert read.actions[1].call_type is CallType.EMERGENCY
    assert read.links[0] == Link(
        0.1, delay=(0.005, 0.005), deaf=frozenset({("a", "c"), ("c", "a")})
    )
    assert (read.links[2].loss, read.links[2].deaf) == (0.5, {("b", "a")})


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (BASE, "nobody presses"),
        (BASE + 'steps = [{ at = "1s", press = "bb" }]', 'no radio "bb"; did you mean "b"'),
        (BASE + 'steps = [{ at = "11s", press = "a" }]', "after the end"),
        (BASE + 'steps = [{ at = "1s" }]', "does nothing"),
        (BASE + 'steps = [{ at = "1s", pres = "a" }]', 'did you mean "press"'),
        (BASE + 'steps = [{ at = "1s", kill = "a", hold = "1s" }]', "goes with press"),
        (BASE + PRESS + "link = { loss = 10 }", 'such as "10%"'),
        (BASE + PRESS + "link = { loss = nan }", 'such as "10%"'),
        (BASE + PRESS + 'link = { partition = [["a"], ["b"]] }', "every radio"),
        (BASE + PRESS + 'link = { delay = ["4ms", "2ms"] }', "shortest and longest"),
        (BASE + PRESS + 'expect = [{ at = "1s" }]', "checks nothing"),
        (BASE + PRESS + "max_transmitters = 2", "move it under group"),
        (BASE + "[link]\nloss = 0\n" + PRESS, "above every"),
        ('duration = "1s"\nradios = ["../x"]', "use letters"),
        ('duration = "1s"\nradios = ["x", "X"]', "twice"),
    ],
)
def test_errors_name_the_file_and_the_mend(load, text, said):
    with pytest.raises(InputError, match=r"mine\.toml") as error:
        load(text)
    assert said in str(error.value)


def test_random_traffic_has_the_stated_means():
    busy = scenario.find("busy-group")._replace(duration=36_000)
    times = [action.time for action in plan(busy, 1) if action.radio == "r1"]
    holds = [b - a for a, b in zip(times[::2], times[1::2], strict=False)]
    idles = [b - a for a, b in zip(times[1::2], times[2::2], strict=False)]
    assert 2 <= min(holds) < 2.1
    assert 9.9 < max(holds) <= 10
    assert sum(idles) / len(idles) == pytest.approx(30, rel=0.1)


def test_anyway_in_steps_traffic_and_expectations(load):
    read = load(
        BASE
        + """
        steps = [{ at = "1s", press = "a", anyway = true }]
        expect = [{ at = "2s", queue = ["C", "b"] }, { at = "3s", queue = [], anyway = [] }]"""
    )
    assert unpack_action("a", pack_action(read.actions[1])).anyway
    assert [(e.queue, e.anyway) for e in read.expectations] == [(("c", "b"), None), ((), set())]
    actions = plan(scenario.find("busy-anyway")._replace(duration=9000), 1)
    chosen = [action.anyway for action in actions if action.verb == "press"]
    assert sum(chosen) / len(chosen) == pytest.approx(0.2, abs=0.03)


def crowd(*steps):
    listed = "".join(f'{{ at = "1s", {step} }},' for step in steps)
    return f'duration = "10s"\nradios = 250\nsteps = [{{ at = "1s", press = "r001" }}, {listed}]'


def test_a_few_words_cannot_stand_for_endless_actions_or_pairs(load, monkeypatch):
    with pytest.raises(InputError, match="names radios over 100000 times"):
        load(crowd(*['press = "all"'] * 400))
    monkeypatch.setattr("offnet.drill.steps.MAX_PAIRS", 100_000)
    with pytest.raises(InputError, match="over 100000 pairs"):
        load(crowd('hidden = "all"', 'heal = true, hidden = "ALL"'))


def test_a_fault_that_lasts_or_comes_again_is_kept_once(load):
    links = load(crowd(*['hidden = "all"', "loss = 0.1", "heal = true"] * 50)).links
    assert len({id(link.deaf) for link in links if link.deaf}) == 1
