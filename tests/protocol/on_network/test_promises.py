"""What holds whatever the link and the clients do. Each seed is one repeatable run."""

import gc
from random import Random
from types import FunctionType, ModuleType

import pytest

from offnet.protocol.arbitration import MAX_TRANSMITTERS, CallType, Kind, Rank, Settings
from offnet.protocol.on_network import GeneralState, State
from offnet.protocol.on_network.timers import LEASE, T3
from offnet.wire import Cause, Field, Message, MessageType, QueueInfo, TrackInfo
from tests.protocol.on_network.bench import (
    EMERGENCY,
    ROUTINE,
    TIME_LIMIT,
    Call,
    Client,
    Server,
    client,
    gateway,
    over_the_wire,
)

GATEWAYS = "ABCD"
RANKS = [Rank(call_type, priority) for call_type in CallType for priority in (0, 5)] + [ROUTINE] * 4


def draw_call(seed, **link):
    random = Random(seed)
    settings = Settings(
        max_transmitters=random.randint(1, 3),
        queueing=random.random() < 0.6,
        kind=Kind.BROADCAST if random.random() < 0.1 else Kind.GROUP,
    )
    members = [gateway(user) for user in GATEWAYS] + [client("E"), client("F", queueing=False)]
    return Call(seed, members, settings, **link), settings


def act(call, ranks=RANKS):
    participant = call.random.choice(list(call.clients.values()))
    if call.random.random() < 0.35:
        participant.end(call.now)
    else:
        participant.request(
            call.now, call.random.choice(ranks), call.random.choice(["x", "x", "y"])
        )


def disagreements(call):
    """The clients whose view of the call is not the server's."""
    transmissions, keys = call.server.transmissions, []
    for key, participant in call.clients.items():
        own, granted = participant.own, transmissions.get(key)
        others = {each for sender, each in transmissions.items() if sender != key}
        if key in call.cut_off:
            agrees = not own and not granted
        else:  # only a gateway has a name for each talker, and is sure to hear of each stream
            agrees = (own and own[1:]) == (granted and granted[1:])
            agrees &= key not in GATEWAYS or (own, set(participant.receiving)) == (granted, others)
        if not agrees:
            keys.append(key)
    return keys


@pytest.mark.parametrize("seed", range(120))
def test_the_limit_holds_and_nothing_sticks_on_a_bad_link(seed):
    loss, jitter = (0.01, 0.1, 0.3)[seed % 3], (0.02, 0.5)[seed % 2]
    call, settings = draw_call(seed, loss=loss, jitter=jitter, doubling=0.05)
    presses = {}

    def check():
        transmissions = call.server.transmissions
        assert len(transmissions) <= settings.max_transmitters
        senders = {ssrc: key for key, each in transmissions.items() for ssrc in each.ssrcs}
        assert {ssrc: route[0] for ssrc, route in call.server.routes.items()} == senders
        assert all(sender not in viewers for sender, viewers in call.server.routes.values())
        for key, participant in call.clients.items():
            if own := participant.own:  # SRTP must never see one SSRC in two transmissions
                press = key, participant._press
                assert presses.setdefault(own.audio_ssrc, press) == press

    for _ in range(60):
        act(call)
        if call.random.random() < 0.08:  # a client dies, or comes back from a long fade
            call.cut_off ^= {call.random.choice(list(call.clients))}
        call.run(call.random.expovariate(3), check)

    call.loss = call.jitter = 0
    call.run(2 * LEASE + 1, check)
    call.run(0.2, lambda: not disagreements(call))  # news of a time limit may be on its way
    assert not disagreements(call)

    for participant in call.clients.values():
        participant.end(call.now)
    call.run(LEASE + 1, check)
    assert call.server.state is GeneralState.TRANSMIT_IDLE
    assert not call.server.routes
    for key, participant in call.clients.items():
        assert participant.state is State.HAS_NO_PERMISSION
        assert not participant.receiving or (key in call.cut_off and key not in GATEWAYS)


@pytest.mark.parametrize("seed", range(60))
def test_a_higher_rank_wins(seed):
    call, settings = draw_call(seed, loss=0.01, jitter=0.05)
    winner = call.clients["ABCDEF"[seed % 6]]
    top = EMERGENCY if settings.kind is Kind.BROADCAST else call.random.choice(RANKS[1:6])
    lower = [rank for rank in RANKS if rank < top]
    for _ in range(15):
        act(call, lower)
        call.run(call.random.expovariate(10))
    winner.request(call.now, top, "x")
    assert call.run(T3[0] + 0.5, lambda: winner.own and winner.own.rank == top)

    others = [each for each in call.clients.values() if each is not winner]
    for _ in range(15):
        call.random.choice(others).request(call.now, call.random.choice(lower))
        assert not call.run(0.2, lambda: winner.own is None)


