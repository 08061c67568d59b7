#include "channel.h"

#include <errno.h>
#include <sys/epoll.h>

#include "air.h"
#include "gate.h"
#include "pages.h"
#include "streams.h"

enum { CONTROL_BATCH = BATCH * ON_MAX_MEDIA / ON_MAX_CONTROL };

struct reader {
    struct on_channel *channel;
    struct udp_receiver *socket;
    enum on_port port;
    bool from_encoder;
};

struct on_channel {
    struct channel_set *set;
    struct on_channel *next;
    struct reader air_readers[PORTS], encoder_readers[MEDIA];
    bool control_pending; /* a control datagram has come that Python has not yet seen */
    bool paused;          /* so the gate sent nothing at its last turn */
    struct on_counters counters;
    struct air air;
    struct gate gate;
    struct sender sender;
    struct streams streams;
    uint8_t control_data[CONTROL_BATCH][ON_MAX_CONTROL]; /* events point into this */
};

static struct reporter reporter_of(struct on_channel *channel)
{
    return (struct reporter){&channel->set->events, channel};
}

static void stop_reading(struct reader *reader)
{
    if (reader->socket->fd >= 0)
        epoll_ctl(reader->channel->set->epoll, EPOLL_CTL_DEL, reader->socket->fd, NULL);
    reader->socket->fd = -1;
}

static int start_reading(struct reader *reader, int fd)
{
    stop_reading(reader);
    int result = udp_enable_timestamps(reader->socket, fd);
    if (result < 0)
        return result;
    struct epoll_event event = {.events = EPOLLIN, .data.u64 = (uintptr_t)reader};
    if (epoll_ctl(reader->channel->set->epoll, EPOLL_CTL_ADD, fd, &event) < 0)
        return -errno;
    reader->socket->fd = fd;
    return 0;
}

struct on_channel *channel_new(struct channel_set *set)
{
    struct on_channel *channel = pages_new(sizeof *channel);
    if (!channel)
        return NULL;
    channel->set = set;
    air_init(&channel->air, &channel->counters, reporter_of(channel));
    sender_init(&channel->sender, &channel->counters, &channel->air);
    gate_init(&channel->gate, &channel->counters, &channel->sender, &set->owners,
              set->encoder_scratch);
    streams_init(&channel->streams, &channel->counters, &set->owners, reporter_of(channel));
    for (enum on_port port = ON_VIDEO; port <= ON_REPAIR_PORT; port++)
        channel->air_readers[port] = (struct reader){
            .channel = channel, .socket = &channel->air.ports[port].receiver, .port = port};
    for (enum on_port medium = ON_VIDEO; medium <= ON_AUDIO; medium++)
        channel->encoder_readers[medium] = (struct reader){
            .channel = channel,
            .socket = &channel->gate.encoders[medium].input,
            .port = medium,
            .from_encoder = true,
        };
    channel->next = set->first;
    set->first = channel;
    return channel;
}

void on_channel_free(struct on_channel *channel)
{
    gate_line(&channel->gate, -1);
    on_channel_detach(channel);
    for (int medium = 0; medium < MEDIA; medium++)
        stop_reading(&channel->encoder_readers[medium]);
    struct on_channel **link = &channel->set->first;
    while (*link != channel)
        link = &(*link)->next;
    *link = channel->next;
    pages_free(channel, sizeof *channel);
}

struct channel_parts channel_parts(struct on_channel *channel)
{
    return (struct channel_parts){&channel->air, &channel->gate, &channel->sender,
                                  &channel->streams};
}

/* What the loop calls */

void channels_begin_wait(struct channel_set *set)
{
    set->events.count = 0;
    for (struct on_channel *channel = set->first; channel; channel = channel->next)
        channel->control_pending = false;
}

int64_t channels_deadline(const struct channel_set *set)
{
    int64_t earliest = NEVER;
    for (const struct on_channel *channel = set->first; channel; channel = channel->next) {
        int64_t sending = gate_deadline(&channel->gate);
        int64_t receiving = streams_deadline(&channel->streams);
        int64_t due = sending < receiving ? sending : receiving;
        if (due < earliest)
            earliest = due;
    }
    return earliest;
}

static void send_request(struct on_channel *channel, struct repair_packet *request)
{
    uint8_t data[MAX_REPAIR];
    request->from = channel->sender.media[ON_VIDEO].ssrc;
    size_t size = repair_packet_write(request, data);
    channel->counters.requests_sent += air_send_now(&channel->air, ON_REPAIR_PORT, data, size);
}

