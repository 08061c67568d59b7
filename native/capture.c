/* What the encoder makes: putting it on the radio's clock, and keeping it until the grant. */
#include <string.h>

#include "internal.h"

#define MAX_FRAME (250 * MILLISECOND) /* for all packets of one frame to arrive */

/* Move the packet's timestamp to the capture clock, and its time to when its frame began. */
void capture_stamp(struct gate *gate, enum on_port medium, struct packet *packet)
{
    struct capture *c = &gate->media[medium].capture;
    uint32_t timestamp = rtp_timestamp(packet->data), ssrc = rtp_ssrc(packet->data);
    uint32_t rate = clock_rate(medium, packet->data), before = c->line.timestamp;
    bool restarted = clock_jumped(&c->line, rate, packet) || ssrc != c->ssrc;
    if (restarted || timestamp != before || !c->in_frame || packet->time - c->began > MAX_FRAME) {
        /* The SSRC serves as a random origin (RFC 3550 5.1) that both media share. */
        int64_t clock = packet->time + gate->media[ON_VIDEO].ssrc * MILLISECOND;
        int32_t late = (int32_t)(clock_ticks(clock, rate) - timestamp - c->line.offset);
        /* Off the air, settle on the frames that come soonest, and follow the encoder's drift. */
        if (restarted || (gate->until == 0 && !gate->keeping))
            c->line.offset += (uint32_t)(restarted || late < 0 ? late : late / 16);
        c->began = packet->time;
        c->ssrc = ssrc;
    }
    c->in_frame = medium == ON_VIDEO && !(packet->data[1] & RTP_MARKER);
    rtp_set_timestamp(packet->data, timestamp + c->line.offset);
    packet->time = c->began;
}

/* The packet's data lasts until the next `backlog_add`. */
struct packet backlog_take(struct backlog *backlog)
{
    struct packet packet = backlog->packets[backlog->first];
    /* Starting over when empty leaves most of the pages untouched. */
    backlog->first = --backlog->count == 0 ? 0 : (backlog->first + 1) % KEPT;
    return packet;
}

/* Drop the frames that began before `time`, and count their packets. */
size_t backlog_expire(struct backlog *backlog, int64_t time)
{
    size_t before = backlog->count;
    while (backlog->count > 0 && backlog->packets[backlog->first].time < time)
        backlog_take(backlog);
    return before - backlog->count;
}

/* Drop and count everything. One long wait in a queue must not cost its memory for good. */
size_t backlog_discard(struct backlog *backlog)
{
    if (backlog->used)
        pages_give_back(backlog->data, sizeof backlog->data);
    backlog->used = false;
    return backlog_expire(backlog, NEVER);
}

/* When it is full the oldest frame goes, whose packets are counted. */
size_t backlog_add(struct backlog *backlog, const struct packet *packet)
{
    size_t dropped = 0;
    if (backlog->count == KEPT)
        dropped = backlog_expire(backlog, backlog->packets[backlog->first].time + 1);
    size_t place = (backlog->first + backlog->count++) % KEPT;
    backlog->used = true;
    backlog->packets[place] = *packet;
    backlog->packets[place].data = memcpy(backlog->data[place], packet->data, packet->size);
    return dropped;
}
