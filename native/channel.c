/* A group's sockets: attaching them, sending to the air, and sorting what comes from it. */
#include <errno.h>
#include <string.h>

#include "internal.h"

#define ECHO_TIME (2 * SECOND)

static bool is_echo(const struct air_port *air, const struct packet *packet)
{
    return address_same(&packet->peer, &air->self) ||
           (packet->time < air->former_until && address_same(&packet->peer, &air->former_self));
}

/* Drop our own echoes and, in a private call, everyone but the peer. */
static void keep_others(struct reader *reader, struct batch *batch)
{
    struct on_channel *channel = reader->channel;
    const struct air_port *air = &channel->air[reader->port];
    bool group = address_is_multicast(&air->destination);
    size_t kept = 0;
    for (size_t i = 0; i < batch->count; i++) {
        const struct packet *packet = &batch->packets[i];
        if (is_echo(air, packet))
            channel->counters.echoes++;
        else if (!group && !address_same_host(&packet->peer, &air->destination))
            channel->counters.foreign++; /* queued before the socket was connected */
        else
            batch->packets[kept++] = *packet;
    }
    batch->count = kept;
}

/* Whether a clear group has been sent what seems a protected packet, which is then counted. */
bool channel_lacks_key(struct on_channel *channel, enum on_port port, const struct packet *packet)
{
    bool private_call = !address_is_multicast(&channel->air[port].destination);
    if (channel->protection || !looks_protected(packet, port == ON_CONTROL_PORT, private_call))
        return false;
    channel->counters.protected++;
    return true;
}

static void report_control(struct on_channel *channel, const struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++) {
        const struct packet *packet = &batch->packets[i];
        if (channel_lacks_key(channel, ON_CONTROL_PORT, packet))
            continue;
        channel->counters.control_received++;
        channel->undecided = true;
        struct on_event event = {
            .kind = ON_CONTROL, .channel = channel, .data = packet->data, .size = packet->size};
        loop_report(channel->loop, event, packet);
    }
}

/* Everything from other radios enters here. */
void channel_receive(struct on_channel *channel, enum on_port port, struct batch *batch)
{
    if (channel->protection)
        protection_open(channel->protection, port, batch, &channel->counters);
    if (port == ON_CONTROL_PORT)
        report_control(channel, batch);
    else
        streams_receive(channel, port, batch);
}

static void read_air(struct reader *reader)
{
    struct on_channel *channel = reader->channel;
    struct batch batch;
    if (reader->port == ON_CONTROL_PORT)
        udp_receive(reader, channel->control_data, ON_MAX_CONTROL, CONTROL_BATCH, &batch);
    else
        udp_receive(reader, channel->loop->media_data, ON_MAX_MEDIA, BATCH, &batch);
    keep_others(reader, &batch);
    channel_receive(channel, reader->port, &batch);
}

struct on_channel *on_channel_new(struct on_loop *loop)
{
    struct on_channel *channel = pages_new(sizeof *channel);
    if (!channel)
        return NULL;
    for (enum on_port port = 0; port <= ON_CONTROL_PORT; port++) {
        struct reader reader = {.fd = -1, .channel = channel, .port = port};
        channel->air[port] = (struct air_port){.reader = reader, .sender = -1};
        channel->air[port].reader.read = read_air;
        if (port != ON_CONTROL_PORT) {
            reader.read = gate_read;
            channel->gate.media[port].input = reader;
            channel->streams[port].output = -1;
        }
    }
    channel->gate.keep_alive = SECOND;
    channel->gate.line = -1;
    channel->loop = loop;
    channel->next = loop->channels;
    loop->channels = channel;
    return channel;
}

void on_channel_free(struct on_channel *channel)
{
    on_gate_line(channel, -1);
    on_channel_detach(channel);
    for (int medium = 0; medium < MEDIA; medium++)
        loop_remove(channel->loop, &channel->gate.media[medium].input);
    struct on_channel **link = &channel->loop->channels;
    while (*link != channel)
        link = &(*link)->next;
    *link = channel->next;
    pages_free(channel, sizeof *channel);
}

