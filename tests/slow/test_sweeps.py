"""The busy group's targets, over 100 seeds."""

import pytest

from offnet.drill import scenario
from offnet.drill.sweep import Variant, rows, sweep


@pytest.mark.timeout(900)
@pytest.mark.parametrize("loss", [0, 0.1, 0.3])
@pytest.mark.parametrize("limit", [1, 2])
@pytest.mark.parametrize(
    "name", ["busy-group", "busy-mixed", "busy-queue", "busy-self", "busy-anyway"]
)
def test_busy_group(name, limit, loss):
    busy = scenario.find(name, {"link.loss": loss})
    busy = busy._replace(settings=busy.settings._replace(max_transmitters=limit))
    variants = [Variant({}, busy)]
    (row,) = rows(variants, sweep(variants, range(1, 101)))
    assert row["ok"], row
    assert row["over_limit"]["longest"] <= 0.5
    assert "mixed" in name or row["over_limit"]["share"] <= 0.0005
    if not busy.settings.queueing:
        assert row["access"]["presses"] > 5000
    else:  # a queue keeps the air fuller, so fewer presses find room and the rest wait
        assert min(row["access"]["presses"], row["queue"]["releases"]) > 3000
        assert loss > 0.1 or row["queue"]["in_time"] >= 0.99
