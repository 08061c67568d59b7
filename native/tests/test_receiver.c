/* The listener's half of repair, on streams that jump, fade and start again. */
#include <stdio.h>
#include <string.h>

#include "check.h"
#include "pages.h"

static struct repair_receiver *r;
static char played[4096];

static void play(__attribute__((unused)) void *context, struct packet *packet, bool after_loss)
{
    sprintf(played + strlen(played), "%s%u ", after_loss ? "!" : "", rtp_sequence(packet->data));
}

static void begin(void)
{
    static struct on_counters counters;
    if (r)
        pages_free(r, sizeof *r);
    CHECK((r = pages_new(sizeof *r)));
    repair_receiver_init(r, &counters, play, NULL, 1);
    r->asks_until = NEVER;
    played[0] = 0;
}

/* Returns the requests that fell due first. */
static int hear(uint16_t first, uint16_t last, int64_t ms)
{
    struct repair_packet request;
    int requests = 0;
    while (repair_receiver_tick(r, SECOND + ms * MILLISECOND, &request))
        requests++;
    for (uint16_t sequence = first; sequence <= last; sequence++) {
        uint8_t data[RTP_HEADER + 1] = {0x80, 96};
        rtp_set_sequence(data, sequence);
        repair_receiver_add(
            r,
            &(struct packet){.data = data, .size = sizeof data, .time = SECOND + ms * MILLISECOND});
    }
    return requests;
}

TEST(a_stray_number_costs_nothing_and_a_real_jump_two_packets)
{
    begin();
    hear(500, 501, 0);
    hear(1500, 1500, 10);
    hear(502, 503, 20);
    hear(100, 103, 30);
    CHECK(!strcmp(played, "500 501 502 503 !102 103 "));
}

TEST(a_near_stray_mutes_the_stream_for_two_packets_at_most)
{
    begin();
    hear(1, 2, 0);
    hear(90, 90, 10);
    hear(3, 3, 200);
    hear(4, 7, 450);
    CHECK(!strcmp(played, "1 2 3 !90 !6 7 "));
}

TEST(a_run_of_duplicates_is_no_jump)
{
    begin();
    hear(1, 6, 0);
    hear(1, 7, 10);
    CHECK(!strcmp(played, "1 2 3 4 5 6 7 "));
}

TEST(what_a_fade_lost_is_not_asked_for_and_is_no_steady_loss)
{
    begin();
    hear(1, 2, 0);
    hear(22, 22, 500);
    CHECK(hear(23, 23, 600) == 0 && !strcmp(played, "1 2 !22 23 ") && r->loss == 0);
    hear(60, 60, 610);
    CHECK(hear(61, 61, 700) > 0 && r->loss < UINT16_MAX / 12);
}

TEST(a_late_announcement_gives_up_the_last_transmission_and_repeats_nothing)
{
    begin();
    hear(0, 3, 0);
    hear(5, 7, 10);
    repair_receiver_symbol(r, &(struct repair_packet){.first = 5}, SECOND + 11 * MILLISECOND);
    hear(5, 8, 12);
    CHECK(!strcmp(played, "0 1 2 3 !5 6 7 8 "));
}