/* A pending control datagram may be a Revoked, so media waits until Python has seen it.
 * It never waits twice running, or a flood of control datagrams would stop the media. */
void channels_tick(struct channel_set *set, int64_t now)
{
    for (struct on_channel *channel = set->first; channel; channel = channel->next) {
        channel->paused = channel->control_pending && !channel->paused;
        if (!channel->paused)
            gate_tick(&channel->gate, now);
        for (struct repair_packet request; streams_tick(&channel->streams, now, &request);)
            send_request(channel, &request);
    }
}

static void report_control(struct on_channel *channel, const struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++) {
        const struct packet *packet = &batch->packets[i];
        if (packet->looks_protected) {
            channel->counters.protected++;
            continue;
        }
        channel->counters.control_received++;
        channel->control_pending = true;
        struct on_event event = {.kind = ON_CONTROL, .data = packet->data, .size = packet->size};
        events_add(reporter_of(channel), event, packet);
    }
}

static void receive_repair(struct on_channel *channel, const struct batch *batch)
{
    for (const struct packet *p = batch->packets; p < batch->packets + batch->count; p++) {
        struct repair_packet repair;
        if (!repair_packet_read(&repair, p->data, p->size) ||
            repair.from == channel->sender.media[ON_VIDEO].ssrc)
            continue;
        if (repair.kind == REPAIR_REQUEST && channel->sender.opened)
            sender_request(&channel->sender, &repair, p->time);
        streams_repair(&channel->streams, &repair, p);
    }
}

/* A repeater, or an access point with a long queue, may bring our own packets back. */
static void receive_media(struct on_channel *channel, enum on_port medium, struct batch *batch)
{
    size_t kept = 0;
    for (size_t i = 0; i < batch->count; i++)
        if (!sender_recognises(&channel->sender, medium, &batch->packets[i]))
            batch->packets[kept++] = batch->packets[i];
    channel->counters.echoes += batch->count - kept;
    batch->count = kept;
    streams_receive(&channel->streams, medium, batch);
}

void channel_receive(struct on_channel *channel, enum on_port port, struct batch *batch)
{
    air_unprotect(&channel->air, port, batch);
    if (port == ON_CONTROL_PORT)
        report_control(channel, batch);
    else if (port == ON_REPAIR_PORT)
        receive_repair(channel, batch);
    else
        receive_media(channel, port, batch);
}

static void read_air(struct on_channel *channel, enum on_port port)
{
    struct batch batch;
    uint8_t *buffers =
        port == ON_CONTROL_PORT ? *channel->control_data : channel->set->read_scratch;
    if (is_rtcp(port))
        air_read(&channel->air, port, buffers, ON_MAX_CONTROL, CONTROL_BATCH, &batch);
    else
        air_read(&channel->air, port, buffers, ON_MAX_MEDIA, BATCH, &batch);
    channel_receive(channel, port, &batch);
}

void channel_read(struct reader *reader)
{
    if (reader->from_encoder)
        gate_read(&reader->channel->gate, reader->port);
    else
        read_air(reader->channel, reader->port);
}

bool channel_reads_control(const struct reader *reader)
{
    return reader->port == ON_CONTROL_PORT;
}

/* What Python calls */

int on_channel_local(struct on_channel *channel, enum on_port medium, int input, int output,
                     uint16_t first_sequence)
{
    channel->streams.media[medium].socket = output;
    channel->sender.media[medium].sequence = first_sequence;
    return input < 0 ? 0 : start_reading(&channel->encoder_readers[medium], input);
}

int on_channel_attach(struct on_channel *channel, enum on_port port, int receiver, int sender,
                      const uint8_t *address, uint16_t udp_port)
{
    int result = start_reading(&channel->air_readers[port], receiver);
    if (result == 0)
        result = air_attach(&channel->air, port, sender, address, udp_port);
    if (result < 0)
        stop_reading(&channel->air_readers[port]);
    channel->streams.repair = air_has_repair(&channel->air);
    return result;
}

void on_channel_detach(struct on_channel *channel)
{
    for (int port = 0; port < PORTS; port++)
        stop_reading(&channel->air_readers[port]);
    air_detach(&channel->air);
}

void on_channel_protect(struct on_channel *channel, struct on_protection *p)
{
    channel->air.protection = p;
    streams_drop_protected(&channel->streams); /* they never authenticated */
}

bool on_channel_has_backlog(const struct on_channel *channel)
{
    return udp_has_unsent(channel->air.ports[ON_CONTROL_PORT].sender);
}

