"""The `drop` steps in force. The simulator and the namespace relay both ask here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from offnet.drill.model import Drop
from offnet.wire import Message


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
