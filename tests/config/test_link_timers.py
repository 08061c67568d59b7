from offnet import core
from offnet.arbitration import Timers
from offnet.config import link_timers


def test_the_overhead_is_the_cores():
    assert link_timers.LINK_OVERHEAD == core.LINK_OVERHEAD


def test_advice_shortens_no_timer():
    least = Timers(T201=0.02, T205=0.5, T206=60)
    assert link_timers.suitable_timers(400_000, 3, least) == least._replace(T201=0.06)
