"""The exhaustive search, deeper and on all cores. `make test-drills` prints its figures."""

import time
from multiprocessing import Pool

import pytest

from offnet.protocol.arbitration import Settings
from tests.protocol.proofs.search import EMERGENCY, NORMAL, URGENT, cases, own_cases, search, wander

USUAL = [(start, Settings(max_transmitters=limit), (NORMAL, EMERGENCY)) for start, limit in cases()]
OWN = [case[1:] for case in own_cases()]


def run(explore, extent, start, settings, presses):
    if explore is wander:
        presses = tuple(dict.fromkeys((NORMAL, URGENT, *presses)))
    return explore(start, settings, *extent, presses=presses)


@pytest.mark.timeout(3600)
@pytest.mark.parametrize(
    ("explore", "extent"),
    [(search, (3,)), (wander, (16, 150))],
    ids=["every path to depth 3", "150 random paths to depth 16"],
)
@pytest.mark.parametrize("starts", [USUAL, OWN], ids=["usual", "own"])
def test_the_promises_hold(explore, extent, starts, capsys):
    began = time.monotonic()
    jobs = [(explore, extent, *start) for start in starts]
    with Pool() as pool:
        results = pool.starmap(run, jobs, chunksize=1)
    states, seconds = sum(result.states for result in results), time.monotonic() - began
    with capsys.disabled():
        print(f"\n{explore.__name__}, depth {extent[0]}: {states} states in {seconds:.0f} s")
    stories = [result.story for result in results if result.fault]
    assert not stories, "\n\n".join(stories)
