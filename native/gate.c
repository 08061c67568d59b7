#include "gate.h"

#include "rtp.h"

/* More batches than a receive buffer can hold. The limit ends the loop if the encoder floods. */
enum { MAX_DISCARDS = 512 };

#define ENCODER_PAUSE (250 * MILLISECOND)

void gate_init(struct gate *gate, struct on_counters *counters, struct sender *sender,
               uint8_t *scratch)
{
    gate->counters = counters;
    gate->sender = sender;
    gate->scratch = scratch;
    gate->line = -1;
    for (int medium = 0; medium < MEDIA; medium++)
        gate->encoders[medium].input.fd = -1;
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

/* Every change of the gate comes through here, so the line and the queue always follow it. */
static void set_until(struct gate *gate, int64_t until)
{
    gate->until = until;
    gate->buffering = false;
    drive_line(gate, until != 0);
    if (until == 0)
        sender_stop(gate->sender);
}

static bool is_open(struct gate *gate, int64_t now)
{
    if (gate->until != 0 && now >= gate->until) {
        set_until(gate, 0);
        gate->counters->gate_lapses++;
    }
    return gate->until != 0;
}

/* Two encoders on one port would garble each other, so the newer has it until it pauses. */
static bool is_second_encoder(struct encoder *encoder, const struct packet *packet)
{
    const struct capture_clock *current = &encoder->clock;
    uint32_t ssrc = rtp_ssrc(packet->data);
    if (current->line.rate == 0 || ssrc == current->ssrc)
        return false;
    if (ssrc == encoder->displaced && packet->time < current->line.time + ENCODER_PAUSE)
        return true;
    encoder->displaced = current->ssrc;
    return false;
}

static void report_encoder(struct gate *gate, enum on_port medium, int64_t now)
{
    struct encoder *encoder = &gate->encoders[medium];
    if (encoder->next_report != 0 &&
        (encoder->reported == encoder->clock.ssrc || now < encoder->next_report))
        return;
    encoder->reported = encoder->clock.ssrc;
    encoder->next_report = now + SECOND;
    struct on_event event = {.kind = ON_ENCODER, .medium = medium, .ssrc = encoder->reported};
    events_add(gate->sender->air->reporter, event, NULL);
}

/* Read one batch from the encoder, retaining the media that is new enough to leave.
 * The encoder's keep-alives are dropped, since the sender makes its own. */
static void read_encoder(struct gate *gate, enum on_port medium, struct batch *batch)
{
    struct encoder *encoder = &gate->encoders[medium];
    const struct encoder *other = &gate->encoders[medium == ON_VIDEO ? ON_AUDIO : ON_VIDEO];
    gate->counters->truncated +=
        udp_receive(&encoder->input, gate->scratch, ON_MAX_MEDIA, BATCH, batch);
    /* The video SSRC serves as the random origin of timestamps (RFC 3550 5.1) for both media. */
    uint32_t origin = gate->sender->media[ON_VIDEO].ssrc;
    size_t kept = 0;
    for (struct packet *packet = batch->packets; packet < batch->packets + batch->count; packet++) {
        enum rtp_kind kind = rtp_classify(packet->data, packet->size);
        gate->counters->media_malformed += kind == RTP_INVALID;
        if (kind != RTP_MEDIA)
            continue;
        if (is_second_encoder(encoder, packet)) {
            gate->counters->second_encoder++;
            continue;
        }
        bool fixed = gate->until != 0 || gate->buffering;
        clock_stamp(&encoder->clock, &other->clock, medium, origin, fixed, packet);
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
        batch.full = gate->encoders[medium].input.fd >= 0;
        for (int i = 0; batch.full && i < MAX_DISCARDS; i++)
            read_encoder(gate, medium, &batch);
    }
    gate->since = monotonic();
}

void gate_read(struct gate *gate, enum on_port medium)
{
    struct batch batch;
    read_encoder(gate, medium, &batch);
    int64_t now = monotonic();
    if (gate->encoders[medium].clock.line.rate != 0)
        report_encoder(gate, medium, now);
    if (!is_open(gate, now) && !gate->buffering)
        gate->counters->media_blocked += batch.count;
    else
        for (size_t i = 0; i < batch.count; i++)
            sender_add(gate->sender, medium, &batch.packets[i]);
}

void gate_tick(struct gate *gate, int64_t now)
{
    if (is_open(gate, now))
        sender_run(gate->sender, now);
}

/* The gate is checked before every send, so its end needs a wake-up only to drop the line. */
int64_t gate_deadline(const struct gate *gate)
{
    if (gate->until == 0)
        return NEVER;
    int64_t due = sender_deadline(gate->sender);
    return due < gate->until ? due : gate->line >= 0 ? gate->until : NEVER;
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
        sender_start(gate->sender, gate->since, now); /* it runs after Python's messages */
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
