/* The media gate: from the encoder's ports to the air, only until a deadline. */
#include "internal.h"

/* More batches than a receive buffer can hold, yet an end if the encoder floods. */
enum { MAX_DISCARDS = 512 };

/* Kept media leaves in small bursts, so as not to overflow the socket or the interface's queue. */
enum { BURST = 8 };
#define BURST_INTERVAL (2 * MILLISECOND)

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

/* Every change of the gate comes through here, so neither line nor backlog can be left behind. */
static void set_until(struct on_channel *channel, int64_t until)
{
    channel->gate.until = until;
    channel->gate.keeping = false;
    drive_line(&channel->gate, until != 0);
    for (int medium = 0; until == 0 && medium < MEDIA; medium++)
        channel->counters.media_blocked += backlog_discard(&channel->gate.media[medium].backlog);
}

static bool is_open(struct on_channel *channel, int64_t now)
{
    struct gate *gate = &channel->gate;
    if (gate->until != 0 && now >= gate->until) {
        set_until(channel, 0);
        channel->counters.gate_lapses++;
    }
    return gate->until != 0;
}

/* Read one batch from the encoder, keeping the media that is new enough to leave.
 * Keep-alives are ours to send. */
static void take(struct reader *input, struct batch *batch)
{
    struct on_channel *channel = input->channel;
    udp_receive(input, channel->loop->media_data, ON_MAX_MEDIA, BATCH, batch);
    size_t kept = 0;
    for (struct packet *packet = batch->packets; packet < batch->packets + batch->count; packet++) {
        enum rtp_kind kind = rtp_classify(packet->data, packet->size);
        channel->counters.media_malformed += kind == RTP_INVALID;
        if (kind != RTP_MEDIA)
            continue;
        capture_stamp(&channel->gate, input->port, packet);
        if (packet->time >= channel->gate.since)
            batch->packets[kept++] = *packet;
        else
            channel->counters.media_blocked++;
    }
    batch->count = kept;
}

/* Nothing that has arrived so far may leave. The sockets are emptied too, since a packet's time
 * cannot be trusted if the date was set while it waited. */
static void start_afresh(struct on_channel *channel)
{
    channel->gate.since = NEVER;
    for (int medium = 0; medium < MEDIA; medium++) {
        struct reader *input = &channel->gate.media[medium].input;
        struct batch batch;
        batch.full = input->fd >= 0;
        for (int i = 0; batch.full && i < MAX_DISCARDS; i++)
            take(input, &batch);
    }
    channel->gate.since = monotonic();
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

static void send_media(struct on_channel *channel, enum on_port medium, struct packet *packets,
                       size_t count, int64_t now)
{
    size_t sent = emit(channel, medium, packets, count, now);
    if (sent > 0)
        channel->gate.keep_alive_due = later(now, channel->gate.keep_alive);
    struct on_traffic *traffic = &channel->gate.media[medium].traffic;
    channel->counters.media_sent += sent;
    traffic->packets += sent;
    for (size_t i = 0; i < count; i++)
        traffic->octets += packets[i].size;
}

static void send_kept(struct on_channel *channel, enum on_port medium, size_t most, int64_t now)
{
    struct backlog *backlog = &channel->gate.media[medium].backlog;
    struct packet packets[BATCH];
    size_t count = 0;
    while (count < most && backlog->count > 0)
        packets[count++] = backlog_take(backlog);
    if (count > 0)
        send_media(channel, medium, packets, count, now);
}

static bool has_backlog(const struct gate *gate)
{
    return gate->media[ON_VIDEO].backlog.count + gate->media[ON_AUDIO].backlog.count > 0;
}

void gate_read(struct reader *input)
{
    struct on_channel *channel = input->channel;
    struct gate *gate = &channel->gate;
    struct backlog *backlog = &gate->media[input->port].backlog;
    /* That datagram may be a Revoked. Never twice running, or a flood of them would stop media. */
    input->gave_way = channel->undecided && !input->gave_way;
    if (input->gave_way)
        return;
    struct batch batch;
    take(input, &batch);
    if (batch.count == 0)
        return;
    int64_t now = monotonic(); /* as late as possible: the process may have been frozen */
    if (is_open(channel, now)) {
        send_kept(channel, input->port, batch.count, now); /* so that the backlog cannot grow */
        if (backlog->count == 0) {
            send_media(channel, input->port, batch.packets, batch.count, now);
            return;
        }
    } else if (!gate->keeping) {
        channel->counters.media_blocked += batch.count;
        return;
    }
    for (size_t i = 0; i < batch.count; i++)
        channel->counters.media_blocked += backlog_add(backlog, &batch.packets[i]);
}

void gate_tick(struct on_channel *channel, int64_t now)
{
    struct gate *gate = &channel->gate;
    if (!is_open(channel, now))
        return;
    if (has_backlog(gate) && now >= gate->backlog_due) {
        send_kept(channel, ON_AUDIO, BURST, now);
        send_kept(channel, ON_VIDEO, BURST, now);
        gate->backlog_due = now + BURST_INTERVAL;
    }
    if (now < gate->keep_alive_due)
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
    if (has_backlog(gate) && gate->backlog_due < gate->until)
        return gate->backlog_due;
    if (gate->keep_alive_due < gate->until)
        return gate->keep_alive_due;
    return gate->line >= 0 && gate->until != 0 ? gate->until : NEVER;
}

void on_gate_keep(struct on_channel *channel, int64_t age)
{
    struct gate *gate = &channel->gate;
    if (is_open(channel, monotonic()))
        return;
    if (!gate->keeping)
        start_afresh(channel);
    gate->keeping = true;
    gate->max_age = age;
}

void on_gate_open(struct on_channel *channel, int64_t until)
{
    struct gate *gate = &channel->gate;
    int64_t now = monotonic();
    if (!is_open(channel, now)) {
        if (!gate->keeping)
            start_afresh(channel);
        else if (gate->since < now - gate->max_age)
            gate->since = now - gate->max_age;
        for (struct outgoing *out = gate->media; out < gate->media + MEDIA; out++)
            channel->counters.media_blocked += backlog_expire(&out->backlog, gate->since);
        gate->backlog_due = now;    /* in the next wait, so that Python's messages go first */
        gate->keep_alive_due = now; /* sent by the next wait, unless media has come by then */
    }
    set_until(channel, until > now ? until : 0);
}

void on_gate_shut(struct on_channel *channel)
{
    is_open(channel, monotonic()); /* to count a lapse */
    set_until(channel, 0);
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
