#include "gate.h"

#include "rtp.h"

/* More batches than a receive buffer can hold. The limit ends the loop if the encoder floods. */
enum { MAX_DISCARDS = 512 };

#define ENCODER_PAUSE (250 * MILLISECOND)

void gate_init(struct gate *gate, struct on_counters *counters, struct sender *sender,
               struct owners *owners, uint8_t *scratch)
{
    gate->counters = counters;
    gate->sender = sender;
    gate->owners = owners;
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
    gate->until = gate->sender->air->media_until = until;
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

static void note_invalid(struct encoder *encoder, const struct packet *packet)
{
    enum { TS_SYNC = 0x47, TS_PACKET = 188 };
    if (packet->size > 0 && packet->data[0] == TS_SYNC && packet->size % TS_PACKET == 0)
        encoder->mpeg_ts_at = packet->time;
    if (packet->size == 0 || packet->data[0] >> 6 != 2) /* RTCP has RTP's version number */
        encoder->junk_at = packet->time;
}

/* Queue a packet, if it is new enough to leave. */
static void admit(struct gate *gate, enum on_port medium, const struct packet *packet)
{
    if (packet->size > ON_MAX_MEDIA) {
        gate->counters->truncated++;
        gate->encoders[medium].too_long_at = packet->time;
    } else if (packet->time >= gate->since && (gate->until != 0 || gate->buffering)) {
        uint8_t type = gate->types[rtp_payload_type(packet->data)];
        if (type)
            rtp_set_payload_type(packet->data, type);
        sender_add(gate->sender, medium, packet);
    } else {
        gate->counters->media_blocked++;
    }
}

static void admit_video(void *gate, const struct packet *packet)
{
    admit(gate, ON_VIDEO, packet);
}

/* Read one batch from the encoder. True if more may be waiting.
 * The encoder's keep-alives are dropped, since the sender makes its own. */
static bool read_encoder(struct gate *gate, enum on_port medium)
{
    struct encoder *encoder = &gate->encoders[medium];
    const struct encoder *other = &gate->encoders[medium == ON_VIDEO ? ON_AUDIO : ON_VIDEO];
    struct batch batch;
    udp_receive(&encoder->input, gate->scratch, MAX_DATAGRAM, BATCH, &batch);
    /* The video SSRC serves as the random origin of timestamps (RFC 3550 5.1) for both media. */
    uint32_t origin = gate->sender->media[ON_VIDEO].ssrc;
    bool h264 = gate->sender->media[medium].queue.h264;
    for (struct packet *packet = batch.packets; packet < batch.packets + batch.count; packet++) {
        if (owners_find(gate->owners, ntohs(packet->peer.v4.sin_port), true) != ON_ALLOWED) {
            gate->counters->not_allowed++;
            encoder->not_allowed_at = packet->time;
            continue;
        }
        enum rtp_kind kind = rtp_classify(packet->data, packet->size);
        if (kind == RTP_INVALID) {
            gate->counters->media_malformed++;
            note_invalid(encoder, packet);
        }
        if (kind != RTP_MEDIA)
            continue;
        if (is_second_encoder(encoder, packet)) {
            gate->counters->second_encoder++;
            continue;
        }
        if (h264 && rtp_ssrc(packet->data) != encoder->clock.ssrc)
            gate->h264 = (struct h264_input){0};
        bool fixed = gate->until != 0 || gate->buffering;
        clock_stamp(&encoder->clock, &other->clock, medium, origin, fixed, packet);
        if (h264)
            h264_input_add(&gate->h264, packet, admit_video, gate);
        else
            admit(gate, medium, packet);
    }
    return batch.full;
}

/* Nothing that has arrived so far may leave. The sockets are emptied too, since a packet's time
 * cannot be trusted if the date was set while it waited. */
static void discard_input(struct gate *gate)
{
    gate->since = NEVER;
    for (enum on_port medium = ON_VIDEO; medium <= ON_AUDIO; medium++) {
        bool more = gate->encoders[medium].input.fd >= 0;
        for (int i = 0; more && i < MAX_DISCARDS; i++)
            more = read_encoder(gate, medium);
    }
    gate->since = monotonic();
}

void gate_read(struct gate *gate, enum on_port medium)
{
    int64_t now = monotonic();
    is_open(gate, now); /* to shut it if it has lapsed */
    read_encoder(gate, medium);
    if (gate->encoders[medium].clock.line.rate != 0)
        report_encoder(gate, medium, now);
}

struct on_input gate_input(const struct gate *gate, enum on_port medium)
{
    const struct encoder *encoder = &gate->encoders[medium];
    bool video = medium == ON_VIDEO;
    return (struct on_input){
        .ssrc = encoder->clock.ssrc,
        .rtp_at = encoder->clock.line.time,
        .junk_at = encoder->junk_at,
        .mpeg_ts_at = encoder->mpeg_ts_at,
        .too_long_at = encoder->too_long_at,
        .not_allowed_at = encoder->not_allowed_at,
        .foreign_at = video ? gate->h264.foreign_at : 0,
        .key_frame_at = video ? gate->h264.key_frame_at : 0,
        .has_parameter_sets = video && h264_input_has_sets(&gate->h264),
    };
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
