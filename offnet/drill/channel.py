"""The simulator's shared channel: one packet at a time, with the radios served in turn."""

from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

from offnet.daemon.core import LINK_OVERHEAD

IP_AND_UDP = 28  # octets of headers


def cost(udp_payload: int) -> int:
    """The channel time that a packet takes, in bits."""
    return 8 * (udp_payload + IP_AND_UDP + LINK_OVERHEAD)


class Clock(Protocol):
    now: float

    def at(self, time: float, step: Callable[..., None], *arguments: object) -> None: ...


class SharedChannel:
    """Each radio's packets wait in one queue, as in its kernel, and cannot be taken back."""

    def __init__(self, clock: Clock, rate: int) -> None:
        self.carried = 0  # bits so far
        self._clock, self._rate = clock, rate
        self._queues: dict[str, deque[tuple[int, Callable[..., None], tuple[Any, ...]]]] = {}
        self._turns: deque[str] = deque()  # the radios with packets; the first is sending

    def send(self, radio: str, bits: int, crossed: Callable[..., None], *arguments: object) -> None:
        """Calls `crossed(*arguments)` when the packet's last bit has been sent."""
        if radio not in self._queues:
            self._queues[radio] = deque()
            self._turns.append(radio)
            if len(self._turns) == 1:
                self._begin(bits)
        self._queues[radio].append((bits, crossed, arguments))

    def _begin(self, bits: int) -> None:
        self._clock.at(self._clock.now + bits / self._rate, self._finish)

    def _finish(self) -> None:
        radio = self._turns.popleft()
        bits, crossed, arguments = self._queues[radio].popleft()
        self.carried += bits
        if self._queues[radio]:
            self._turns.append(radio)
        else:
            del self._queues[radio]
        if self._turns:
            self._begin(self._queues[self._turns[0]][0][0])
        crossed(*arguments)
