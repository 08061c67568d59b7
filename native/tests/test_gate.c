#include <errno.h>

#include "check.h"

static void encode(struct rig *rig, enum on_port medium, uint16_t sequence, size_t payload)
{
    send_rtp(rig->player, rig->input[medium], 0xe0c0de, sequence, payload);
}

TEST(the_gate_starts_shut)
{
    encode(rig, ON_VIDEO, 1, 10);
    encode(rig, ON_AUDIO, 1, 10);
    CHECK(poll_once(rig) == 0);
    CHECK(is_empty(rig->peer) && rig->channel->counters.media_blocked == 2);
}

TEST(keep_alives_and_a_restarted_encoder_share_one_sequence)
{
    on_gate_open(rig->channel, NEVER);
    poll_once(rig);
    encode(rig, ON_VIDEO, 500, 10);
    encode(rig, ON_VIDEO, 7, 20);
    CHECK(poll_once(rig) == 0);
    expect_rtp(rig->peer, OUR_VIDEO, FIRST_SEQUENCE, 0);
    expect_rtp(rig->peer, OUR_VIDEO, 0xffff, 10);
    expect_rtp(rig->peer, OUR_VIDEO, 0, 20);
    struct on_traffic sent = on_gate_traffic(rig->channel, ON_VIDEO);
    CHECK(sent.packets == 2 && sent.octets == 54);
}

TEST(what_was_queued_before_opening_never_leaves)
{
    for (uint16_t i = 0; i < 3 * BATCH; i++)
        encode(rig, ON_AUDIO, i, 10);
    on_gate_open(rig->channel, NEVER);
    encode(rig, ON_AUDIO, 0, 20);
    on_gate_open(rig->channel, NEVER); /* a renewal discards nothing */
    poll_once(rig);
    expect_rtp(rig->peer, OUR_AUDIO, FIRST_SEQUENCE, 20);
    CHECK(is_empty(rig->peer) && rig->channel->counters.media_blocked == 3 * BATCH);
}

TEST(shutting_stops_what_is_queued)
{
    on_gate_open(rig->channel, NEVER);
    encode(rig, ON_VIDEO, 1, 10);
    on_gate_shut(rig->channel);
    poll_once(rig);
    CHECK(is_empty(rig->peer) && rig->channel->counters.gate_lapses == 0);
}

TEST(the_gate_lapses_unless_renewed)
{
    on_gate_open(rig->channel, NEVER);
    rig->channel->gate.until = monotonic();
    encode(rig, ON_VIDEO, 1, 10);
    poll_once(rig);
    CHECK(is_empty(rig->peer) && !on_gate_is_open(rig->channel));
    CHECK(rig->channel->counters.gate_lapses == 1);
}

TEST(a_late_renewal_discards_the_backlog)
{
    on_gate_open(rig->channel, NEVER);
    encode(rig, ON_VIDEO, 1, 10);
    rig->channel->gate.until = monotonic();
    on_gate_open(rig->channel, NEVER);
    poll_once(rig);
    CHECK(rig->channel->counters.media_sent == 0 && rig->channel->counters.media_blocked == 1);
}

TEST(bad_packets_from_the_encoder_are_counted)
{
    on_gate_open(rig->channel, NEVER);
    send_bytes(rig->player, rig->input[ON_VIDEO], "not RTP at all", 14);
    encode(rig, ON_VIDEO, 1, ON_MAX_MEDIA - RTP_HEADER + 1);
    encode(rig, ON_VIDEO, 2, ON_MAX_MEDIA - RTP_HEADER);
    poll_once(rig);
    expect_rtp(rig->peer, OUR_VIDEO, FIRST_SEQUENCE, ON_MAX_MEDIA - RTP_HEADER);
    CHECK(rig->channel->counters.media_malformed == 1 && rig->channel->counters.truncated == 1);
}

TEST(failed_sends_are_reported_once_and_leave_a_gap)
{
    on_gate_open(rig->channel, NEVER);
    on_channel_detach(rig->channel);
    encode(rig, ON_VIDEO, 1, 10);
    CHECK(poll_once(rig) == 1); /* the packet failed, and then the keep-alive */
    CHECK(rig->loop->events[0].kind == ON_SEND_FAILED && rig->loop->events[0].error == ENETDOWN);
    CHECK(rig->channel->counters.send_errors == 2 && rig->channel->counters.media_sent == 0);
    attach(rig);
    encode(rig, ON_VIDEO, 2, 10);
    poll_once(rig);
    expect_rtp(rig->peer, OUR_VIDEO, 0, 10);
    CHECK(on_channel_error(rig->channel) == 0);
}
