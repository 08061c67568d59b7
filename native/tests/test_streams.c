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
    CHECK(rig->events[0].kind == ON_HEARD && rig->events[0].ssrc == 7);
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
    rig->streams->media[ON_VIDEO].held.packets[0].time -= 251 * MILLISECOND;
    route(rig, 7);
    CHECK(is_empty(rig->player));
}

TEST(a_stream_is_reported_again_after_the_interval)
{
    on_streams_interval(rig->channel, 100 * SECOND);
    transmit(rig, 7, 1, 10);
    CHECK(poll_once(rig) == 1);
    transmit(rig, 7, 2, 10);
    CHECK(poll_once(rig) == 0);
    rig->streams->media[ON_VIDEO].table[0].reported -= 100 * SECOND;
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
    CHECK(is_empty(rig->player) && rig->counters->keep_alives_received == 2);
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
    rig->air->ports[ON_VIDEO].destination = address_make(AF_INET, group, 1);
    for (uint32_t ssrc = 7; ssrc <= 8; ssrc++) {
        rtp_set_ssrc(data, ssrc);
        send_bytes(rig->peer, rig->receiver[ON_VIDEO], data, sizeof data);
    }
    CHECK(poll_once(rig) == 0 && rig->counters->protected == 2);
    transmit(rig, 7, 1, 10); /* one proves clear by its next packet, the other by its route */
    CHECK(poll_once(rig) == 1 && rig->counters->protected == 1);
    route(rig, 7);
    route(rig, 8);
    expect_rtp(rig->player, PLAYED, 0, 30);
    expect_rtp(rig->player, PLAYED, 1, 10);
    expect_rtp(rig->player, PLAYED, 2, 30);
    CHECK(rig->counters->protected == 0);
}

TEST(packets_set_aside_before_a_key_came_are_never_played)
{
    uint8_t data[RTP_HEADER + 1] = {0x80, 96, [11] = 7};
    struct packet packet = {
        .data = data, .size = sizeof data, .time = monotonic(), .looks_protected = true};
    streams_receive(rig->streams, ON_VIDEO, &(struct batch){.count = 1, .packets = {packet}});
    struct on_protection *p = on_protection_new(false, (const uint32_t[]){1, 2, 3, 4, 5});
    on_channel_protect(rig->channel, p);
    route(rig, 7);
    CHECK(is_empty(rig->player) && rig->counters->protected == 1);
    on_protection_free(p);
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
    CHECK(poll_once(rig) == 0 && rig->counters->echoes == 1);
    transmit(rig, OUR_AUDIO, 1, 10);
    transmit(rig, OUR_VIDEO, 1, 10);
    CHECK(poll_once(rig) == 1 && rig->counters->collisions == 2);
    CHECK(rig->events[0].kind == ON_COLLISION && rig->events[0].ssrc == OUR_AUDIO);
}

TEST(a_player_gets_packets_once_and_in_order_and_sees_a_loss)
{
    route(rig, 7);
    const uint16_t arrivals[] = {65535, 1, 1, 0, 65535, 3};
    for (size_t i = 0; i < sizeof arrivals / sizeof *arrivals; i++)
        transmit(rig, 7, arrivals[i], 10u + (uint8_t)(arrivals[i] + 1));
    poll_once(rig);
    for (uint16_t i = 0; i < 3; i++)
        expect_rtp(rig->player, PLAYED, i, 10u + i);
    on_loop_wait(rig->loop, monotonic() + 2 * REORDER_WAIT);
    expect_rtp(rig->player, PLAYED, 4, 14);
    transmit(rig, 7, 2, 10);
    poll_once(rig);
    CHECK(is_empty(rig->player) && rig->counters->media_unrepaired == 1);
}
