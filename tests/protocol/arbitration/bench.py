"""One participant in virtual time, and scripted radios that speak as the standard prints it."""

from math import inf

from offnet.protocol.arbitration import Identity, Medium, Participant, Settings, State, Timers
from offnet.protocol.arbitration.events import NAMES
from offnet.wire import Cause, Field, Message, MessageType, QueueInfo, decode, encode

ME = "sip:me"
SSRC = {"sip:a": 100, "sip:b": 200, "sip:c": 300, ME: 500, "sip:y": 800, "sip:z": 900}
A, B, C, Y, Z = "sip:a", "sip:b", "sip:c", "sip:y", "sip:z"  # Y and Z win a tie against ME
EMERGENCY, PERIL = 0x1000, 0x0800

REQUEST, RELEASE = MessageType.REQUEST, MessageType.RELEASE
GRANTED, REJECTED, REVOKED = MessageType.GRANTED, MessageType.REJECTED, MessageType.REVOKED
TAKEN, ARBITRATION_RELEASE = MessageType.ARBITRATION_TAKEN, MessageType.ARBITRATION_RELEASE


class CheckedParticipant(Participant):
    """Fails if a row of the table leads to a state that the same row does not declare."""

    def _apply(self, row, argument):
        before = len(self._m.events)
        super()._apply(row, argument)
        for event in self._m.events[before:]:
            assert NAMES[type(event)] != "state" or event.state in row.leads_to, (
                f"{row.input.name} led from {event.previous} to {event.state}, not in its leads_to"
            )


class Bench:
    def __init__(self, limit=1, timers=Timers(), **settings):  # noqa: B008
        self.radio = CheckedParticipant(
            Identity(ME, 500, 501, 502), Settings(timers, max_transmitters=limit, **settings)
        )
        self.now = 0.0
        self.sent, self.events = [], []

    @property
    def state(self):
        return self.radio.state

    @property
    def deadline(self):
        return inf if self.radio.deadline is None else self.radio.deadline

    @property
    def listed(self):
        return [peer.user for peer in self.radio.transmitters]

    def do(self, action, *arguments):
        getattr(self.radio, action)(self.now, *arguments)
        messages = self.radio.take_messages()
        self.sent += [(self.now, *decode(encode(m))) for m in messages]
        self.events += self.radio.take_events()
        return self

    def hear(
        self,
        kind,
        sender,
        user=None,
        *,
        priority=None,
        bits=None,
        cause=None,
        successor=None,
        listed=(),
        more=(),
        press=None,
        ticket=None,
    ):
        """With a `press` number, the sender is an offnet radio."""
        fields = [
            (Field.PRIORITY, priority),
            (Field.REJECT_CAUSE, cause and Cause(cause)),
            (Field.TRANSMITTING_USER, successor),
            (Field.USER_ID, user or sender),
            *more,
            (Field.INDICATOR, bits),
            (Field.PRESS_NUMBER, press),
            (Field.TICKET, ticket),
        ]
        for other in listed:
            fields += [(Field.USER_ID, other), (Field.AUDIO_SSRC, SSRC[other])]
        message = Message(kind, SSRC[sender], tuple(f for f in fields if f[1] is not None))
        return self.do("receive", *decode(encode(message)), f"host-{sender}")

    def media(self, sender, medium=Medium.VIDEO):
        ssrc = SSRC[sender] + (2 if medium is Medium.VIDEO else 1)
        return self.do("media", medium, ssrc, f"host-{sender}")

    def wait(self, seconds, *talking):
        """Let time pass, with a media packet from each of `talking` every 20 ms."""
        end = self.now + seconds + 1e-9
        packet = self.now + 0.02 if talking else end + 1
        while (due := min(packet, self.deadline)) <= end:
            self.now = due
            if due == packet:
                packet += 0.02
                for sender in talking:
                    self.media(sender)
            self.do("expire")
        self.now = end
        return self

    def clear(self):
        self.sent, self.events = [], []
        return self

    def messages(self, kind):
        return [message for _, message in self.sent if message.type is kind]

    def users(self, kind):
        return [message.get(Field.USER_ID) for message in self.messages(kind)]

    def times(self, kind):
        """Milliseconds since the first message of this kind."""
        times = [time for time, message in self.sent if message.type is kind]
        return [round(1000 * (time - times[0])) for time in times]

    def told(self, name):
        return [event for event in self.events if NAMES[type(event)] == name]


def all_users(message):
    return [value for field, value in message.fields if field is Field.USER_ID]


def place(n):
    return [(Field.QUEUED_USER_ID, ME), (Field.QUEUE_INFO, QueueInfo(n, 0))]


def arrive(bench, state):
    assert bench.state is state
    return bench.clear()


def silent(limit=1, **settings):
    return arrive(Bench(limit, **settings).do("listen"), State.SILENCE)


def receiving(limit=1, **settings):
    """A arbitrates."""
    return arrive(silent(limit, **settings).hear(TAKEN, A).media(A), State.HAS_NO_PERMISSION)


def pending(limit=1, **settings):
    """A arbitrates, and we have asked."""
    return arrive(receiving(limit, **settings).do("press"), State.PENDING_REQUEST)


def holding(limit=3, **settings):
    """A arbitrates, and has granted us."""
    return arrive(pending(limit, **settings).hear(GRANTED, A, ME), State.HAS_PERMISSION)


def arbitrating(limit=1, *holders, priority=0, **settings):
    bench = silent(limit, **settings).do("press", priority).wait(0.12)
    for holder in holders:
        bench.hear(REQUEST, holder, press=1).media(holder)
    return arrive(bench, State.TRANSMISSION_ARBITRATION)


def delegating(*holders):
    """We have released, naming the first holder."""
    return arrive(arbitrating(len(holders) + 1, *holders).do("release"), State.PENDING_DELEGATED)


def pre_empted(*holders):
    """We have given our slot and the role to Z, which is yet to answer."""
    bench = arbitrating(len(holders) + 1)
    for holder in holders:
        bench.hear(REQUEST, holder, priority=5, press=1).media(holder)
    return arrive(bench.hear(REQUEST, Z, priority=9), State.PENDING_DELEGATED)
