#include <errno.h>
#include <poll.h>
#include <unistd.h>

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
    CHECK(is_empty(rig->peer) && rig->counters->media_blocked == 2);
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
    CHECK(is_empty(rig->peer) && rig->counters->media_blocked == 3 * BATCH);
}

static void encode_frame(struct rig *rig, uint32_t timestamp, size_t payload)
{
    uint8_t data[RTP_HEADER + QUEUE_PACKETS + 10] = {0x80, 96};
    rtp_set_timestamp(data, timestamp);
    send_bytes(rig->player, rig->input[ON_VIDEO], data, RTP_HEADER + payload);
}

TEST(media_since_the_press_leaves_first_but_not_a_frame_that_straddles_it)
{
    encode_frame(rig, 100, 1);
    on_gate_keep(rig->channel, NEVER);
    encode_frame(rig, 100, 2);
    encode_frame(rig, 200, 3);
    poll_once(rig);
    on_gate_keep(rig->channel, NEVER); /* a second press */
    CHECK(is_empty(rig->peer));
    on_gate_open(rig->channel, NEVER);
    encode_frame(rig, 300, 4);
    poll_once(rig);
    expect_rtp(rig->peer, OUR_VIDEO, FIRST_SEQUENCE, 3);
    expect_rtp(rig->peer, OUR_VIDEO, 0xffff, 4);
    CHECK(rig->counters->media_blocked == 2);
}

TEST(buffered_media_is_bounded_and_keeps_its_order)
{
    on_gate_keep(rig->channel, NEVER);
    for (uint32_t i = 1; i <= QUEUE_PACKETS + 5; i++) {
        encode_frame(rig, i, i);
        poll_once(rig);
    }
    on_gate_open(rig->channel, NEVER);
    poll_once(rig); /* makes room for the next frame */
    encode_frame(rig, QUEUE_PACKETS + 6, QUEUE_PACKETS + 6);
    for (uint16_t i = 0; i <= QUEUE_PACKETS; i++) {
        while (is_empty(rig->peer))
            poll_once(rig);
        expect_rtp(rig->peer, OUR_VIDEO, (uint16_t)(FIRST_SEQUENCE + i), 6u + i);
    }
}

TEST(buffered_media_goes_with_age_a_refusal_or_a_lapse)
{
    for (uint32_t end = 0; end < 3; end++) {
        on_gate_keep(rig->channel, end == 0 ? 0 : NEVER);
        encode_frame(rig, end, 10);
        poll_once(rig);
        if (end == 1)
            on_gate_shut(rig->channel);
        on_gate_open(rig->channel, NEVER);
        if (end == 2)
            rig->gate->until = monotonic();
        on_gate_open(rig->channel, NEVER);
        poll_once(rig);
        CHECK(rig->counters->media_sent == 0);
        CHECK(rig->counters->media_blocked == end + 1);
        on_gate_shut(rig->channel);
    }
}

TEST(shutting_stops_what_is_queued)
{
    on_gate_open(rig->channel, NEVER);
    encode(rig, ON_VIDEO, 1, 10);
    on_gate_shut(rig->channel);
    poll_once(rig);
    CHECK(is_empty(rig->peer) && rig->counters->gate_lapses == 0);
}

TEST(the_gate_lapses_unless_renewed)
{
    on_gate_open(rig->channel, NEVER);
    rig->gate->until = monotonic();
    encode(rig, ON_VIDEO, 1, 10);
    poll_once(rig);
    CHECK(is_empty(rig->peer) && !on_gate_is_open(rig->channel));
    CHECK(rig->counters->gate_lapses == 1);
}

TEST(a_late_renewal_discards_the_preroll)
{
    on_gate_open(rig->channel, NEVER);
    encode(rig, ON_VIDEO, 1, 10);
    rig->gate->until = monotonic();
    on_gate_open(rig->channel, NEVER);
    poll_once(rig);
    CHECK(rig->counters->media_sent == 0 && rig->counters->media_blocked == 1);
}

TEST(bad_packets_from_the_encoder_are_counted)
{
    on_gate_open(rig->channel, NEVER);
    send_bytes(rig->player, rig->input[ON_VIDEO], "not RTP at all", 14);
    encode(rig, ON_VIDEO, 1, ON_MAX_MEDIA - RTP_HEADER + 1);
    encode(rig, ON_VIDEO, 2, ON_MAX_MEDIA - RTP_HEADER);
    poll_once(rig);
    expect_rtp(rig->peer, OUR_VIDEO, FIRST_SEQUENCE, ON_MAX_MEDIA - RTP_HEADER);
    CHECK(rig->counters->media_malformed == 1 && rig->counters->truncated == 1);
}

