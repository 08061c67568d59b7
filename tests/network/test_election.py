"""Gateways in range of each other, in virtual time."""

from offnet.network.election import PERIOD, TAKE_OVER, Election
from offnet.wire.monp import GatewayState


class Air:
    def __init__(self):
        self.now, self.all, self.deaf, self.cut_off = 0.0, {}, set(), set()

    def start(self, *names):
        self.all |= {name: Election(self.now, name) for name in names}

    def winners(self, seconds):
        """Who has carried the group, at each step of the next seconds."""
        found = []
        for _ in range(round(seconds / PERIOD)):
            self.now += PERIOD
            for name, election in self.all.items():
                is_connected = name not in self.cut_off
                election.decide(self.now, is_connected=is_connected)
                state = GatewayState(
                    sender=name, connected=is_connected, standing_by=not election.is_won
                )
                for other in self.all.keys() - self.deaf:
                    self.all[other].heard(self.now, state)
            found.append("".join(name for name, each in self.all.items() if each.is_won))
        return found


def test_one_wins_keeps_it_and_is_replaced():
    air = Air()
    air.start("c", "b")
    assert set(air.winners(3)) == {"", "b"}
    air.start("a")
    assert set(air.winners(5)) == {"b"}
    air.cut_off.add("b")
    assert air.winners(2 * PERIOD)[-1] == "a"
    del air.all["a"]
    assert air.winners(TAKE_OVER)[-1] == "c"


def test_when_two_sites_meet_one_gives_way_even_if_only_it_hears_the_other():
    for deaf, left in ("", "a"), ("a", "a"), ("b", "b"):
        air = Air()
        air.start("a", "b")
        air.deaf = {"a", "b"}
        assert air.winners(3)[-1] == "ab"
        air.deaf = set(deaf)
        assert air.winners(10)[-10:] == [left] * 10
