#include "streams.h"

#include <errno.h>
#include <string.h>

#define HOLD_TIME (250 * MILLISECOND)
/* For the first packet to follow its announcement. */
#define ANNOUNCEMENT_TIME (400 * MILLISECOND)
/* After this, a talker that has sent no repair is not asked for any. */
#define REPAIR_TRIAL SECOND

_Static_assert(ON_MAX_SLOTS < ON_MAX_STREAMS, "a new stream must always find a place");

void streams_init(struct streams *streams, struct on_counters *counters, struct owners *owners,
                  struct reporter reporter)
{
    streams->counters = counters;
    streams->owners = owners;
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
            if (!s->playout && (!place || s->heard < place->heard))
                place = s;
    }
    *place = (struct stream){.ssrc = ssrc};
    return place;
}

/* The receiver knows of lost packets at the very start only from the talker's announcement. */
static void play(struct stream *stream, const struct packet *packet)
{
    struct repair_receiver *receiver = &stream->playout->receiver;
    uint16_t lost = (uint16_t)(rtp_sequence(packet->data) - stream->first);
    if (!receiver->started && packet->time < stream->announced + ANNOUNCEMENT_TIME && lost <= BLOCK)
        repair_receiver_start(receiver, stream->first);
    repair_receiver_add(receiver, packet);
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
    int gap = (int16_t)(rtp_sequence(packet->data) - stream->expected);
    int64_t latest = stream->heard > stream->announced ? stream->heard : stream->announced;
    bool follows = packet->time < latest + SECOND && gap > -MAX_MISORDER && gap < MAX_MISORDER;
    if (follows && gap > 0)
        streams->counters->media_lost += (unsigned)gap;
    if (!follows || gap >= 0)
        stream->expected = (uint16_t)(rtp_sequence(packet->data) + 1);
    stream->heard = packet->time;
    stream->source = packet->peer;
    stream->sender = packet->sender;
    int64_t due = later(stream->reported, streams->report_interval);
    if (stream->reported == 0 || packet->time >= due) {
        stream->reported = packet->time;
        report(streams, ON_HEARD, medium, packet);
    }
    return stream;
}

/* Take in a clear packet. */
static void admit(struct streams *streams, enum on_port medium, const struct packet *packet)
{
    enum rtp_kind kind = rtp_classify(packet->data, packet->size);
    streams->counters->media_malformed += kind == RTP_INVALID;
    if (kind == RTP_INVALID || collides(streams, medium, packet))
        return;
    struct stream *stream = hear(streams, medium, packet);
    if (kind == RTP_KEEP_ALIVE) {
        streams->counters->keep_alives_received++;
    } else {
        streams->counters->media_received++;
        stream->traffic.packets++;
        stream->traffic.octets += packet->size;
    }
    if (stream->playout)
        play(stream, packet);
    else
        hold(&streams->media[medium].held, packet);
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

void streams_receive(struct streams *streams, enum on_port medium, const struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++)
        if (!set_aside(streams, medium, &batch->packets[i]))
            admit(streams, medium, &batch->packets[i]);
}

/* Only the radio that sends a stream may repair it. */
static bool is_from_talker(const struct stream *stream, const struct packet *packet)
{
    return stream->heard == 0 || (address_same_host(&packet->peer, &stream->source) &&
                                  packet->sender.id == stream->sender.id);
}

void streams_repair(struct streams *streams, const struct repair_packet *repair,
                    const struct packet *packet)
{
    struct incoming *in = &streams->media[repair->medium];
    bool announces = repair->kind == REPAIR_SYMBOL && repair->count == 0;
    struct stream *stream = announces ? find_or_add(in, repair->ssrc) : find(in, repair->ssrc);
    if (!stream || (repair->kind == REPAIR_SYMBOL && !is_from_talker(stream, packet)))
        return;
    if (repair->kind == REPAIR_SYMBOL) {
        streams->counters->repair_received++;
        stream->has_repair = true;
    }
    if (announces) {
        stream->first = stream->expected = repair->first;
        stream->announced = packet->time;
    }
    if (stream->playout)
        playout_repair(stream->playout, repair, packet->time);
}

int64_t streams_deadline(const struct streams *streams)
{
    int64_t earliest = NEVER;
    for (const struct incoming *in = streams->media; in < streams->media + MEDIA; in++)
        for (size_t slot = 0; slot < in->slots; slot++) {
            int64_t due = playout_deadline(&in->playouts[slot]);
            if (due < earliest)
                earliest = due;
        }
    return earliest;
}

bool streams_tick(struct streams *streams, int64_t now, struct repair_packet *request)
{
    for (int medium = ON_AUDIO; medium >= ON_VIDEO; medium--)
        for (size_t slot = 0; slot < streams->media[medium].slots; slot++)
            if (playout_tick(&streams->media[medium].playouts[slot], now, request))
                return true;
    return false;
}

void streams_open(struct streams *streams, enum on_port medium, size_t slot, uint16_t port,
                  struct on_position at, bool h264)
{
    struct incoming *in = &streams->media[medium];
    struct incoming *other = &streams->media[medium == ON_VIDEO ? ON_AUDIO : ON_VIDEO];
    struct playout *playout = &in->playouts[slot];
    playout_init(playout, streams->counters, streams->owners, medium, in->socket,
                 &other->playouts[slot], at.ssrc);
    output_open(&playout->output, port, at, h264);
    if (slot >= in->slots)
        in->slots = slot + 1;
}

static void unroute(struct stream *stream)
{
    if (stream && stream->playout) {
        playout_stop(stream->playout);
        stream->playout = NULL;
    }
}

int streams_route(struct streams *streams, enum on_port medium, uint32_t ssrc, size_t slot)
{
    struct incoming *in = &streams->media[medium];
    if (slot >= ON_MAX_SLOTS || in->playouts[slot].output.player.any.sa_family == 0)
        return -EINVAL;
    struct playout *playout = &in->playouts[slot];
    accept_as_clear(streams, medium, ssrc);
    struct stream *stream = find_or_add(in, ssrc);
    if (stream->playout == playout)
        return 0;
    for (struct stream *s = in->table; s < in->table + in->count; s++)
        if (s == stream || s->playout == playout) /* two on one port would garble the player */
            unroute(s);
    stream->playout = playout;
    int64_t now = monotonic();
    playout_start(playout, ssrc,
                  !streams->repair     ? 0
                  : stream->has_repair ? NEVER
                                       : now + REPAIR_TRIAL);
    struct packet packet;
    for (size_t i = 0; release(&in->held, ssrc, &i, &packet);)
        if (packet.time >= now - HOLD_TIME)
            play(stream, &packet);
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