TEST(failed_sends_are_reported_once_and_leave_a_gap)
{
    on_gate_open(rig->channel, NEVER);
    on_channel_detach(rig->channel);
    encode(rig, ON_VIDEO, 1, 10);
    encode(rig, ON_VIDEO, 2, 10);
    CHECK(poll_once(rig) == 1);
    CHECK(rig->events[0].kind == ON_SEND_FAILED && rig->events[0].error == ENETDOWN);
    CHECK(rig->counters->send_errors == 2 && rig->counters->media_sent == 0);
    attach(rig);
    encode(rig, ON_VIDEO, 3, 10);
    poll_once(rig);
    expect_rtp(rig->peer, OUR_VIDEO, 0, 10);
    CHECK(on_channel_error(rig->channel) == 0);
}

TEST(an_icmp_error_costs_no_packet)
{
    int sender = rig->sender[ON_VIDEO], on = 1;
    CHECK(setsockopt(sender, IPPROTO_IP, IP_RECVERR, &on, sizeof on) == 0);
    const uint8_t loopback[] = {127, 0, 0, 1};
    union address gone = address_make(AF_INET, loopback, port_of(rig->input[ON_AUDIO]));
    close(rig->input[ON_AUDIO]);
    CHECK(sendto(sender, "x", 1, 0, &gone.any, sizeof gone) == 1);
    CHECK(poll(&(struct pollfd){.fd = sender}, 1, 5000) == 1); /* for POLLERR */
    on_gate_open(rig->channel, NEVER);
    encode(rig, ON_VIDEO, 1, 10);
    poll_once(rig);
    CHECK(rig->counters->send_errors == 0);
    expect_rtp(rig->peer, OUR_VIDEO, FIRST_SEQUENCE, 10);
}

TEST(a_new_encoder_is_reported_once)
{
    rig->gate->encoders[ON_VIDEO].next_report = 0;
    encode(rig, ON_VIDEO, 1, 10);
    CHECK(poll_once(rig) == 1 && rig->events[0].kind == ON_ENCODER);
    CHECK(rig->events[0].ssrc == 0xe0c0de && rig->events[0].medium == ON_VIDEO);
    rig->gate->encoders[ON_VIDEO].next_report = 1;
    encode(rig, ON_VIDEO, 2, 10);
    CHECK(poll_once(rig) == 0);
    send_rtp(rig->player, rig->input[ON_VIDEO], 7, 2, 10);
    CHECK(poll_once(rig) == 1 && rig->events[0].ssrc == 7);
}

TEST(of_two_encoders_only_the_newer_is_sent)
{
    on_gate_open(rig->channel, NEVER);
    encode(rig, ON_VIDEO, 1, 10);
    send_rtp(rig->player, rig->input[ON_VIDEO], 7, 1, 20);
    poll_once(rig);
    rig->gate->encoders[ON_VIDEO].clock.line.time += 100 * SECOND; /* however slow this machine */
    encode(rig, ON_VIDEO, 2, 10);
    poll_once(rig);
    CHECK(rig->counters->media_sent == 2 && rig->counters->second_encoder == 1);
}

TEST(a_freeze_between_two_packets_does_not_outlast_the_gate)
{
    on_gate_open(rig->channel, NEVER);
    encode(rig, ON_AUDIO, 1, 10);
    encode(rig, ON_VIDEO, 1, 10);
    gate_read(rig->gate, ON_AUDIO);
    gate_read(rig->gate, ON_VIDEO);
    int64_t frozen_at = monotonic(), until = frozen_at + 20 * MILLISECOND;
    on_gate_open(rig->channel, until);
    while (monotonic() < until)
        usleep(1000);
    gate_tick(rig->gate, frozen_at); /* with the time that it read before the freeze */
    gate_tick(rig->gate, frozen_at + MILLISECOND);
    CHECK(is_empty(rig->peer));
    on_gate_open(rig->channel, NEVER);
    poll_once(rig);
    CHECK(rig->counters->send_errors == 0 && air_retry_at(rig->air) == NEVER);
}
