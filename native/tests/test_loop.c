#include <string.h>
#include <sys/eventfd.h>

#include "check.h"

static const struct on_event *receive_control(struct rig *rig)
{
    CHECK(on_loop_wait(rig->loop, NEVER) == 1 && rig->events[0].kind == ON_CONTROL);
    return on_loop_events(rig->loop);
}

TEST(the_wait_never_ends_early)
{
    for (int i = 0; i < 5; i++) {
        int64_t deadline = monotonic() + i * MILLISECOND;
        CHECK(on_loop_wait(rig->loop, deadline) == 0 && monotonic() >= deadline);
    }
}

TEST(a_backlog_of_media_delays_neither_control_nor_the_deadline)
{
    for (uint16_t i = 0; i < 4 * BATCH; i++)
        send_bytes(rig->peer, rig->receiver[ON_VIDEO], "junk", 4);
    CHECK(poll_once(rig) == 0 && rig->counters->media_malformed == BATCH);
    send_bytes(rig->peer, rig->receiver[ON_CONTROL_PORT], "hello", 5);
    const struct on_event *event = receive_control(rig);
    CHECK(event->size == 5 && memcmp(event->data, "hello", 5) == 0);
    CHECK(rig->counters->media_malformed == 2 * BATCH);
}

TEST(more_ready_descriptors_than_a_round_take_turns)
{
    bool seen[1024] = {false};
    for (int i = 0; i < 2 * ROUND; i++)
        CHECK(on_loop_watch(rig->loop, eventfd(1, 0), true, false) == 0);
    for (int round = 0; round < 2; round++) {
        CHECK(poll_once(rig) == ROUND);
        for (int i = 0; i < ROUND; i++) {
            CHECK(!seen[rig->events[i].fd]);
            seen[rig->events[i].fd] = true;
        }
    }
}

/* The kernel turns stamping on a moment after the first socket asks, and reading the clocks can
 * be interrupted, so a few packets may take the time of reading. */
static bool is_stamped_on_arrival(struct rig *rig, int64_t date_jump)
{
    on_loop_wait(rig->loop, monotonic() + MILLISECOND);
    int64_t before = monotonic();
    send_bytes(rig->peer, rig->receiver[ON_CONTROL_PORT], "x", 1);
    int64_t after = monotonic();
    while (monotonic() < after + 2 * MILLISECOND)
        continue;
    rig->air->ports[ON_CONTROL_PORT].receiver.date_offset += date_jump;
    int64_t time = receive_control(rig)->time;
    CHECK(time > before - 2 * MILLISECOND && time <= monotonic());
    return time <= after;
}

TEST(times_are_the_kernels_except_across_a_date_jump)
{
    for (int64_t jump = -3600 * SECOND; jump <= 3600 * SECOND; jump += 7200 * SECOND) {
        CHECK(!is_stamped_on_arrival(rig, jump));
        for (int tries = 0; !is_stamped_on_arrival(rig, 0); tries++)
            CHECK(tries < 1000);
    }
}

TEST(a_late_echo_from_before_attaching_again_is_dropped_for_a_while)
{
    int former = rig->sender[ON_CONTROL_PORT];
    rig->sender[ON_CONTROL_PORT] = rig->player;
    on_channel_detach(rig->channel);
    attach(rig);
    send_bytes(former, rig->receiver[ON_CONTROL_PORT], "x", 1);
    CHECK(poll_once(rig) == 0 && rig->counters->echoes == 1);
    rig->air->ports[ON_CONTROL_PORT].former_until = 0;
    send_bytes(former, rig->receiver[ON_CONTROL_PORT], "x", 1);
    CHECK(poll_once(rig) == 1);
}

TEST(media_does_not_overtake_control_and_a_flood_of_control_does_not_stop_it)
{
    on_gate_open(rig->channel, NEVER);
    for (uint16_t round = 0; round < 4; round++) {
        send_rtp(rig->player, rig->input[ON_VIDEO], 7, round, 20);
        send_bytes(rig->peer, rig->receiver[ON_CONTROL_PORT], "stop", 4);
        receive_control(rig);
        CHECK(rig->counters->media_sent == (round + 1u) / 2 * 2);
    }
}
