#include "air.h"

#include <errno.h>
#include <string.h>

#include "protection.h"

#define ECHO_TIME (2 * SECOND) /* the longest that an echo may take to be read */

void air_init(struct air *air, struct on_counters *counters, struct reporter reporter,
              uint8_t *scratch)
{
    *air = (struct air){.counters = counters, .reporter = reporter, .scratch = scratch};
    for (int port = 0; port < PORTS; port++)
        air->ports[port].receiver.fd = air->ports[port].sender = -1;
}

int air_attach(struct air *air, enum on_port port, int sender, const uint8_t *address,
               uint16_t udp_port)
{
    struct air_port *p = &air->ports[port];
    union address self = {.v6 = {0}};
    socklen_t size = sizeof self;
    if (getsockname(sender, &self.any, &size) < 0)
        return -errno;
    p->sender = sender;
    p->destination = address_make(self.any.sa_family, address, udp_port);
    /* Connecting spares each packet a route lookup. A private call does not connect, since an
     * absent peer's ICMP errors would fail later sends. If there is no route, sending says so. */
    p->connected = address_is_multicast(&p->destination) &&
                   connect(sender, &p->destination.any, sizeof p->destination) == 0;
    p->former_self = p->self;
    p->former_until = monotonic() + ECHO_TIME;
    p->self = self;
    air->error = 0;
    return 0;
}

void air_detach(struct air *air)
{
    for (int port = 0; port < PORTS; port++)
        air->ports[port].sender = -1;
}

/* Without call control nobody has called, so the lower address takes the caller's role. */
static bool is_caller(const struct air_port *p)
{
    size_t size;
    const uint8_t *ours = address_host(&p->self, &size);
    const uint8_t *theirs = address_host(&p->destination, &size);
    return memcmp(ours, theirs, size) < 0;
}

/* As `udp_send`. A packet that cannot be protected is not sent. */
static size_t send_protected(struct air *air, enum on_port port, struct packet *packets,
                             size_t count)
{
    const struct air_port *p = &air->ports[port];
    struct packet copies[BATCH], *originals[BATCH];
    size_t ready = 0;
    for (size_t i = 0; i < count; i++) {
        copies[ready] = packets[i];
        int result = protection_protect(air->protection, port, is_caller(p), &copies[ready],
                                        air->scratch + ready * ON_MAX_MEDIA);
        if (result == 0) {
            originals[ready++] = &packets[i];
        } else {
            packets[i].size = 0;
            errno = -result;
        }
    }
    size_t sent = udp_send(p->sender, copies, ready);
    for (size_t i = 0; i < ready; i++)
        if (copies[i].size == 0)
            originals[i]->size = 0;
    return sent;
}

static size_t transmit(struct air *air, enum on_port port, struct packet *packets, size_t count)
{
    const struct air_port *p = &air->ports[port];
    for (size_t i = 0; i < count; i++)
        packets[i].peer = p->connected ? (union address){.v6 = {0}} : p->destination;
    size_t sent = air->protection ? send_protected(air, port, packets, count)
                                  : udp_send(p->sender, packets, count);
    air->error = sent == count ? 0 : p->sender < 0 ? ENETDOWN : errno;
    air->counters->send_errors += count - sent;
    return sent;
}

size_t air_send_media(struct air *air, enum on_port medium, struct packet *packets, size_t count)
{
    size_t sent = transmit(air, medium, packets, count);
    if (sent < count && monotonic() >= air->next_failure_report) {
        air->next_failure_report = monotonic() + SECOND;
        struct on_event event = {.kind = ON_SEND_FAILED, .error = air->error};
        events_add(air->reporter, event, NULL);
    }
    return sent;
}

bool air_send_control(struct air *air, const uint8_t *data, size_t size)
{
    if (size > ON_MAX_CONTROL) { /* no receiver would take it */
        air->error = EMSGSIZE;
        air->counters->send_errors++;
        return false;
    }
    struct packet packet = {.data = (uint8_t *)data, .size = size};
    size_t sent = transmit(air, ON_CONTROL_PORT, &packet, 1);
    air->counters->control_sent += sent;
    return sent == 1;
}

static bool is_echo(const struct air_port *p, const struct packet *packet)
{
    return address_same(&packet->peer, &p->self) ||
           (packet->time < p->former_until && address_same(&packet->peer, &p->former_self));
}

void air_read(struct air *air, enum on_port port, void *buffers, size_t each, size_t most,
              struct batch *batch)
{
    struct air_port *p = &air->ports[port];
    air->counters->truncated += udp_receive(&p->receiver, buffers, each, most, batch);
    bool private_call = !address_is_multicast(&p->destination);
    size_t kept = 0;
    for (size_t i = 0; i < batch->count; i++) {
        const struct packet *packet = &batch->packets[i];
        if (is_echo(p, packet))
            air->counters->echoes++;
        else if (private_call && !address_same_host(&packet->peer, &p->destination))
            air->counters->foreign++; /* queued before the socket was connected */
        else
            batch->packets[kept++] = *packet;
    }
    batch->count = kept;
}

void air_unprotect(struct air *air, enum on_port port, struct batch *batch)
{
    if (air->protection) {
        protection_unprotect(air->protection, port, batch, air->counters);
        return;
    }
    bool private_call = !address_is_multicast(&air->ports[port].destination);
    for (struct packet *p = batch->packets; p < batch->packets + batch->count; p++)
        p->looks_protected = srtp_looks_protected(p, port == ON_CONTROL_PORT, private_call);
}
