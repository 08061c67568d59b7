"""Nothing from the air may crash the core or grow it without bound."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offnet.protocol.arbitration import Approach, CallType, Kind, Medium, State
from offnet.protocol.arbitration.directory import MAX_PEERS
from offnet.protocol.arbitration.machine import MAX_LISTED
from offnet.wire import Cause, Field, Message, MessageType, QueueInfo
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
    arbitrating,
    delegating,
    holding,
    pending,
    pre_empted,
)

ssrcs = st.sampled_from([1, 2, 3, 4, 500, 501, 502, 900])
users = st.sampled_from([ME, A, B])
fields = st.one_of(
    st.tuples(st.sampled_from([Field.USER_ID, Field.TRANSMITTING_USER]), users),
    st.tuples(st.sampled_from([Field.AUDIO_SSRC, Field.VIDEO_SSRC]), ssrcs),
    st.tuples(st.sampled_from([Field.PRIORITY, Field.SEQUENCE_NUMBER]), st.integers(0, 2)),
    st.tuples(st.sampled_from([Field.PRESS_NUMBER, Field.TICKET]), st.sampled_from([0, 1, 0xFFFF])),
    st.tuples(st.just(Field.INDICATOR), st.sampled_from([0x8400, 0x8200, 0x8100, 0x1400])),
    st.tuples(st.just(Field.QUEUED_USER_ID), users),
    st.sampled_from([(Field.QUEUE_INFO, QueueInfo(1, 0)), (Field.QUEUE_SIZE, 1)]),
    st.tuples(st.just(Field.REJECT_CAUSE), st.builds(Cause, st.integers(0, 5))),
)
kinds = st.sampled_from([t for t in MessageType if t.subtype <= 5 and t.app_name != b"MCV2"])
modes = st.sampled_from([{}, {"queueing": True}, {"arbitration": Approach.SELF}])
hosts = st.sampled_from(["x", "y"])
steps = st.one_of(
    st.tuples(
        st.just("receive"),
        st.builds(Message, kinds, ssrcs, st.lists(fields, max_size=5).map(tuple)),
        hosts,
    ),
    st.tuples(st.just("media"), st.sampled_from(Medium), ssrcs, hosts),
    st.tuples(
        st.sampled_from(["press", "start_call"]), st.integers(0, 2), st.sampled_from(CallType)
    ),
    st.just(("press", 0, CallType.NORMAL, True)),
    st.tuples(st.sampled_from(["release", "join_call", "end_call"])),
    st.sampled_from([0.01, 0.13, 0.4, 4.0]),
)


@settings(max_examples=250, deadline=None, derandomize=True)
@given(st.integers(1, 3), st.sampled_from(Kind), modes, st.lists(steps, min_size=10, max_size=40))
def test_after_any_nonsense_the_radio_comes_to_rest_and_still_works(limit, kind, mode, script):
    b = Bench(limit, kind=kind, **mode)
    for step in script:
        b.wait(step) if isinstance(step, float) else b.do(*step)
    assert b.do("release").wait(620).state is State.START_STOP
    assert b.do("press", 0, CallType.EMERGENCY).wait(0.12).radio.transmitting


def test_a_flood_of_new_radios_is_bounded_and_an_emergency_gets_through():
    b = arbitrating(2, A)
    for n in range(1000, 3000):
        b.do("media", Medium.VIDEO, n, f"host-{n}").wait(0.001)
        b.do("receive", Message(REQUEST, n + 5000, ((Field.USER_ID, f"sip:{n}"),)), "host")
    machine = b.radio._m
    assert len(machine.transmitters) <= MAX_LISTED
    assert len(machine.others) <= MAX_PEERS
    assert len(machine.directory.by_user) <= len(machine.directory.peers) <= MAX_PEERS
    assert len(machine.directory.by_ssrc) <= 3 * MAX_PEERS
    assert b.clear().hear(REQUEST, B, bits=0x1000).users(MessageType.GRANTED) == [B]


def test_a_radio_that_keeps_restarting_leaves_no_records_but_a_duplicate_id_is_remembered():
    b = arbitrating(2)
    for ssrc, host in [(7, "other"), *((n, "host") for n in range(1000, 1012, 3))]:
        name = (Field.USER_ID, A), (Field.AUDIO_SSRC, ssrc + 1), (Field.VIDEO_SSRC, ssrc + 2)
        b.do("receive", Message(REQUEST, ssrc, name), host).wait(5)
    assert [(peer.ssrc, peer.source) for peer in b.radio.peers] == [(1009, "host"), (7, "other")]
    assert len(b.radio._m.directory.by_ssrc) == 6


def _story(random, b):
    """One input that a real group could give, with most of the others lost."""
    sender, other = random.sample([A, B, Y, Z], 2)
    subject = random.choice([other, other, ME])
    successor = random.choice([None, subject])
    rank = {"priority": random.choice([0, 9]), "bits": random.choice([None, 0x8400, 0x1000])}
    random.choice(
        [
            lambda: b.hear(random.choice([REQUEST, RELEASE, TAKEN]), sender, **rank),
            lambda: b.hear(GRANTED, sender, subject, successor=successor, **rank),
            lambda: b.hear(GRANTED, sender, bits=random.choice([0x8100, 0x8200])),
            lambda: b.hear(ARBITRATION_RELEASE, sender, successor=successor),
            lambda: b.hear(random.choice([REVOKED, REJECTED]), sender, subject, cause=4),
            lambda: b.hear(REVOKED, sender, cause=4),
            lambda: b.media(sender),
            lambda: b.do(random.choice(["press", "release"])),
            lambda: b.wait(random.choice([0.01, 0.13, 0.4])),
        ]
    )()


@pytest.mark.parametrize("start", [pre_empted, delegating, arbitrating, holding, pending])
def test_no_state_is_left_without_a_timer_to_end_it(start):
    for seed in range(400):
        random = Random(seed)
        b = start(A) if start is delegating else start()
        for _ in range(10):
            _story(random, b)
            assert b.radio.deadline is not None, (seed, b.state)
        assert b.do("release").wait(5).state is State.SILENCE, seed
