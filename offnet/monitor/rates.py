"""Bit rates, from the running totals in successive status replies."""

from collections import deque

from offnet.json_types import Json

_WINDOW = 2.0  # seconds; it spans several key frames
_SHORTEST = 0.2


def identity(transmitter: Json) -> tuple[str, str]:
    return transmitter["id"], transmitter["source"]


class Rates:
    def __init__(self) -> None:
        self._samples: dict[tuple[str, str], deque[tuple[float, int]]] = {}

    def update(self, group: Json, now: float) -> dict[tuple[str, str], float]:
        """Bits a second, for each transmitter that has been watched long enough."""
        totals = {identity(each): each["octets"] for each in group["transmitters"]}
        self._samples = {key: self._samples.get(key, deque()) for key in totals}
        rates = {}
        for key, samples in self._samples.items():
            if samples and totals[key] < samples[-1][1]:  # a new transmission
                samples.clear()
            samples.append((now, totals[key]))
            while now - samples[0][0] > _WINDOW:
                samples.popleft()
            then, before = samples[0]
            if now - then >= _SHORTEST:
                rates[key] = 8 * (totals[key] - before) / (now - then)
        return rates
