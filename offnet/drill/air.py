"""What the air and the `drop` steps do to a packet, in simulation and in namespaces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil
from random import Random

from offnet.drill.model import Drop, Link
from offnet.drill.record import Outage
from offnet.wire import Message


class Air:
    def __init__(self, seed: int, outages: list[Outage] | None = None) -> None:
        self._outages = [] if outages is None else outages
        self._random = Random(f"air {seed}")
        self._link = Link()
        self._pairs: dict[tuple[str, str], Link] = {}  # those that differ from the rest
        self._periods: dict[tuple[str, str], tuple[bool, float]] = {}  # (out?, until) for each pair

    def change(self, now: float, link: Link) -> None:
        if (link.loss, link.burst, link.pairs) != (
            self._link.loss,
            self._link.burst,
            self._link.pairs,
        ):
            self._periods.clear()
            self._outages[:] = [each._replace(end=min(each.end, now)) for each in self._outages]
        self._link = link
        self._pairs = {
            (a, b): link._replace(
                loss=link.loss if loss is None else loss, delay=delay or link.delay
            )
            for a, b, loss, delay in link.pairs
        }

    def arrivals(self, now: float, sender: str, receiver: str) -> tuple[float, ...]:
        """When a packet sent now reaches one receiver: never, once or twice."""
        link = self._pairs.get((sender, receiver), self._link)
        if link.deaf and (sender, receiver) in link.deaf:
            return ()
        if link.loss and self._lost(link, now, sender, receiver):
            return ()
        if link.duplicate and self._random.random() < link.duplicate:
            return self._arrival(link, now), self._arrival(link, now)
        return (self._arrival(link, now),)

    def _arrival(self, link: Link, now: float) -> float:
        low, high = link.delay
        time = now + low + (high - low) * self._random.random()
        batch = link.batch
        return max(time, ceil(time / batch) * batch) if batch else time

    def _lost(self, link: Link, now: float, sender: str, receiver: str) -> bool:
        random = self._random
        if not link.burst or link.loss >= 1:
            return random.random() < link.loss
        # Outages and clear periods alternate, with exponential lengths whose ratio gives the loss.
        mean = {True: link.burst, False: link.burst * (1 - link.loss) / link.loss}
        pair = sender, receiver
        out, until = self._periods.get(pair) or (random.random() >= link.loss, now)
        while until <= now:
            out, began = not out, until
            until += random.expovariate(1 / mean[out])
            if out and until > now:
                self._outages.append(Outage(began, until, sender, receiver))
        self._periods[pair] = out, until
        return out


@dataclass
class _Pending:
    drop: Drop
    left: int


class Drops:
    """True while any step has messages left to drop."""

    def __init__(self) -> None:
        self._pending: list[_Pending] = []

    def __bool__(self) -> bool:
        return bool(self._pending)

    def add(self, drop: Drop) -> None:
        self._pending.append(_Pending(drop, drop.messages))

    def missed_by(self, sender: str, messages: Sequence[Message]) -> set[str]:
        """Count a datagram's messages, and return the radios that must not receive it.

        As on a real link, the other messages of that datagram are lost too.
        """
        radios: set[str] = set()
        for each in self._pending:
            found = sum(message.type is each.drop.type for message in messages)
            if found and sender in each.drop.senders and each.drop.receivers - {sender}:
                each.left -= found
                radios |= each.drop.receivers
        self._pending = [each for each in self._pending if each.left > 0]
        return radios

    def notes(self) -> Iterator[str]:
        """A step that found too few messages may not have tested what its author meant."""
        for each in self._pending:
            wanted, title = each.drop.messages, each.drop.type.title
            yield f"A step dropped only {wanted - each.left} of {wanted} {title} messages."
