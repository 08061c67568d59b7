"""Seeded random inputs for one participant, in every mode. They reach most rows of the table."""

from random import Random

from offnet.protocol.arbitration import Approach, CallType, Identity, Kind
from offnet.wire import Field, MessageType, QueueInfo
from tests.protocol.arbitration.bench import (
    ARBITRATION_RELEASE,
    GRANTED,
    ME,
    REJECTED,
    RELEASE,
    REQUEST,
    REVOKED,
    TAKEN,
    A,
    B,
    Bench,
    Y,
    Z,
)

POLL, POSITION = MessageType.QUEUE_POSITION_REQUEST, MessageType.QUEUE_POSITION_INFO
MODES = ({}, {"queueing": True}, {"arbitration": Approach.SELF})


def story(seed, steps=40):
    """Yield the same bench after each input."""
    random = Random(seed)
    kind = random.choice([Kind.GROUP, Kind.GROUP, *Kind])
    b = Bench(random.randint(1, 3), kind=kind, **random.choice(MODES))
    for _ in range(steps):
        _step(random, b)
        yield b


def _step(random, b):
    pick = random.choice
    sender, other = random.sample([A, B, Y, Z], 2)
    subject = pick([other, ME])
    successor = pick([None, subject])
    rank = {"priority": pick([0, 0, 9]), "bits": pick([None, 0x8400, 0x8400, 0x1400])}
    rank |= pick([{}, {"press": pick([0, 1, 2]), "ticket": pick([None, 1, 2, 0xFFFF])}])
    queued = [(Field.QUEUED_USER_ID, subject), (Field.QUEUE_INFO, QueueInfo(pick([1, 2]), 0))]
    handed = {"successor": successor, "listed": pick([(), (other,)])}
    press = pick([0, 0, 5]), pick([CallType.NORMAL, CallType.NORMAL, CallType.EMERGENCY])
    pick(
        [
            lambda: b.hear(REQUEST, sender, **rank),
            lambda: b.hear(pick([REQUEST, POLL]), sender, more=queued[1:], **rank),
            lambda: b.hear(pick([RELEASE, TAKEN]), sender, **rank),
            lambda: b.hear(GRANTED, sender, subject, **handed, **rank),
            lambda: b.hear(GRANTED, sender, bits=pick([0x8100, 0x8200]), priority=pick([0, 9])),
            lambda: b.hear(ARBITRATION_RELEASE, sender, **handed),
            lambda: b.hear(pick([REVOKED, REJECTED]), sender, pick([subject, sender]), cause=4),
            lambda: b.hear(POSITION, sender, more=queued),
            lambda: b.media(sender),
            lambda: b.do("press", *press, pick([False, True])),
            lambda: b.do("press").wait(0.13),
            lambda: b.do(pick(["release", "release", "start_call", "join_call", "end_call"])),
            lambda: b.do("rename", Identity(ME, pick([500, 600]), 501, 502)),
            lambda: b.wait(pick([0.01, 0.13, 0.4, 1.1]), *pick([(), (sender,)])),
            lambda: b.wait(pick([0.01, 0.05, 0.13, 0.4, 0.4, 4.0, 4.0, 30.0])),
        ]
    )()
