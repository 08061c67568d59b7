/* Streams heard on the air: reporting them, and forwarding those that Python has routed. */
#include <errno.h>
#include <string.h>

#include "internal.h"

#define HOLD_TIME (250 * MILLISECOND)

_Static_assert(ON_MAX_ROUTES < ON_MAX_STREAMS, "a new stream must always find a place");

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
            if (s->port == 0 && (!place || s->heard < place->heard))
                place = s;
    }
    *place = (struct stream){.ssrc = ssrc};
    return place;
}

static union address player(uint16_t port)
{
    return address_make(AF_INET, (const uint8_t[]){127, 0, 0, 1}, port);
}

static void forward(struct on_channel *channel, enum on_port medium, struct packet *packets,
                    size_t count)
{
    size_t sent = udp_send(channel->streams[medium].output, packets, count);
    channel->counters.media_forwarded += sent;
    channel->counters.forward_errors += count - sent;
}

/* A new stream ends the wait after one batch, so the ring has its start when Python answers. */
static void hold(struct streams *streams, const struct packet *packet)
{
    size_t place = streams->next_held;
    streams->next_held = (place + 1) % HELD;
    streams->held[place] = (struct packet){
        .data = memcpy(streams->held_data[place], packet->data, packet->size),
        .size = packet->size,
        .time = packet->time,
    };
}

static void forward_held(struct on_channel *channel, enum on_port medium,
                         const struct stream *stream)
{
    struct streams *streams = &channel->streams[medium];
    int64_t oldest = monotonic() - HOLD_TIME;
    for (size_t i = 0; i < HELD; i++) {
        struct packet *packet = &streams->held[(streams->next_held + i) % HELD];
        if (packet->size == 0 || packet->time < oldest || rtp_ssrc(packet->data) != stream->ssrc)
            continue;
        packet->peer = player(stream->port);
        forward(channel, medium, packet, 1);
        packet->size = 0;
    }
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
    if (stream->reported == 0 || packet->time - stream->reported >= channel->report_interval) {
        stream->reported = packet->time;
        report(channel, ON_HEARD, medium, packet);
    }
    return stream;
}

/* Clear media can look protected by chance, so a stream that has once been clear is not asked. */
static bool is_unreadable(struct on_channel *channel, enum on_port medium,
                          const struct packet *packet)
{
    if (packet->size < RTP_HEADER)
        return false;
    const struct stream *stream = find(&channel->streams[medium], rtp_ssrc(packet->data));
    return !(stream && stream->heard) && channel_lacks_key(channel, medium, packet);
}

void streams_receive(struct on_channel *channel, enum on_port medium, struct batch *batch)
{
    size_t routed = 0;
    for (size_t i = 0; i < batch->count; i++) {
        struct packet packet = batch->packets[i];
        if (is_unreadable(channel, medium, &packet))
            continue;
        enum rtp_kind kind = rtp_classify(packet.data, packet.size);
        if (kind == RTP_INVALID) {
            channel->counters.media_malformed++;
            continue;
        }
        if (collides(channel, medium, &packet))
            continue;
        struct stream *stream = hear(channel, medium, &packet);
        uint16_t sequence =
            rtp_close_up(&stream->numbering, rtp_sequence(packet.data), kind == RTP_KEEP_ALIVE);
        if (kind == RTP_KEEP_ALIVE) {
            channel->counters.keep_alives_received++;
            continue;
        }
        channel->counters.media_received++;
        stream->traffic.packets++;
        stream->traffic.octets += packet.size;
        rtp_set_sequence(packet.data, sequence);
        if (stream->port == 0) {
            hold(&channel->streams[medium], &packet);
        } else {
            packet.peer = player(stream->port);
            batch->packets[routed++] = packet;
        }
    }
    forward(channel, medium, batch->packets, routed);
}

void on_streams_interval(struct on_channel *channel, int64_t interval)
{
    channel->report_interval = interval;
}

int on_streams_route(struct on_channel *channel, enum on_port medium, uint32_t ssrc, uint16_t port)
{
    struct streams *streams = &channel->streams[medium];
    if (port == 0)
        return -EINVAL;
    int others = 0;
    for (struct stream *s = streams->table; s < streams->table + streams->count; s++) {
        if (s->ssrc != ssrc && s->port == port)
            s->port = 0; /* two streams on one port would garble the player */
        others += s->ssrc != ssrc && s->port != 0;
    }
    if (others >= ON_MAX_ROUTES)
        return -ENOSPC;
    struct stream *stream = find_or_add(streams, ssrc);
    bool was_held = stream->port == 0;
    stream->port = port;
    if (was_held)
        forward_held(channel, medium, stream);
    return 0;
}

void on_streams_unroute(struct on_channel *channel, enum on_port medium, uint32_t ssrc)
{
    struct stream *stream = find(&channel->streams[medium], ssrc);
    if (stream)
        stream->port = 0;
}

struct on_traffic on_streams_traffic(struct on_channel *channel, enum on_port medium, uint32_t ssrc)
{
    const struct stream *stream = find(&channel->streams[medium], ssrc);
    return stream ? stream->traffic : (struct on_traffic){0};
}
