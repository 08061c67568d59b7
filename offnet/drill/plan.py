"""A scenario and a seed to the list of actions, which is the same on every back end."""

from collections.abc import Iterator
from random import Random

from offnet.arbitration import CallType
from offnet.drill.model import Action, RandomPresses, Scenario


def plan(scenario: Scenario, seed: int) -> list[Action]:
    actions = list(scenario.actions)
    if scenario.traffic:
        for radio in scenario.radios:
            random = Random(f"traffic {seed} {radio.name}")
            actions += _presses(radio.name, scenario.traffic, scenario.duration, random)
    within = (action for action in actions if action.time <= scenario.duration)
    return sorted(within, key=lambda action: action.time)


def _presses(
    radio: str, traffic: RandomPresses, duration: float, random: Random
) -> Iterator[Action]:
    time = 0.0
    while (time := time + random.expovariate(1 / traffic.idle)) < duration:
        urgent = random.random() < traffic.emergency
        call_type = CallType.EMERGENCY if urgent else CallType.NORMAL
        anyway = traffic.anyway > 0 and random.random() < traffic.anyway
        yield Action(time, "press", radio, None, call_type, anyway=anyway)
        time += random.uniform(*traffic.hold)
        yield Action(time, "release", radio)
