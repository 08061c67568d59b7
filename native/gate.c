/* The media gate: from the encoder's ports to the air, only until a deadline. */
#include "internal.h"

/* More batches than a receive buffer can hold, yet an end if the encoder floods. */
enum { MAX_DISCARDS = 512 };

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

/* Every change of the gate comes through here, so the line cannot be left behind. */
static void set_until(struct gate *gate, int64_t until)
{
    gate->until = until;
    drive_line(gate, until != 0);
}

static bool is_open(struct on_channel *channel, int64_t now)
{
    struct gate *gate = &channel->gate;
    if (gate->until != 0 && now >= gate->until) {
        set_until(gate, 0);
        channel->counters.gate_lapses++;
    }
    return gate->until != 0;
}

/* Read one batch from the encoder, keeping what carries media. Keep-alives are ours to send. */
static void take(struct reader *input, struct batch *batch)
{
    struct on_channel *channel = input->channel;
    udp_receive(input, channel->loop->media_data, ON_MAX_MEDIA, BATCH, batch);
    size_t kept = 0;
    for (size_t i = 0; i < batch->count; i++) {
        enum rtp_kind kind = rtp_classify(batch->packets[i].data, batch->packets[i].size);
        if (kind == RTP_MEDIA)
            batch->packets[kept++] = batch->packets[i];
        else if (kind == RTP_INVALID)
            channel->counters.media_malformed++;
    }
    batch->count = kept;
}

static void discard_queued(struct reader *input)
{
    for (int i = 0; input->fd >= 0 && i < MAX_DISCARDS; i++) {
        struct batch batch;
        take(input, &batch);
        input->channel->counters.media_blocked += batch.count;
        if (!batch.full)
            break;
    }
}

/* A packet that the kernel refuses keeps its number, so that receivers see the loss. */
static size_t emit(struct on_channel *channel, enum on_port medium, struct packet *packets,
                   size_t count, int64_t now)
{
    struct outgoing *out = &channel->gate.media[medium];
    for (size_t i = 0; i < count; i++) {
        rtp_set_ssrc(packets[i].data, out->ssrc);
        rtp_set_sequence(packets[i].data, out->sequence++);
    }
    out->timestamp = rtp_timestamp(packets[count - 1].data);
    size_t sent = channel_transmit(channel, medium, packets, count);
    if (sent < count && now >= channel->next_failure_report) {
        channel->next_failure_report = now + SECOND;
        struct on_event event = {
            .kind = ON_SEND_FAILED, .channel = channel, .error = channel->error};
        loop_report(channel->loop, event, NULL);
    }
    return sent;
}

void gate_read(struct reader *input)
{
    struct on_channel *channel = input->channel;
    struct batch batch;
    take(input, &batch);
    if (batch.count == 0)
        return;
    int64_t now = monotonic(); /* as late as possible: the process may have been frozen */
    if (!is_open(channel, now)) {
        channel->counters.media_blocked += batch.count;
        return;
    }
    size_t sent = emit(channel, input->port, batch.packets, batch.count, now);
    if (sent > 0)
        channel->gate.keep_alive_due = later(now, channel->gate.keep_alive);
    struct on_traffic *traffic = &channel->gate.media[input->port].traffic;
    channel->counters.media_sent += sent;
    traffic->packets += sent;
    for (size_t i = 0; i < batch.count; i++)
        traffic->octets += batch.packets[i].size;
}

void gate_tick(struct on_channel *channel, int64_t now)
{
    struct gate *gate = &channel->gate;
    if (!is_open(channel, now) || now < gate->keep_alive_due)
        return;
    uint8_t data[RTP_HEADER];
    struct packet packet = {.data = data, .size = sizeof data};
    rtp_keep_alive(data, gate->media[ON_VIDEO].timestamp);
    channel->counters.keep_alives_sent += emit(channel, ON_VIDEO, &packet, 1, now);
    gate->keep_alive_due = later(now, gate->keep_alive);
}

/* The gate is checked before every send, so its end needs a wake-up only to drop the line. */
int64_t gate_deadline(const struct on_channel *channel)
{
    const struct gate *gate = &channel->gate;
    if (gate->keep_alive_due < gate->until)
        return gate->keep_alive_due;
    return gate->line >= 0 && gate->until != 0 ? gate->until : NEVER;
}

void on_gate_open(struct on_channel *channel, int64_t until)
{
    struct gate *gate = &channel->gate;
    int64_t now = monotonic();
    if (!is_open(channel, now)) {
        for (int medium = 0; medium < MEDIA; medium++)
            discard_queued(&gate->media[medium].input);
        gate->keep_alive_due = now; /* sent by the next wait, unless media has come by then */
    }
    set_until(gate, until > now ? until : 0);
}

void on_gate_shut(struct on_channel *channel)
{
    is_open(channel, monotonic()); /* to count a lapse */
    set_until(&channel->gate, 0);
}

bool on_gate_is_open(struct on_channel *channel)
{
    return is_open(channel, monotonic());
}

void on_gate_line(struct on_channel *channel, int line)
{
    struct gate *gate = &channel->gate;
    drive_line(gate, false);
    gate->line = line;
    gate->line_active = false;
    gate->line_error = 0;
    drive_line(gate, is_open(channel, monotonic()));
}

int on_gate_line_error(const struct on_channel *channel)
{
    return channel->gate.line_error;
}

void on_gate_ssrcs(struct on_channel *channel, uint32_t video, uint32_t audio)
{
    channel->gate.media[ON_VIDEO].ssrc = video;
    channel->gate.media[ON_AUDIO].ssrc = audio;
}

void on_gate_keep_alive(struct on_channel *channel, int64_t interval)
{
    struct gate *gate = &channel->gate;
    int64_t due = later(monotonic(), interval);
    gate->keep_alive = interval;
    if (due < gate->keep_alive_due)
        gate->keep_alive_due = due;
}

struct on_traffic on_gate_traffic(const struct on_channel *channel, enum on_port medium)
{
    return channel->gate.media[medium].traffic;
}
