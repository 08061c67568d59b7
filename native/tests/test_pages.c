/* Which of the core's pages are resident. */
#include <sys/mman.h>
#include <unistd.h>

#include "check.h"

/* Of the pages that lie wholly within the backlog's buffer. */
static size_t resident(struct backlog *backlog)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE), lead = -(uintptr_t)backlog->data % page;
    size_t pages = (sizeof backlog->data - lead) / page, count = 0;
    unsigned char flags[sizeof backlog->data / 4096];
    CHECK(mincore((uint8_t *)backlog->data + lead, pages * page, flags) == 0);
    for (size_t i = 0; i < pages; i++)
        count += flags[i] & 1;
    return count;
}

static struct backlog *fill(struct on_channel *channel)
{
    struct backlog *backlog = &channel->gate.media[ON_VIDEO].backlog;
    for (int64_t time = 0; time < KEPT; time++)
        backlog_add(backlog, &(struct packet){.data = (uint8_t *)"kept", .size = 4, .time = time});
    CHECK(resident(backlog) > 0);
    return backlog;
}

TEST(a_channel_starts_untouched_however_many_came_before_it)
{
    for (int reload = 0; reload < 4; reload++) {
        on_channel_free(rig->channel);
        CHECK((rig->channel = on_channel_new(rig->loop)));
        CHECK(resident(&rig->channel->gate.media[ON_VIDEO].backlog) == 0);
        fill(rig->channel);
    }
}

TEST(shutting_the_gate_gives_back_the_pages_of_kept_media_and_no_others)
{
    struct gate *gate = &rig->channel->gate;
    for (int press = 1; press <= 2; press++) {
        on_gate_keep(rig->channel, SECOND);
        struct backlog *backlog = fill(rig->channel);
        on_gate_shut(rig->channel);
        CHECK(resident(backlog) == 0);
        CHECK(rig->channel->counters.media_blocked == (uint64_t)(press * KEPT));
        CHECK(gate->media[ON_VIDEO].ssrc == OUR_VIDEO && gate->media[ON_AUDIO].ssrc == OUR_AUDIO);
    }
}
