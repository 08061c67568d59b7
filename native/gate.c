#include "gate.h"

#include "rtp.h"

/* More batches than a receive buffer can hold. The limit ends the loop if the encoder floods. */
enum { MAX_DISCARDS = 512 };

/* Buffered media leaves in small bursts, so as not to overflow the interface's queue. */
enum { BURST = 8 };
#define BURST_INTERVAL (2 * MILLISECOND)

void gate_init(struct gate *gate, struct on_counters *counters, struct air *air, uint8_t *scratch)
{
    gate->counters = counters;
    gate->air = air;
    gate->scratch = scratch;
    gate->keep_alive = SECOND;
    gate->line = -1;
    for (int medium = 0; medium < MEDIA; medium++)
        gate->media[medium].input.fd = -1;
}

static void drive_line(struct gate *gate, bool active)
{
    if (gate->line < 0 || gate->line_active == active)
        return;
    int result = on_gpio_set(gate->line, active);
    if (result < 0)
        gate->line_error = -result;
    else
        gate->line_active = active;
}

/* Every change of the gate comes through here, so the line and the pre-roll always follow it. */
static void set_until(struct gate *gate, int64_t until)
{
    gate->until = until;
    gate->buffering = false;
    drive_line(gate, until != 0);
    for (int medium = 0; until == 0 && medium < MEDIA; medium++)
        gate->counters->media_blocked += preroll_discard(&gate->media[medium].preroll);
}

static bool is_open(struct gate *gate, int64_t now)
{
    if (gate->until != 0 && now >= gate->until) {
        set_until(gate, 0);
        gate->counters->gate_lapses++;
    }
    return gate->until != 0;
}

/* Read one batch from the encoder, retaining the media that is new enough to leave.
 * The encoder's keep-alives are dropped, since the gate sends its own. */
static void read_encoder(struct gate *gate, enum on_port medium, struct batch *batch)
{
    struct outgoing *out = &gate->media[medium];
    gate->counters->truncated +=
        udp_receive(&out->input, gate->scratch, ON_MAX_MEDIA, BATCH, batch);
    /* The video SSRC serves as the random origin of timestamps (RFC 3550 5.1) for both media. */
    uint32_t origin = gate->media[ON_VIDEO].ssrc;
    size_t kept = 0;
    for (struct packet *packet = batch->packets; packet < batch->packets + batch->count; packet++) {
        enum rtp_kind kind = rtp_classify(packet->data, packet->size);
        gate->counters->media_malformed += kind == RTP_INVALID;
        if (kind != RTP_MEDIA)
            continue;
        clock_stamp(&out->clock, medium, origin, gate->until != 0 || gate->buffering, packet);
        if (packet->time >= gate->since)
            batch->packets[kept++] = *packet;
        else
            gate->counters->media_blocked++;
    }
    batch->count = kept;
}

/* Nothing that has arrived so far may leave. The sockets are emptied too, since a packet's time
 * cannot be trusted if the date was set while it waited. */
static void discard_input(struct gate *gate)
{
    gate->since = NEVER;
    for (enum on_port medium = ON_VIDEO; medium <= ON_AUDIO; medium++) {
        struct batch batch;
        batch.full = gate->media[medium].input.fd >= 0;
        for (int i = 0; batch.full && i < MAX_DISCARDS; i++)
            read_encoder(gate, medium, &batch);
    }
    gate->since = monotonic();
}

/* Every packet leaves the gate here, with its final header. A packet that the kernel refuses keeps
 * its number, so that receivers see the loss. */
static size_t emit(struct gate *gate, enum on_port medium, struct packet *packets, size_t count)
{
    struct outgoing *out = &gate->media[medium];
    for (size_t i = 0; i < count; i++) {
        rtp_set_ssrc(packets[i].data, out->ssrc);
        rtp_set_sequence(packets[i].data, out->sequence++);
    }
    out->timestamp = rtp_timestamp(packets[count - 1].data);
    return air_send_media(gate->air, medium, packets, count);
}

static void send_media(struct gate *gate, enum on_port medium, struct packet *packets,
                       size_t count, int64_t now)
{
    size_t sent = emit(gate, medium, packets, count);
    if (sent > 0)
        gate->keep_alive_due = later(now, gate->keep_alive);
    struct on_traffic *traffic = &gate->media[medium].traffic;
    gate->counters->media_sent += sent;
    traffic->packets += sent;
    for (size_t i = 0; i < count; i++)
        traffic->octets += packets[i].size;
}

