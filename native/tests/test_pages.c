/* Which of the core's pages are resident. */
#include <sys/mman.h>
#include <unistd.h>

#include "check.h"

/* Of the pages that lie wholly within the preroll's buffer. */
static size_t resident(struct preroll *preroll)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE), lead = -(uintptr_t)preroll->data % page;
    size_t pages = (sizeof preroll->data - lead) / page, count = 0;
    unsigned char flags[sizeof preroll->data / 4096];
    CHECK(mincore((uint8_t *)preroll->data + lead, pages * page, flags) == 0);
    for (size_t i = 0; i < pages; i++)
        count += flags[i] & 1;
    return count;
}

static struct preroll *fill(struct on_channel *channel)
{
    struct preroll *preroll = &channel_parts(channel).gate->media[ON_VIDEO].preroll;
    for (int64_t time = 0; time < PREROLL_PACKETS; time++)
        preroll_add(preroll, &(struct packet){.data = (uint8_t *)"data", .size = 4, .time = time});
    CHECK(resident(preroll) > 0);
    return preroll;
}

TEST(a_channel_starts_untouched_however_many_came_before_it)
{
    for (int reload = 0; reload < 4; reload++) {
        on_channel_free(rig->channel);
        CHECK((rig->channel = on_channel_new(rig->loop)));
        CHECK(resident(&channel_parts(rig->channel).gate->media[ON_VIDEO].preroll) == 0);
        fill(rig->channel);
    }
}

TEST(shutting_the_gate_gives_back_the_pages_of_buffered_media_and_no_others)
{
    struct gate *gate = rig->gate;
    for (int press = 1; press <= 2; press++) {
        on_gate_keep(rig->channel, SECOND);
        struct preroll *preroll = fill(rig->channel);
        on_gate_shut(rig->channel);
        CHECK(resident(preroll) == 0);
        CHECK(rig->counters->media_blocked == (uint64_t)(press * PREROLL_PACKETS));
        CHECK(gate->media[ON_VIDEO].ssrc == OUR_VIDEO && gate->media[ON_AUDIO].ssrc == OUR_AUDIO);
    }
}
