#include "streams.h"

#include <errno.h>
#include <string.h>

#include "udp.h"

#define HOLD_TIME (250 * MILLISECOND)

_Static_assert(ON_MAX_SLOTS < ON_MAX_STREAMS, "a new stream must always find a place");

void streams_init(struct streams *streams, struct on_counters *counters, struct reporter reporter)
{
    streams->counters = counters;
    streams->reporter = reporter;
    for (int medium = 0; medium < MEDIA; medium++)
        streams->media[medium].socket = -1;
}

static struct stream *find(struct incoming *in, uint32_t ssrc)
{
    for (size_t i = 0; i < in->count; i++)
        if (in->table[i].ssrc == ssrc)
            return &in->table[i];
    return NULL;
}

/* In a full table, the unrouted stream that has been silent longest gives up its place. */
static struct stream *find_or_add(struct incoming *in, uint32_t ssrc)
{
    struct stream *place = find(in, ssrc);
    if (place)
        return place;
    if (in->count < ON_MAX_STREAMS) {
        place = &in->table[in->count++];
    } else {
        for (struct stream *s = in->table; s < in->table + ON_MAX_STREAMS; s++)
            if (!s->output && (!place || s->heard < place->heard))
                place = s;
    }
    *place = (struct stream){.ssrc = ssrc};
    return place;
}

static void forward(struct streams *streams, enum on_port medium, struct packet *packets,
                    size_t count)
{
    size_t sent = udp_send(streams->media[medium].socket, packets, count);
    streams->counters->media_forwarded += sent;
    streams->counters->forward_errors += count - sent;
}

static bool rewrite(struct streams *streams, enum on_port medium, struct output *output,
                    struct packet *packet)
{
    size_t slot = (size_t)(output - streams->media[medium].outputs);
    const struct incoming *other = &streams->media[medium == ON_VIDEO ? ON_AUDIO : ON_VIDEO];
    return output_rewrite(output, &other->outputs[slot], medium, packet);
}

/* A new stream ends the wait after one batch, so its start is still held when Python routes it. */
static void hold(struct ring *ring, const struct packet *packet)
{
    size_t place = ring->next;
    ring->next = (place + 1) % HELD;
    ring->packets[place] = *packet;
    ring->packets[place].data = memcpy(ring->data[place], packet->data, packet->size);
}

/* Move out the stream's oldest packet at or after place `*i`, counted from the ring's oldest. */
static bool release(struct ring *ring, uint32_t ssrc, size_t *i, struct packet *out)
{
    for (; *i < HELD; ++*i) {
        struct packet *packet = &ring->packets[(ring->next + *i) % HELD];
        if (packet->size != 0 && rtp_ssrc(packet->data) == ssrc) {
            *out = *packet;
            packet->size = 0;
            return true;
        }
    }
    return false;
}

static void report(struct streams *streams, enum on_kind kind, enum on_port medium,
                   const struct packet *packet)
{
    struct on_event event = {.kind = kind, .medium = medium, .ssrc = rtp_ssrc(packet->data)};
    events_add(streams->reporter, event, packet);
}

/* Echoes are gone by now, so a packet under one of our SSRCs is another radio's. */
static bool collides(struct streams *streams, enum on_port medium, const struct packet *packet)
{
    uint32_t ssrc = rtp_ssrc(packet->data);
    if (ssrc != streams->own_ssrcs[ON_VIDEO] && ssrc != streams->own_ssrcs[ON_AUDIO])
        return false;
    streams->counters->collisions++;
    if (packet->time >= streams->next_collision_report) {
        streams->next_collision_report = packet->time + SECOND;
        report(streams, ON_COLLISION, medium, packet);
    }
    return true;
}

static struct stream *hear(struct streams *streams, enum on_port medium,
                           const struct packet *packet)
{
    struct stream *stream = find_or_add(&streams->media[medium], rtp_ssrc(packet->data));
    stream->heard = packet->time;
    int64_t due = later(stream->reported, streams->report_interval);
    if (stream->reported == 0 || packet->time >= due) {
        stream->reported = packet->time;
        report(streams, ON_HEARD, medium, packet);
    }
    return stream;
}

