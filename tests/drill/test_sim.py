import pytest

from offnet.drill import scenario, sim
from offnet.drill.promises import judge
from offnet.drill.randomized import trial
from offnet.protocol.arbitration import CallType, Timers


@pytest.mark.parametrize("name", scenario.shipped())
def test_every_shipped_drill_passes(name):
    verdict = judge(sim.run(scenario.find(name), 1))
    assert verdict.violations == []
    assert verdict.air_time > 0


def test_the_seed_decides_the_record():
    rough = scenario.find("rough-link")
    assert sim.run(rough, 7) == sim.run(rough, 7)
    assert sim.run(rough, 7).events != sim.run(rough, 8).events


def test_keeping_media_changes_nothing_else():
    rough = scenario.find("rough-link")
    plain, full = sim.run(rough, 1), sim.run(rough, 1, media=True)
    assert plain.events == full.events
    assert len(full.datagrams) == len(plain.datagrams) + plain.sent.total()


def test_who_heard_whom():
    heard = sim.run(scenario.find("hidden-radios"), 1).heard
    assert heard["west", "middle"] > 50
    assert heard["west", "east"] == 0


def test_power_save_breaks_the_standards_timers():
    batched = scenario.find("wifi-power-save")
    settings = batched.settings._replace(timers=Timers(), max_transmitters=2)
    verdicts = (judge(sim.run(batched._replace(settings=settings), s)) for s in range(31, 41))
    assert any(verdict.violations for verdict in verdicts)


@pytest.mark.parametrize(
    ("rules", "most"), [({"max_transmitters": 2}, 100), ({"queueing": True}, 150)]
)
def test_a_radio_between_two_hidden_arbitrators_starts_no_storm(rules, most):
    hidden = scenario.find("hidden-radios")
    plain = tuple(action._replace(call_type=CallType.NORMAL) for action in hidden.actions)
    record = sim.run(hidden._replace(actions=plain, settings=hidden.settings._replace(**rules)), 1)
    assert 0 < len(record.datagrams) < most


def test_a_reload_does_not_revive_a_dead_radio():
    steps = [{"at": f"{at}s", verb: "a"} for at, verb in enumerate(("kill", "reload", "press"), 1)]
    record = sim.run(trial.read({"duration": "6s", "radios": ["a", "b"], "steps": steps}), 1)
    assert judge(record).violations == []