static void send_preroll(struct gate *gate, enum on_port medium, size_t most, int64_t now)
{
    struct preroll *preroll = &gate->media[medium].preroll;
    struct packet packets[BATCH];
    size_t count = 0;
    while (count < most && preroll->count > 0)
        packets[count++] = preroll_take(preroll);
    if (count > 0)
        send_media(gate, medium, packets, count, now);
}

static bool has_preroll(const struct gate *gate)
{
    return gate->media[ON_VIDEO].preroll.count + gate->media[ON_AUDIO].preroll.count > 0;
}

void gate_read(struct gate *gate, enum on_port medium)
{
    struct preroll *preroll = &gate->media[medium].preroll;
    struct batch batch;
    read_encoder(gate, medium, &batch);
    if (batch.count == 0)
        return;
    int64_t now = monotonic(); /* as late as possible: the process may have been frozen */
    if (is_open(gate, now)) {
        send_preroll(gate, medium, batch.count, now); /* so that the buffer cannot grow */
        if (preroll->count == 0) {
            send_media(gate, medium, batch.packets, batch.count, now);
            return;
        }
    } else if (!gate->buffering) {
        gate->counters->media_blocked += batch.count;
        return;
    }
    for (size_t i = 0; i < batch.count; i++)
        gate->counters->media_blocked += preroll_add(preroll, &batch.packets[i]);
}

void gate_tick(struct gate *gate, int64_t now)
{
    if (!is_open(gate, now))
        return;
    if (has_preroll(gate) && now >= gate->preroll_due) {
        send_preroll(gate, ON_AUDIO, BURST, now);
        send_preroll(gate, ON_VIDEO, BURST, now);
        gate->preroll_due = now + BURST_INTERVAL;
    }
    if (now < gate->keep_alive_due)
        return;
    uint8_t data[RTP_HEADER];
    struct packet packet = {.data = data, .size = sizeof data};
    rtp_keep_alive(data, gate->media[ON_VIDEO].timestamp);
    gate->counters->keep_alives_sent += emit(gate, ON_VIDEO, &packet, 1);
    gate->keep_alive_due = later(now, gate->keep_alive);
}

/* The gate is checked before every send, so its end needs a wake-up only to drop the line. */
int64_t gate_deadline(const struct gate *gate)
{
    if (has_preroll(gate) && gate->preroll_due < gate->until)
        return gate->preroll_due;
    if (gate->keep_alive_due < gate->until)
        return gate->keep_alive_due;
    return gate->line >= 0 && gate->until != 0 ? gate->until : NEVER;
}

void gate_keep(struct gate *gate, int64_t age)
{
    if (is_open(gate, monotonic()))
        return;
    if (!gate->buffering)
        discard_input(gate);
    gate->buffering = true;
    gate->max_age = age;
}

void gate_open(struct gate *gate, int64_t until)
{
    int64_t now = monotonic();
    if (!is_open(gate, now)) {
        if (!gate->buffering)
            discard_input(gate);
        else if (gate->since < now - gate->max_age)
            gate->since = now - gate->max_age;
        for (struct outgoing *out = gate->media; out < gate->media + MEDIA; out++)
            gate->counters->media_blocked += preroll_expire(&out->preroll, gate->since);
        gate->preroll_due = now;    /* in the next wait, so that Python's messages go first */
        gate->keep_alive_due = now; /* sent by the next wait, unless media has come by then */
    }
    set_until(gate, until > now ? until : 0);
}

void gate_shut(struct gate *gate)
{
    is_open(gate, monotonic()); /* to count a lapse */
    set_until(gate, 0);
}

bool gate_is_open(struct gate *gate)
{
    return is_open(gate, monotonic());
}

void gate_line(struct gate *gate, int line)
{
    drive_line(gate, false);
    gate->line = line;
    gate->line_active = false;
    gate->line_error = 0;
    drive_line(gate, is_open(gate, monotonic()));
}

void gate_keep_alive(struct gate *gate, int64_t interval)
{
    int64_t due = later(monotonic(), interval);
    gate->keep_alive = interval;
    if (due < gate->keep_alive_due)
        gate->keep_alive_due = due;
}
