"""The search of tests/proofs, deeper and on all cores. `make test-drills` prints its figures."""

import time
from multiprocessing import Pool

import pytest

from offnet.arbitration import Settings
from tests.proofs.search import cases, search, wander


@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    ("explore", "extent"),
    [(search, (3,)), (wander, (16, 150))],
    ids=["every path to depth 3", "150 random paths to depth 16"],
)
def test_the_promises_hold(explore, extent, capsys):
    began = time.monotonic()
    jobs = [(start, Settings(max_transmitters=limit), *extent) for start, limit in cases()]
    with Pool() as pool:
        results = pool.starmap(explore, jobs, chunksize=1)
    states, seconds = sum(result.states for result in results), time.monotonic() - began
    with capsys.disabled():
        print(f"\n{explore.__name__}, depth {extent[0]}: {states} states in {seconds:.0f} s")
    stories = [result.story for result in results if result.fault]
    assert not stories, "\n\n".join(stories)
