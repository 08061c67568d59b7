"""The share of the channel, the encoder's rate, and what the encoder is told."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from offnet.protocol.arbitration import CallType
from offnet.protocol.rate import MAX_VIDEO, PERIOD, EncoderControl, RateController, Usage, share
from offnet.wire import feedback
from offnet.wire.feedback import Feedback

NORMAL, EMERGENCY = CallType.NORMAL, CallType.EMERGENCY
SPEECH = 50_000


def follow_link(controller, capacity, repair=0.06, seconds=30, most=5_000_000):
    """An encoder that obeys, on a link that queues what it cannot carry."""
    total, backlog, seen = Usage(), 0.0, []
    for step in range(round(seconds / PERIOD)):
        offered = (min(controller.video_rate(1), most) / 0.85 + SPEECH) * (1 + repair) * PERIOD
        sent = min(backlog + offered, capacity * PERIOD)
        backlog = min(backlog + offered - sent, capacity / 2)
        total = Usage(
            total.sent + sent,
            speech=total.speech + SPEECH * PERIOD,
            repair=total.repair + sent * repair / (1 + repair),
        )
        controller.update(step * PERIOD, total, backlog / capacity)
        seen.append((sent / PERIOD / capacity, backlog / capacity))
    return seen[len(seen) // 3 :]


def test_talkers_share_the_channel_and_an_emergency_has_the_larger_part():
    assert (share(NORMAL, []), share(NORMAL, [NORMAL])) == (1, 0.5)
    assert (share(EMERGENCY, [NORMAL]), share(NORMAL, [EMERGENCY])) == (0.75, 0.25)


@pytest.mark.parametrize("repair", [0.06, 0.4, 1.1])
def test_with_a_stated_rate_video_leaves_room_for_speech_and_repair(repair):
    for use, wait in follow_link(RateController(1_000_000), 1_000_000, repair):
        assert (0.7 < use < 0.75, wait) == (True, 0)


@pytest.mark.parametrize("stated", [None, 6_000_000])
@pytest.mark.parametrize("capacity", [300_000, 1_000_000])
def test_a_slower_link_than_was_stated_is_found(stated, capacity):
    uses, waits = zip(*follow_link(RateController(stated), capacity), strict=True)
    assert sum(uses) / len(uses) > 0.6
    assert max(waits) < 0.3


def test_the_rate_is_back_within_five_seconds_of_a_stall():
    controller, sent, rates = RateController(1_000_000), 0, []
    for step in range(60):
        stalled = step in (20, 21, 22)
        sent += 0 if stalled else 450_000 * PERIOD
        controller.update(step * PERIOD, Usage(sent, speech=step * SPEECH * PERIOD), stalled / 2)
        rates.append(controller.video_rate(1))
    assert 100_000 < min(rates) < 200_000
    assert rates[43] == pytest.approx(rates[19], rel=0.01)


def test_a_link_that_never_fills_sets_no_limit():
    controller = RateController(None)
    follow_link(controller, 10**9)
    assert (controller.video_rate(1), controller.pacing_rate(1)) == (MAX_VIDEO, None)


def test_the_encoder_runs_only_during_a_press_and_starts_with_a_key_frame():
    encoder = EncoderControl()
    assert encoder.follow(0, False, None, 0) == Feedback(0)
    assert encoder.follow(1, False, None, 0) is None
    assert encoder.follow(2, False, 1.0, 500) == Feedback(500, key_frame=True)
    assert encoder.follow(2.1, True, None, 510) is None
    assert encoder.follow(3, True, None, 300) == Feedback(300)
    encoder.key_frame_needed()
    assert encoder.follow(4, True, None, 300) == Feedback(300, key_frame=True)
    assert encoder.follow(5, False, None, 300) == Feedback(0)
    encoder.new_encoder()
    assert encoder.follow(6, False, None, 0) == Feedback(0)


def test_a_grant_from_the_queue_gets_a_key_frame_of_its_own():
    encoder = EncoderControl()
    encoder.follow(0, False, 1.0, 500)
    assert encoder.follow(0.01, False, 0.25, 500) is None
    assert encoder.follow(0.6, True, None, 500) == Feedback(500, key_frame=True)


@given(st.none() | st.integers(0, 10**10), st.booleans())
def test_feedback_reads_back_and_never_overstates_the_rate(rate, key_frame):
    read = feedback.read(feedback.write(Feedback(rate, key_frame), 1, 2))
    assert read.key_frame is key_frame
    assert read.rate is None if rate is None else rate * 0.9999 - 1 <= read.rate <= rate


@given(st.integers(0, 55), st.binary(max_size=40))
def test_damaged_feedback_never_gives_a_negative_rate_or_an_error(cut, junk):
    assert (feedback.read(feedback.write(Feedback(9, True), 1, 2)[:cut] + junk).rate or 0) >= 0


def test_a_channel_that_another_group_shares_is_seldom_filled():
    """Half of the stated rate is free. Without the careful probe it is filled 28 times a minute."""
    controller, sent, filled = RateController(1_000_000), 0, 0
    for step in range(round(60 / PERIOD)):
        offered = controller.video_rate(1) / 0.85 + SPEECH
        sent += min(offered, 500_000) * PERIOD
        filled += (is_full := offered > 500_000)
        controller.update(step * PERIOD, Usage(sent, speech=step * SPEECH * PERIOD), is_full / 2)
    assert 2 < filled < 15


def test_the_next_transmission_is_not_slowed_by_the_careful_probe():
    controller, steps = RateController(1_000_000), iter(range(1000))

    def rate_after(*waits):
        for wait, step in zip(waits, steps, strict=False):
            controller.update(step * PERIOD, Usage(step * 300_000 * PERIOD), wait)
        return controller.video_rate(1)

    assert rate_after(0, 0.5, 0, 0.5, *[0] * 16) < 200_000
    controller.pause()
    assert rate_after(*[0] * 16) > 500_000