def emergency_delay(seed, loss=0.01):
    """From the press until it has permission and all other gateways know, in a busy call."""
    call, _ = draw_call(seed, loss=loss, delay=0.04)
    for _ in range(6):
        act(call, RANKS[:4])
        call.run(call.random.expovariate(10))
    if seed % 2:  # whoever must give way may be dead
        call.cut_off = set(call.server.transmissions) - {"A"}
    caller, start = call.clients["A"], call.now
    caller.request(start, EMERGENCY, "x")
    far = [call.clients[key] for key in "BCD" if key not in call.cut_off]

    def is_known():
        own = caller.own
        return own and own.rank == EMERGENCY and all(each.receiving[:1] == [own] for each in far)

    call.run(5, is_known)
    return call.now - start


def test_an_emergency_is_granted_and_known_to_all_gateways_within_500_ms():
    delays = [emergency_delay(seed) for seed in range(1000)]
    assert 0.1 < max(delays) <= 0.5  # over 0.1 shows that some message was lost


def test_a_long_transmission_outlasts_heavy_loss_and_ends_at_the_time_limit():
    call = Call(0, map(gateway, "AB"), Settings(), loss=0.1)
    talker, listener = call.clients.values()
    talker.request(0, ROUTINE)
    call.run(1)
    assert not call.run(TIME_LIMIT - 2, lambda: not (talker.own and listener.receiving))
    call.run(2)
    assert (talker.own, talker.refusal, listener.receiving) == (None, "burst too long", [])


def any_message(random):
    def value(field):
        number = random.choice([0, 1, random.randrange(256)])
        return {
            "uint8": number,
            "uint16": random.choice([number, random.randrange(0x10000)]),
            "ssrc": random.choice([number, random.getrandbits(32)]),
            "uri": random.choice(["A", "B", "é" * 127, str(random.random())]),
            "name": random.choice(["MCV1", "MCV2"]),
            "cause": Cause(number, "why"),
            "queue_info": QueueInfo(number, number),
            "track_info": TrackInfo(0, "", ()),
        }[field.coding.name]

    kinds = [*MessageType, *[MessageType.REQUEST, MessageType.TRANSMISSION_NOTIFICATION] * 4]
    kind = random.choice(kinds)
    fields = tuple((field, value(field)) for field in Field if random.random() < 0.4)
    is_acked = kind is not MessageType.ACK and random.random() < 0.3
    return over_the_wire(Message(kind, random.getrandbits(32), fields, is_acked))


def size(root):
    """How many references `root` holds, at any depth."""
    seen, pending, total = set(), [root], 0
    while pending:
        item = pending.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType):
            seen.add(id(item))
            is_function = isinstance(item, FunctionType)
            held = list(item.__closure__ or ()) if is_function else gc.get_referents(item)
            total += len(held)
            pending += held
    return total


@pytest.mark.parametrize("seed", range(2))
def test_no_table_grows_whatever_the_other_end_sends(seed):
    random, me = Random(seed), Client()
    members = [gateway("A"), gateway("B"), client("C"), client("D", receive_only=True)]
    server = Server(*members, max_transmitters=2, queueing=True)
    sizes = []
    for step in range(4000):
        sent, member = any_message(random), random.choice(members)
        server.machine.receive(server.now, member.user, sent)
        me.machine.receive(me.now, sent)
        if random.random() < 0.02:
            server.machine.join(server.now, member.user, member)
            me.does("request", random.choice(RANKS))
        pause = random.expovariate(50)
        server.wait(pause)
        me.wait(pause)
        assert len(server.talking) <= 2
        assert len(me.machine.receiving) <= MAX_TRANSMITTERS
        if step % 100 == 0:
            sizes.append(size([server.machine, me.machine]))
    assert max(sizes[20:]) < 1.25 * max(sizes[:20])


def test_endless_notifications_fill_no_table():
    me, sizes = Client(), []
    for ssrc in range(1, 301):
        me.hears("TRANSMISSION_NOTIFICATION", audio_ssrc=ssrc, duration=9)
        me.hears("END_NOTIFY", audio_ssrc=ssrc + 1000)
        if ssrc % 100 == 0:
            sizes.append(size(me.machine))
    assert len(set(sizes)) == 1
