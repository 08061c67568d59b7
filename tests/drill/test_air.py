from itertools import groupby

import pytest

from offnet.drill.air import Air
from offnet.drill.model import Link


def fates(link, count=50_000):
    air = Air(1)
    air.change(0, link)
    return [air.arrivals(n / 1000, "a", "b") for n in range(count)]


@pytest.mark.parametrize(("burst", "packets"), [(0, 1 / 0.6), (0.05, 50)])
def test_loss_has_its_share_and_its_bursts(burst, packets):
    lost = [not fate for fate in fates(Link(0.4, burst))]
    outages = sum(out for out, _ in groupby(lost))
    assert sum(lost) / len(lost) == pytest.approx(0.4, abs=0.04)
    assert sum(lost) / outages == pytest.approx(packets, rel=0.15)


def test_delay_duplication_and_batching():
    doubled = fates(Link(delay=(0.002, 0.004), duplicate=0.25), 4000)
    assert sum(map(len, doubled)) == pytest.approx(5000, rel=0.03)
    assert all(0.002 <= time - n / 1000 <= 0.004 for n, fate in enumerate(doubled) for time in fate)
    assert set(fates(Link(batch=0.2), 400)[1:]) == {(0.2,), (0.4,)}


def test_a_link_can_work_one_way():
    assert fates(Link(deaf=frozenset({("a", "b")})), 1) == [()]
    assert fates(Link(deaf=frozenset({("b", "a")})), 1) == [(0,)]
