"""A server with scripted clients, a client with a scripted server, and both over a slow link."""

import heapq
from itertools import count
from random import Random

from offnet.protocol.arbitration import CallType, Rank, Settings
from offnet.protocol.on_network import Arbitrator, Member, Participant
from offnet.wire import Field, Indicator, Message, MessageType, decode, encode

ROUTINE, HIGH = Rank(), Rank(CallType.NORMAL, 50)
PERIL, EMERGENCY = Rank(CallType.IMMINENT_PERIL), Rank(CallType.EMERGENCY)
TIME_LIMIT = Settings().timers.T206 + Settings().timers.T207
D_BIT, E_BIT = Indicator.EMERGENCY.value, Indicator.IMMINENT_PERIL.value


def message(kind, ack=False, **fields):
    pairs = tuple((Field[name.upper()], value) for name, value in fields.items())
    return over_the_wire(Message(MessageType[kind], 1, pairs, ack))


def over_the_wire(sent):
    (received,) = decode(encode(sent))
    return received


def spell(sent):
    """Such as "GRANTED+", where the plus asks for an Ack."""
    return sent.type.name + ("+" if sent.ack else "")


def client(user, **changes):
    return Member(user, 7, max_priority=100, queueing=True)._replace(**changes)


def gateway(user, **changes):
    return client(user, automatic_reception=True, talkers={})._replace(**changes)


class Script:
    """One machine. Each step returns what it sent, spelled out."""

    now = 0.0

    def wait(self, seconds):
        end = self.now + seconds
        while self.machine.deadline is not None and self.machine.deadline <= end + 1e-9:
            self.now = self.machine.deadline
            self.machine.expire(self.now)
        self.now = max(end, self.now)
        return self.take()


class Server(Script):
    def __init__(self, *members, **settings):
        self.machine = Arbitrator(Settings(**settings), Random(0).randbytes)
        self.latest = {}
        for member in members:
            self.machine.join(self.now, member.user, member)
        self.take()

    def take(self):
        sent = [(key, over_the_wire(each)) for key, each in self.machine.take_messages()]
        self.latest |= {(key, each.type.name): each for key, each in sent}
        return [f"{key} {spell(each)}" for key, each in sent]

    def hears(self, key, kind, ack=False, **fields):
        self.machine.receive(self.now, key, message(kind, ack, **fields))
        return self.take()

    def hears_ack(self, key, kind):
        name, subtype = MessageType[kind].app_name.decode(), MessageType[kind].subtype
        return self.hears(key, "ACK", source=0, message_name=name, message_type=subtype)

    def grants(self, key, **fields):
        assert f"{key} GRANTED+" in self.hears(key, "REQUEST", **fields)
        self.hears_ack(key, "GRANTED")
        return self.machine.transmissions[key]

    def field(self, key, kind, name):
        return self.latest[key, kind].get(Field[name.upper()])

    def cause(self, key, kind):
        return self.field(key, kind, "reject_cause").code

    def viewers(self, key):
        audio, video = self.machine.transmissions[key].ssrcs
        assert self.machine.routes[audio] == self.machine.routes[video]
        sender, viewers = self.machine.routes[audio]
        assert sender == key
        return set(viewers)

    @property
    def talking(self):
        return set(self.machine.transmissions)


class Client(Script):
    def __init__(self, queueing=True):
        self.machine = Participant("me", 9, queueing=queueing)
        self.latest = {}

    def take(self):
        sent = [over_the_wire(each) for each in self.machine.take_messages()]
        self.latest |= {each.type.name: each for each in sent}
        return [spell(each) for each in sent]

    def hears(self, kind, ack=False, **fields):
        self.machine.receive(self.now, message(kind, ack, **fields))
        return self.take()

    def does(self, action, *arguments):
        getattr(self.machine, action)(self.now, *arguments)
        return self.take()

    def field(self, kind, name):
        return self.latest[kind].get(Field[name.upper()])


class Call:
    """Real ends. Each message is lost, delayed or doubled by itself, so they may change places."""

    def __init__(self, seed, members, settings, loss=0.0, delay=0.04, jitter=0.0, doubling=0.0):
        self.random, self.now = Random(seed), 0.0
        self.loss, self.delay, self.jitter, self.doubling = loss, delay, jitter, doubling
        self.server = Arbitrator(settings, self.random.randbytes)
        self.clients = {}
        self.cut_off = set()
        self._flying, self._order = [], count()
        for member in members:
            self.join(member)

    def join(self, member):
        self.clients[member.user] = Participant(member.user, 9, queueing=member.queueing)
        self.server.join(self.now, member.user, member)

    def run(self, seconds, until=lambda: False):
        """`until` is called after every input. True if it ended the run."""
        end = self.now + seconds
        while not until():
            self._send()
            machines = [self.server, *self.clients.values()]
            times = [machine.deadline for machine in machines if machine.deadline is not None]
            self.now = min([end, *times, *(flight[0] for flight in self._flying[:1])])
            if self._flying and self._flying[0][0] <= self.now:
                _, _, key, receiver, sent = heapq.heappop(self._flying)
                if receiver is self.server:
                    receiver.receive(self.now, key, sent)
                else:
                    receiver.receive(self.now, sent)
            elif self.now == end:
                return False
            for machine in machines:
                if machine.deadline is not None and machine.deadline <= self.now:
                    machine.expire(self.now)
        return True

    def _send(self):
        for key, participant in self.clients.items():
            for sent in participant.take_messages():
                self._launch(key, self.server, sent)
        for key, sent in self.server.take_messages():
            self._launch(key, self.clients[key], sent)

    def _launch(self, key, receiver, sent):
        for _ in range(2 if self.random.random() < self.doubling else 1):
            if key not in self.cut_off and self.random.random() >= self.loss:
                due = self.now + self.delay + self.random.uniform(0, self.jitter)
                heapq.heappush(self._flying, (due, next(self._order), key, receiver, sent))
