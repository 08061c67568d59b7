/* Which of the core's pages are resident. */
#include <sys/mman.h>
#include <unistd.h>

#include "check.h"

/* Of the pages that lie wholly within the queue's buffer. */
static size_t resident(struct send_queue *queue)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE), lead = -(uintptr_t)queue->data % page;
    size_t pages = (sizeof queue->data - lead) / page, count = 0;
    unsigned char flags[sizeof queue->data / 4096];
    CHECK(mincore((uint8_t *)queue->data + lead, pages * page, flags) == 0);
    for (size_t i = 0; i < pages; i++)
        count += flags[i] & 1;
    return count;
}

static struct send_queue *fill(struct on_channel *channel)
{
    struct send_queue *queue = &channel_parts(channel).sender->media[ON_VIDEO].queue;
    for (int64_t time = 0; time < QUEUE_PACKETS; time++)
        queue_add(queue, &(struct packet){.data = (uint8_t *)"data", .size = 4, .time = time});
    CHECK(resident(queue) > 0);
    return queue;
}

TEST(a_channel_starts_untouched_however_many_came_before_it)
{
    for (int reload = 0; reload < 4; reload++) {
        on_channel_free(rig->channel);
        CHECK((rig->channel = on_channel_new(rig->loop)));
        CHECK(resident(&channel_parts(rig->channel).sender->media[ON_VIDEO].queue) == 0);
        fill(rig->channel);
    }
}

TEST(shutting_the_gate_gives_back_the_pages_of_buffered_media_and_no_others)
{
    struct sender *sender = rig->outgoing;
    for (int press = 1; press <= 2; press++) {
        on_gate_keep(rig->channel, SECOND);
        struct send_queue *queue = fill(rig->channel);
        on_gate_shut(rig->channel);
        CHECK(resident(queue) == 0);
        CHECK(rig->counters->media_blocked == (uint64_t)(press * QUEUE_PACKETS));
        CHECK(sender->media[ON_VIDEO].ssrc == OUR_VIDEO &&
              sender->media[ON_AUDIO].ssrc == OUR_AUDIO);
    }
}
