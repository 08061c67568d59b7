from offnet.config import timers
from offnet.daemon import core
from offnet.protocol.arbitration import Timers


def test_the_overhead_is_the_cores():
    assert timers.LINK_OVERHEAD == core.LINK_OVERHEAD


def test_advice_shortens_no_timer():
    least = Timers(T201=0.02, T205=0.5, T206=60)
    assert timers.suitable_timers(400_000, 3, least) == least._replace(T201=0.06)