/* Take in a clear packet. True if it is now ready for a player. */
static bool admit(struct streams *streams, enum on_port medium, struct packet *packet)
{
    enum rtp_kind kind = rtp_classify(packet->data, packet->size);
    if (kind == RTP_INVALID) {
        streams->counters->media_malformed++;
        return false;
    }
    if (collides(streams, medium, packet))
        return false;
    struct stream *stream = hear(streams, medium, packet);
    uint16_t sequence = rtp_skip_keep_alives(&stream->numbering, rtp_sequence(packet->data),
                                             kind == RTP_KEEP_ALIVE);
    if (kind == RTP_KEEP_ALIVE) {
        streams->counters->keep_alives_received++;
        return false;
    }
    streams->counters->media_received++;
    stream->traffic.packets++;
    stream->traffic.octets += packet->size;
    rtp_set_sequence(packet->data, sequence);
    if (stream->output)
        return rewrite(streams, medium, stream->output, packet);
    hold(&streams->media[medium].held, packet);
    return false;
}

/* The stream has proved clear, so its packets that looked protected did so by chance. */
static void accept_as_clear(struct streams *streams, enum on_port medium, uint32_t ssrc)
{
    struct packet packet;
    for (size_t i = 0; release(&streams->media[medium].maybe_protected, ssrc, &i, &packet);) {
        streams->counters->protected--;
        admit(streams, medium, &packet); /* it has no route yet, so it is held */
    }
}

/* Hold back a new stream's packet that looks protected. A known stream has proved to be clear. */
static bool set_aside(struct streams *streams, enum on_port medium, const struct packet *packet)
{
    struct incoming *in = &streams->media[medium];
    if (packet->size < RTP_HEADER || find(in, rtp_ssrc(packet->data)))
        return false;
    if (packet->looks_protected) {
        streams->counters->protected++;
        hold(&in->maybe_protected, packet);
        return true;
    }
    if (rtp_classify(packet->data, packet->size) != RTP_INVALID)
        accept_as_clear(streams, medium, rtp_ssrc(packet->data));
    return false;
}

void streams_drop_protected(struct streams *streams)
{
    for (struct incoming *in = streams->media; in < streams->media + MEDIA; in++)
        for (size_t i = 0; i < HELD; i++)
            in->maybe_protected.packets[i].size = 0;
}

void streams_receive(struct streams *streams, enum on_port medium, struct batch *batch)
{
    size_t routed = 0;
    for (size_t i = 0; i < batch->count; i++) {
        struct packet packet = batch->packets[i];
        if (!set_aside(streams, medium, &packet) && admit(streams, medium, &packet))
            batch->packets[routed++] = packet;
    }
    forward(streams, medium, batch->packets, routed);
}

static void unroute(struct stream *stream)
{
    if (stream && stream->output) {
        output_switch(stream->output);
        stream->output = NULL;
    }
}

int streams_route(struct streams *streams, enum on_port medium, uint32_t ssrc, size_t slot)
{
    struct incoming *in = &streams->media[medium];
    if (slot >= ON_MAX_SLOTS || in->outputs[slot].player.v4.sin_port == 0)
        return -EINVAL;
    struct output *output = &in->outputs[slot];
    accept_as_clear(streams, medium, ssrc);
    struct stream *stream = find_or_add(in, ssrc);
    if (stream->output == output)
        return 0;
    for (struct stream *s = in->table; s < in->table + in->count; s++)
        if (s == stream || s->output == output) /* two on one port would garble the player */
            unroute(s);
    stream->output = output;
    int64_t oldest = monotonic() - HOLD_TIME;
    struct packet packet;
    for (size_t i = 0; release(&in->held, ssrc, &i, &packet);)
        if (packet.time >= oldest && rewrite(streams, medium, output, &packet))
            forward(streams, medium, &packet, 1);
    return 0;
}

void streams_unroute(struct streams *streams, enum on_port medium, uint32_t ssrc)
{
    unroute(find(&streams->media[medium], ssrc));
}

struct on_traffic streams_traffic(struct streams *streams, enum on_port medium, uint32_t ssrc)
{
    const struct stream *stream = find(&streams->media[medium], ssrc);
    return stream ? stream->traffic : (struct on_traffic){0};
}
