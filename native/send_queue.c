#include "send_queue.h"

#include <string.h>

#include "h264.h"
#include "pages.h"
#include "rtp.h"

/* After this long without a key frame, a damaged picture is better than none. */
#define MAX_SKIP (5 * SECOND)

static struct packet oldest(struct send_queue *queue)
{
    size_t place = queue->first;
    return (struct packet){.data = queue->data[place],
                           .size = queue->entries[place].size,
                           .time = queue->entries[place].time};
}

struct packet queue_take(struct send_queue *queue)
{
    struct packet packet = oldest(queue);
    queue->timestamp = rtp_timestamp(packet.data);
    queue->in_picture = !(packet.data[1] & RTP_MARKER);
    /* Starting over when empty leaves most of the pages untouched. */
    queue->first = --queue->count == 0 ? 0 : (queue->first + 1) % QUEUE_PACKETS;
    return packet;
}

int64_t queue_wait(const struct send_queue *queue, int64_t opened, int64_t now)
{
    int64_t time = queue->entries[queue->first].time;
    return queue->count == 0 ? 0 : now - (time > opened ? time : opened);
}

size_t queue_drop_late(struct send_queue *queue, int64_t opened, int64_t now)
{
    size_t before = queue->count;
    while (queue->count > 0) {
        struct packet packet = oldest(queue);
        bool starts = !queue->in_picture || rtp_timestamp(packet.data) != queue->timestamp;
        bool late = queue_wait(queue, opened, now) > MAX_PICTURE_WAIT;
        if (!queue->skipping && starts && late)
            queue->skipping = now;
        bool any_will_do = !queue->h264 || now > queue->skipping + MAX_SKIP;
        if (!late && (any_will_do ? starts : h264_starts_key_frame(&packet)))
            queue->skipping = 0;
        if (!queue->skipping)
            break;
        queue->pictures_dropped += starts;
        queue_take(queue);
    }
    return before - queue->count;
}

size_t queue_expire(struct send_queue *queue, int64_t time)
{
    size_t before = queue->count;
    while (queue->count > 0 && queue->entries[queue->first].time < time)
        queue_take(queue);
    return before - queue->count;
}

size_t queue_discard(struct send_queue *queue)
{
    size_t dropped = queue_expire(queue, NEVER);
    if (queue->used) /* so that one long wait does not cost memory for good */
        pages_give_back(queue->data, sizeof queue->data);
    queue->used = queue->in_picture = false;
    queue->skipping = 0;
    return dropped;
}

size_t queue_add(struct send_queue *queue, const struct packet *packet)
{
    size_t dropped = queue->count < QUEUE_PACKETS ? 0 : queue_expire(queue, oldest(queue).time + 1);
    size_t place = (queue->first + queue->count++) % QUEUE_PACKETS;
    queue->used = true;
    queue->entries[place].size = packet->size;
    queue->entries[place].time = packet->time;
    memcpy(queue->data[place], packet->data, packet->size);
    return dropped;
}
