"""Several cores on a lossy virtual network, against the three promises."""

import heapq
import itertools
import random

from hypothesis import given, settings
from hypothesis import strategies as st

from offnet.protocol.arbitration import CallType, Identity, Medium, Settings, State
from offnet.wire import decode, pack
from tests.protocol.arbitration.bench import CheckedParticipant


class Network:
    def __init__(self, count, limit, seed):
        self.random = random.Random(seed)
        self.radios = [
            CheckedParticipant(
                Identity(f"sip:{n}", *self.random.sample(range(2**32), 3)),
                Settings(max_transmitters=limit),
            )
            for n in range(count)
        ]
        self.now, self.loss, self.island = 0.0, 0.0, [0] * count
        self.queue, self.order = [], itertools.count()

    def do(self, n, action, *arguments):
        radio = self.radios[n]
        getattr(radio, action)(self.now, *arguments)
        for datagram in pack(radio.take_messages()):
            self.broadcast(n, [("receive", message, str(n)) for message in decode(datagram)])
        radio.take_events()

    def broadcast(self, sender, inputs):
        for n in range(len(self.radios)):
            if (
                n != sender
                and self.island[n] == self.island[sender]
                and self.random.random() >= self.loss
            ):
                heapq.heappush(
                    self.queue,
                    (self.now + self.random.uniform(0.002, 0.004), next(self.order), n, inputs),
                )

    def run(self, seconds):
        for _ in range(round(seconds * 1000)):
            self.now += 0.001
            while self.queue and self.queue[0][0] <= self.now:
                _, _, n, inputs = heapq.heappop(self.queue)
                for step in inputs:
                    self.do(n, *step)
            for n, radio in enumerate(self.radios):
                if (radio.deadline or 1e9) <= self.now:
                    self.do(n, "expire")
                if radio.transmitting and round(self.now * 1000) % 20 == n:
                    self.broadcast(n, [("media", Medium.VIDEO, radio.identity.video_ssrc, str(n))])


radio = st.integers(0, 4)
actions = st.one_of(
    st.tuples(
        radio,
        st.just("press"),
        st.integers(0, 2),
        st.sampled_from([CallType.NORMAL, CallType.IMMINENT_PERIL]),
    ),
    st.tuples(radio, st.just("release")),
    st.tuples(radio, st.just("move"), st.integers(0, 1)),
)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    st.integers(1, 3),
    st.sampled_from([0, 0.3, 0.7]),
    st.integers(0, 2**32),
    st.lists(
        st.tuples(actions, st.sampled_from([0, 0.003, 0.05, 0.13, 0.3])), min_size=5, max_size=20
    ),
)
def test_promises(limit, loss, seed, script):
    net = Network(5, limit, seed)
    net.loss = loss
    for (n, action, *arguments), pause in script:
        if action == "move":
            net.island[n] = arguments[0]
        else:
            net.do(n, action, *arguments)
        net.run(pause)

    net.loss, net.island = 0, [0] * 5
    net.run(0.5)
    on_air = [r for r in net.radios if r.transmitting]
    assert len(on_air) <= limit
    assert sum(r.state is State.TRANSMISSION_ARBITRATION for r in on_air) == bool(on_air)

    net.do(0, "press", 0, CallType.EMERGENCY)
    net.run(0.3)
    assert net.radios[0].transmitting

    for n in range(5):
        net.do(n, "release")
    net.run(4.1)
    assert {r.state for r in net.radios} <= {State.SILENCE, State.START_STOP}