int on_channel_local(struct on_channel *channel, enum on_port medium, int input, int output,
                     uint16_t first_sequence)
{
    channel->streams[medium].output = output;
    channel->gate.media[medium].sequence = first_sequence;
    return input < 0 ? 0 : loop_add(channel->loop, &channel->gate.media[medium].input, input);
}

int on_channel_attach(struct on_channel *channel, enum on_port port, int receiver, int sender,
                      const uint8_t *address, uint16_t udp_port)
{
    struct air_port *air = &channel->air[port];
    union address self = {.v6 = {0}};
    socklen_t size = sizeof self;
    if (getsockname(sender, &self.any, &size) < 0)
        return -errno;
    int result = loop_add(channel->loop, &air->reader, receiver);
    if (result < 0)
        return result;
    air->sender = sender;
    air->destination = address_make(self.any.sa_family, address, udp_port);
    /* This spares each packet a route lookup. Not in a private call, where an absent peer's ICMP
     * errors would fail later sends. If there is no route, sending says so. */
    air->connected = address_is_multicast(&air->destination) &&
                     connect(sender, &air->destination.any, sizeof air->destination) == 0;
    air->former_self = air->self;
    air->former_until = monotonic() + ECHO_TIME;
    air->self = self;
    channel->error = 0;
    return 0;
}

void on_channel_detach(struct on_channel *channel)
{
    for (int port = 0; port < PORTS; port++) {
        loop_remove(channel->loop, &channel->air[port].reader);
        channel->air[port].sender = -1;
    }
}

void on_channel_protect(struct on_channel *channel, struct on_protection *p)
{
    channel->protection = p;
}

/* Without call control nobody has called, so the lower address takes the caller's part. */
static bool is_caller(const struct air_port *air)
{
    size_t size;
    const uint8_t *ours = address_host(&air->self, &size);
    const uint8_t *theirs = address_host(&air->destination, &size);
    return memcmp(ours, theirs, size) < 0;
}

/* As udp_send. What cannot be sealed is not sent. */
static size_t send_sealed(struct on_channel *channel, enum on_port port, struct packet *packets,
                          size_t count)
{
    const struct air_port *air = &channel->air[port];
    struct packet sealed[BATCH], *originals[BATCH];
    size_t ready = 0;
    for (size_t i = 0; i < count; i++) {
        sealed[ready] = packets[i];
        int result = protection_seal(channel->protection, port, is_caller(air), &sealed[ready],
                                     channel->loop->sealed_data + ready * ON_MAX_MEDIA);
        if (result == 0) {
            originals[ready++] = &packets[i];
        } else {
            packets[i].size = 0;
            errno = -result;
        }
    }
    size_t sent = udp_send(air->sender, sealed, ready);
    for (size_t i = 0; i < ready; i++)
        if (sealed[i].size == 0)
            originals[i]->size = 0;
    return sent;
}

/* Everything for the air leaves here. Returns how many went; the others get size 0. */
size_t channel_transmit(struct on_channel *channel, enum on_port port, struct packet *packets,
                        size_t count)
{
    const struct air_port *air = &channel->air[port];
    for (size_t i = 0; i < count; i++)
        packets[i].peer = air->connected ? (union address){.v6 = {0}} : air->destination;
    size_t sent = channel->protection ? send_sealed(channel, port, packets, count)
                                      : udp_send(air->sender, packets, count);
    channel->error = sent == count ? 0 : air->sender < 0 ? ENETDOWN : errno;
    channel->counters.send_errors += count - sent;
    return sent;
}

bool on_channel_send(struct on_channel *channel, const uint8_t *data, size_t size)
{
    if (size > ON_MAX_CONTROL) { /* no receiver would take it */
        channel->error = EMSGSIZE;
        channel->counters.send_errors++;
        return false;
    }
    struct packet packet = {.data = (uint8_t *)data, .size = size};
    size_t sent = channel_transmit(channel, ON_CONTROL_PORT, &packet, 1);
    channel->counters.control_sent += sent;
    return sent == 1;
}

int on_channel_error(const struct on_channel *channel)
{
    return channel->error;
}

const struct on_counters *on_channel_counters(const struct on_channel *channel)
{
    return &channel->counters;
}
