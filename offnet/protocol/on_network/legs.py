"""6.3.5: what the server knows of one client in a call, and how it speaks to it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

from offnet.protocol.allowance import Allowance
from offnet.protocol.arbitration import Rank, Settings
from offnet.protocol.arbitration.claims import Claim, Phase
from offnet.protocol.arbitration.rank import effective
from offnet.protocol.on_network import messages, timers
from offnet.protocol.on_network.messages import Fields
from offnet.protocol.schedule import Schedule
from offnet.wire import Message, MessageType

REQUESTS_PER_SECOND = 20
"""Each may cause a message to every client, so more from one client are ignored."""

Outbox = list[tuple[Hashable, Message]]


class Member(NamedTuple):
    user: str
    ssrc: int  # for the headers sent to it
    max_priority: int = 0
    queueing: bool = False
    automatic_reception: bool = False
    receive_only: bool = False
    talkers: Mapping[str, int] | None = None  # highest priorities; None unless it is a gateway

    @property
    def is_gateway(self) -> bool:
        return self.talkers is not None

    def allows(self, asked: Rank, talker: str | None, settings: Settings) -> tuple[str, Rank]:
        """6.3.5.4.4: the name and the rank under which a request stands."""
        if self.talkers is None or talker is None or talker == self.user:
            talker, settings = self.user, settings._replace(members={self.user: self.max_priority})
        elif talker in self.talkers:
            settings = settings._replace(members=self.talkers)
        return talker, effective(asked, talker, settings)


class Leg:
    """Its state in 6.3.5 is the phase of its request. With none, it is 'U: not permitted'."""

    def __init__(self, key: Hashable, member: Member, schedule: Schedule, outbox: Outbox) -> None:
        self.key, self.member = key, member
        self.request: Request | None = None
        self.press: int | None = None  # the latest that it has numbered
        self.refusal: Message | None = None  # what ended its latest request
        self.allowance = Allowance(REQUESTS_PER_SECOND, REQUESTS_PER_SECOND)
        self.is_unresponsive = False
        self._sequence = 0
        self._schedule, self._outbox = schedule, outbox
        self._timers: set[str] = set()

    def next_sequence(self) -> int:
        self._sequence = messages.following(self._sequence)
        return self._sequence

    def write(self, kind: MessageType, fields: Fields, ack: bool = False) -> Message:
        return messages.write(kind, self.member.ssrc, fields, ack)

    def send(self, kind: MessageType, fields: Fields, ack: bool = False) -> None:
        self.post(self.write(kind, fields, ack))

    def post(self, message: Message) -> None:
        self._outbox.append((self.key, message))

    def start(self, timer: str, seconds: float, then: Callable[[], None]) -> None:
        self._timers.add(timer)
        self._schedule.start((self, timer), seconds, then)

    def repeat(
        self,
        timer: str,
        waits: Sequence[float],
        message: Message,
        then: Callable[[], None] = lambda: None,
    ) -> None:
        self._timers.add(timer)
        waits = timers.quick(waits) if self.member.is_gateway else waits
        timers.repeat(self._schedule, (self, timer), waits, lambda: self.post(message), then)

    def stop(self, *names: str) -> None:
        """Stop these timers, or all."""
        self._schedule.stop(*[(self, timer) for timer in names or self._timers])


class Request(Claim):
    """A claim at the server. ASKING waits for a slot that is being revoked, WAITING is queued,
    ON_AIR is 'U: permitted' (6.3.5.5) and REVOKED is 'U: pending Transmit Revoke' (6.3.5.6)."""

    def __init__(self, leg: Leg, talker: str, rank: Rank, ticket: int) -> None:
        super().__init__()
        self.leg, self.talker, self.rank, self.ticket = leg, talker, rank, ticket
        self.phase = Phase.ASKING
        self.number: int | None = None  # its Press Number. Other makes send none
        self.ssrcs = (0, 0)  # from its grant
        self.wants_acks = False  # if its client asks for Acks, so does the news of it

    @property
    def transmission(self) -> messages.Transmission:
        return messages.Transmission(self.talker, self.rank, *self.ssrcs)
