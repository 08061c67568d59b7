#include <errno.h>

#include "check.h"

static void transmit(struct rig *rig, uint32_t ssrc, uint16_t sequence, size_t payload)
{
    send_rtp(rig->peer, rig->receiver[ON_VIDEO], ssrc, sequence, payload);
}

static void route(struct rig *rig, uint32_t ssrc)
{
    CHECK(on_streams_route(rig->channel, ON_VIDEO, ssrc, 0) == 0);
}

TEST(a_new_stream_is_reported_once_and_its_start_is_kept)
{
    for (uint16_t i = 0; i < 3 * BATCH; i++)
        transmit(rig, 7, i, 10);
    CHECK(on_loop_wait(rig->loop, NEVER) == 1);
    CHECK(rig->loop->events[0].kind == ON_HEARD && rig->loop->events[0].ssrc == 7);
    CHECK(is_empty(rig->player));
    route(rig, 7);
    CHECK(poll_once(rig) == 0 && poll_once(rig) == 0);
    for (uint16_t i = 0; i < 3 * BATCH; i++)
        expect_rtp(rig->player, PLAYED, i, 10);
    on_streams_unroute(rig->channel, ON_VIDEO, 7);
    route(rig, 7);
    CHECK(is_empty(rig->player));
}

TEST(stale_packets_and_other_streams_are_not_forwarded)
{
    transmit(rig, 7, 1, 10);
    transmit(rig, 8, 1, 10);
    poll_once(rig);
    rig->channel->streams[ON_VIDEO].held.packets[0].time -= 251 * MILLISECOND;
    route(rig, 7);
    CHECK(is_empty(rig->player));
}

static bool is_reported(struct rig *rig, uint32_t ssrc, int64_t time)
{
    uint8_t data[RTP_HEADER];
    rtp_keep_alive(data, 0);
    rtp_set_ssrc(data, ssrc);
    struct batch batch = {.count = 1};
    batch.packets[0] = (struct packet){.data = data, .size = sizeof data, .time = time};
    rig->loop->event_count = 0;
    streams_receive(rig->channel, ON_VIDEO, &batch);
    return rig->loop->event_count == 1;
}

TEST(only_a_routine_report_waits_for_a_prepared_datagram_and_only_a_millisecond)
{
    on_streams_interval(rig->channel, SECOND);
    CHECK(is_reported(rig, 7, SECOND) && is_reported(rig, 8, SECOND - MILLISECOND));
    on_channel_prepare(rig->channel, (const uint8_t *)"again", 5);
    rig->loop->prepared.due = 2 * SECOND + MILLISECOND / 2;
    CHECK(!is_reported(rig, 7, 2 * SECOND));
    CHECK(is_reported(rig, 8, 2 * SECOND) && is_reported(rig, 9, 2 * SECOND));
    CHECK(is_reported(rig, 7, 2 * SECOND + MILLISECOND));
}

TEST(a_stream_is_reported_again_after_the_interval)
{
    on_streams_interval(rig->channel, 100 * SECOND);
    transmit(rig, 7, 1, 10);
    CHECK(poll_once(rig) == 1);
    transmit(rig, 7, 2, 10);
    CHECK(poll_once(rig) == 0);
    rig->channel->streams[ON_VIDEO].table[0].reported -= 100 * SECOND;
    transmit(rig, 7, 3, 0);
    transmit(rig, 7, 4, 10);
    CHECK(poll_once(rig) == 1);
}

TEST(keep_alives_never_reach_the_player)
{
    route(rig, 7);
    for (uint16_t i = 0; i < 4; i++)
        transmit(rig, 7, i, i % 3 ? 0 : 10);
    poll_once(rig);
    expect_rtp(rig->player, PLAYED, 0, 10);
    expect_rtp(rig->player, PLAYED, 1, 10);
    CHECK(is_empty(rig->player) && rig->channel->counters.keep_alives_received == 2);
}

TEST(junk_ssrcs_do_not_evict_a_route)
{
    route(rig, 7);
    for (uint32_t junk = 100; junk < 100 + 4 * ON_MAX_STREAMS; junk++) {
        transmit(rig, junk, 1, 10);
        CHECK(poll_once(rig) == 1);
    }
    transmit(rig, 7, 1, 10);
    poll_once(rig);
    expect_rtp(rig->player, PLAYED, 0, 10);
    CHECK(on_streams_traffic(rig->channel, ON_VIDEO, 100).packets == 0);
}

TEST(a_clear_stream_that_starts_like_srtp_loses_nothing)
{
    uint8_t data[RTP_HEADER + 30] = {0x80, 96};
    for (uint8_t i = 0; i < 18; i++)
        data[RTP_HEADER + i] = i; /* a tag, and then IDs with a key's purpose tag */
    const uint8_t group[] = {239, 255, 58, 1};
    rig->channel->air[ON_VIDEO].destination = address_make(AF_INET, group, 1);
    for (uint32_t ssrc = 7; ssrc <= 8; ssrc++) {
        rtp_set_ssrc(data, ssrc);
        send_bytes(rig->peer, rig->receiver[ON_VIDEO], data, sizeof data);
    }
    CHECK(poll_once(rig) == 0 && rig->channel->counters.protected == 2);
    transmit(rig, 7, 1, 10); /* one proves clear by its next packet, the other by its route */
    CHECK(poll_once(rig) == 1 && rig->channel->counters.protected == 1);
    route(rig, 7);
    route(rig, 8);
    expect_rtp(rig->player, PLAYED, 0, 30);
    expect_rtp(rig->player, PLAYED, 1, 10);
    expect_rtp(rig->player, PLAYED, 2, 30);
    CHECK(rig->channel->counters.protected == 0);
}

TEST(a_route_needs_an_open_output_and_has_it_alone)
{
    CHECK(on_streams_route(rig->channel, ON_AUDIO, 1, 1) == -EINVAL);
    CHECK(on_streams_route(rig->channel, ON_AUDIO, 1, ON_MAX_SLOTS) == -EINVAL);
    route(rig, 7);
    route(rig, 8);
    transmit(rig, 7, 1, 10);
    transmit(rig, 8, 1, 20);
    poll_once(rig);
    expect_rtp(rig->player, PLAYED, 0, 20);
    CHECK(is_empty(rig->player));
}

TEST(an_echo_is_dropped_but_a_collision_is_reported)
{
    send_rtp(rig->sender[ON_VIDEO], rig->receiver[ON_VIDEO], OUR_VIDEO, 1, 10);
    CHECK(poll_once(rig) == 0 && rig->channel->counters.echoes == 1);
    transmit(rig, OUR_AUDIO, 1, 10);
    transmit(rig, OUR_VIDEO, 1, 10);
    CHECK(poll_once(rig) == 1 && rig->channel->counters.collisions == 2);
    CHECK(rig->loop->events[0].kind == ON_COLLISION && rig->loop->events[0].ssrc == OUR_AUDIO);
}
