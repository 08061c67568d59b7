"""Every short shipped drill, with real daemons in namespaces."""

import pytest

from offnet.drill import netns, scenario
from offnet.drill.promises import judge

SHORT = [
    name
    for name in scenario.shipped()
    if scenario.find(name).duration <= 10 and name != "stampede"  # 200 radios are for simulation
]


@pytest.mark.parametrize("name", SHORT)
def test_the_promises_hold(name):
    record = netns.run(scenario.find(name), 1)
    verdict = judge(record)
    assert not verdict.violations, record.notes
    assert verdict.air_time > 0
    if name == "crowd":
        assert len({event.radio for event in record.events}) == 30
        assert len(verdict.history.at(3).arbitrators) == 1
