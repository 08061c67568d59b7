/* Streams heard on the air: reporting them, and forwarding those that Python has routed. */
#include <errno.h>
#include <string.h>

#include "internal.h"

#define HOLD_TIME (250 * MILLISECOND)

_Static_assert(ON_MAX_SLOTS < ON_MAX_STREAMS, "a new stream must always find a place");

static struct stream *find(struct streams *streams, uint32_t ssrc)
{
    for (size_t i = 0; i < streams->count; i++)
        if (streams->table[i].ssrc == ssrc)
            return &streams->table[i];
    return NULL;
}

/* In a full table, the unrouted stream that has been silent longest gives up its place. */
static struct stream *find_or_add(struct streams *streams, uint32_t ssrc)
{
    struct stream *place = find(streams, ssrc);
    if (place)
        return place;
    if (streams->count < ON_MAX_STREAMS) {
        place = &streams->table[streams->count++];
    } else {
        for (struct stream *s = streams->table; s < streams->table + ON_MAX_STREAMS; s++)
            if (!s->output && (!place || s->heard < place->heard))
                place = s;
    }
    *place = (struct stream){.ssrc = ssrc};
    return place;
}

static void forward(struct on_channel *channel, enum on_port medium, struct packet *packets,
                    size_t count)
{
    size_t sent = udp_send(channel->streams[medium].output, packets, count);
    channel->counters.media_forwarded += sent;
    channel->counters.forward_errors += count - sent;
}

/* A new stream ends the wait after one batch, so the ring has its start when Python answers. */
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

static void report(struct on_channel *channel, enum on_kind kind, enum on_port medium,
                   const struct packet *packet)
{
    struct on_event event = {
        .kind = kind, .channel = channel, .medium = medium, .ssrc = rtp_ssrc(packet->data)};
    loop_report(channel->loop, event, packet);
}

/* Echoes are gone by now, so a packet under one of our SSRCs is another radio's. */
static bool collides(struct on_channel *channel, enum on_port medium, const struct packet *packet)
{
    uint32_t ssrc = rtp_ssrc(packet->data);
    if (ssrc != channel->gate.media[ON_VIDEO].ssrc && ssrc != channel->gate.media[ON_AUDIO].ssrc)
        return false;
    channel->counters.collisions++;
    if (packet->time >= channel->next_collision_report) {
        channel->next_collision_report = packet->time + SECOND;
        report(channel, ON_COLLISION, medium, packet);
    }
    return true;
}

static struct stream *hear(struct on_channel *channel, enum on_port medium,
                           const struct packet *packet)
{
    struct stream *stream = find_or_add(&channel->streams[medium], rtp_ssrc(packet->data));
    stream->heard = packet->time;
    if (stream->reported == 0 || packet->time >= later(stream->reported, channel->report_interval)) {
        stream->reported = packet->time;
        report(channel, ON_HEARD, medium, packet);
    }
    return stream;
}

/* Take in a clear packet. True if it is now ready for a player. */
static bool admit(struct on_channel *channel, enum on_port medium, struct packet *packet)
{
    enum rtp_kind kind = rtp_classify(packet->data, packet->size);
    if (kind == RTP_INVALID) {
        channel->counters.media_malformed++;
        return false;
    }
    if (collides(channel, medium, packet))
        return false;
    struct stream *stream = hear(channel, medium, packet);
    uint16_t sequence =
        rtp_close_up(&stream->numbering, rtp_sequence(packet->data), kind == RTP_KEEP_ALIVE);
    if (kind == RTP_KEEP_ALIVE) {
        channel->counters.keep_alives_received++;
        return false;
    }
    channel->counters.media_received++;
    stream->traffic.packets++;
    stream->traffic.octets += packet->size;
    rtp_set_sequence(packet->data, sequence);
    if (stream->output)
        return output_adopt(channel, medium, stream->output, packet);
    hold(&channel->streams[medium].held, packet);
    return false;
}

/* The stream has proved clear, so its packets that looked protected did so by chance. */
static void acquit(struct on_channel *channel, enum on_port medium, uint32_t ssrc)
{
    struct packet packet;
    for (size_t i = 0; release(&channel->streams[medium].suspects, ssrc, &i, &packet);) {
        channel->counters.protected --;
        admit(channel, medium, &packet); /* it has no route yet, so it is held */
    }
}

/* Only a new stream is asked: one that has been heard or routed is known to be clear. */
static bool is_suspect(struct on_channel *channel, enum on_port medium, const struct packet *packet)
{
    struct streams *streams = &channel->streams[medium];
    if (channel->protection || packet->size < RTP_HEADER || find(streams, rtp_ssrc(packet->data)))
        return false;
    if (channel_lacks_key(channel, medium, packet)) {
        hold(&streams->suspects, packet);
        return true;
    }
    if (rtp_classify(packet->data, packet->size) != RTP_INVALID)
        acquit(channel, medium, rtp_ssrc(packet->data));
    return false;
}

void streams_receive(struct on_channel *channel, enum on_port medium, struct batch *batch)
{
    size_t routed = 0;
    for (size_t i = 0; i < batch->count; i++) {
        struct packet packet = batch->packets[i];
        if (!is_suspect(channel, medium, &packet) && admit(channel, medium, &packet))
            batch->packets[routed++] = packet;
    }
    forward(channel, medium, batch->packets, routed);
}

void on_streams_interval(struct on_channel *channel, int64_t interval)
{
    channel->report_interval = interval;
}

static void unroute(struct stream *stream)
{
    if (stream && stream->output) {
        output_switch(stream->output);
        stream->output = NULL;
    }
}

int on_streams_route(struct on_channel *channel, enum on_port medium, uint32_t ssrc, size_t slot)
{
    struct streams *streams = &channel->streams[medium];
    if (slot >= ON_MAX_SLOTS || streams->outputs[slot].player.v4.sin_port == 0)
        return -EINVAL;
    struct output *output = &streams->outputs[slot];
    acquit(channel, medium, ssrc);
    struct stream *stream = find_or_add(streams, ssrc);
    if (stream->output == output)
        return 0;
    for (struct stream *s = streams->table; s < streams->table + streams->count; s++)
        if (s == stream || s->output == output) /* two on one port would garble the player */
            unroute(s);
    stream->output = output;
    int64_t oldest = monotonic() - HOLD_TIME;
    struct packet packet;
    for (size_t i = 0; release(&streams->held, ssrc, &i, &packet);)
        if (packet.time >= oldest && output_adopt(channel, medium, output, &packet))
            forward(channel, medium, &packet, 1);
    return 0;
}

void on_streams_unroute(struct on_channel *channel, enum on_port medium, uint32_t ssrc)
{
    unroute(find(&channel->streams[medium], ssrc));
}

struct on_traffic on_streams_traffic(struct on_channel *channel, enum on_port medium, uint32_t ssrc)
{
    const struct stream *stream = find(&channel->streams[medium], ssrc);
    return stream ? stream->traffic : (struct on_traffic){0};
}