bool on_channel_send(struct on_channel *channel, const uint8_t *data, size_t size)
{
    bool sent = air_send_now(&channel->air, ON_CONTROL_PORT, data, size);
    if (sent)
        sender_charge(&channel->sender, size, monotonic());
    channel->counters.control_sent += sent;
    return sent;
}

void on_channel_mtu(struct on_channel *channel, size_t mtu)
{
    channel->air.mtu = mtu;
}

int on_channel_error(const struct on_channel *channel)
{
    return channel->air.error;
}

const struct on_counters *on_channel_counters(const struct on_channel *channel)
{
    return &channel->counters;
}

void on_gate_keep(struct on_channel *channel, int64_t age)
{
    gate_keep(&channel->gate, age);
}

void on_gate_open(struct on_channel *channel, int64_t until)
{
    gate_open(&channel->gate, until);
}

void on_gate_shut(struct on_channel *channel)
{
    gate_shut(&channel->gate);
}

bool on_gate_is_open(struct on_channel *channel)
{
    return gate_is_open(&channel->gate);
}

void on_gate_line(struct on_channel *channel, int line)
{
    gate_line(&channel->gate, line);
}

int on_gate_line_error(const struct on_channel *channel)
{
    return channel->gate.line_error;
}

void on_gate_ssrcs(struct on_channel *channel, uint32_t video, uint32_t audio)
{
    channel->sender.media[ON_VIDEO].ssrc = channel->streams.own_ssrcs[ON_VIDEO] = video;
    channel->sender.media[ON_AUDIO].ssrc = channel->streams.own_ssrcs[ON_AUDIO] = audio;
}

void on_gate_keep_alive(struct on_channel *channel, int64_t interval)
{
    sender_keep_alive(&channel->sender, interval);
}

void on_gate_rate(struct on_channel *channel, uint64_t rate)
{
    channel->sender.rate = rate;
}

void on_gate_h264(struct on_channel *channel, bool h264)
{
    channel->sender.media[ON_VIDEO].queue.h264 = h264;
}

void on_gate_subscribers(struct on_channel *channel, const int *sockets, size_t count)
{
    for (size_t i = 0; i < count; i++)
        channel->sender.subscribers[i] = sockets[i];
    channel->sender.subscriber_count = count;
}

void on_gate_payload_type(struct on_channel *channel, uint8_t from, uint8_t to)
{
    channel->gate.types[from & 127] = to & 127;
}

int64_t on_gate_wait(const struct on_channel *channel)
{
    const struct sender *sender = &channel->sender;
    return sender->opened ? queue_wait(&sender->media[ON_VIDEO].queue, sender->opened, monotonic())
                          : 0;
}

struct on_traffic on_gate_traffic(const struct on_channel *channel, enum on_port medium)
{
    return channel->sender.media[medium].traffic;
}

struct on_input on_gate_input(const struct on_channel *channel, enum on_port medium)
{
    return gate_input(&channel->gate, medium);
}

void on_output_subscribers(struct on_channel *channel, enum on_port medium, size_t slot,
                           const int *sockets, size_t count)
{
    playout_subscribe(&channel->streams.media[medium].playouts[slot], sockets, count, monotonic());
}

bool on_output_playing(const struct on_channel *channel, enum on_port medium, size_t slot)
{
    return channel->streams.media[medium].playouts[slot].output.playing;
}

bool on_output_voice_only(const struct on_channel *channel, size_t slot)
{
    return channel->streams.media[ON_VIDEO].playouts[slot].voice_only;
}

void on_output_open(struct on_channel *channel, enum on_port medium, size_t slot, uint16_t port,
                    struct on_position at, bool h264)
{
    streams_open(&channel->streams, medium, slot, port, at, h264);
}

struct on_position on_output_position(const struct on_channel *channel, enum on_port medium,
                                      size_t slot)
{
    return channel->streams.media[medium].playouts[slot].output.at;
}

void on_streams_interval(struct on_channel *channel, int64_t interval)
{
    channel->streams.report_interval = interval;
}

int on_streams_route(struct on_channel *channel, enum on_port medium, uint32_t ssrc, size_t slot)
{
    return streams_route(&channel->streams, medium, ssrc, slot);
}

void on_streams_unroute(struct on_channel *channel, enum on_port medium, uint32_t ssrc)
{
    streams_unroute(&channel->streams, medium, ssrc);
}

struct on_traffic on_streams_traffic(struct on_channel *channel, enum on_port medium, uint32_t ssrc)
{
    return streams_traffic(&channel->streams, medium, ssrc);
}
