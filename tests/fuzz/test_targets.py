"""The fuzzers run seldom, so this keeps their targets in step with the code."""

import pytest

from tests.fuzz import targets


@pytest.mark.parametrize("name", ["air", "calls", "control", "updates", "sip", "uplink"])
def test_a_target_takes_its_seeds(name):
    seeds = targets.seeds(name)
    assert seeds
    for seed in seeds:
        getattr(targets, name)(seed)
