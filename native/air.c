#include "air.h"

#include <errno.h>
#include <string.h>

#include "protection.h"

#define ECHO_TIME (2 * SECOND) /* the longest that an echo may take to be read */

/* A full socket is polled, since stored ICMP errors would make epoll report it without end. */
#define MIN_RETRY (MILLISECOND / 4)
#define MAX_RETRY (4 * MILLISECOND)
#define STALLED SECOND /* a socket that stays full for this long has failed */

void air_init(struct air *air, struct on_counters *counters, struct reporter reporter)
{
    air->counters = counters;
    air->reporter = reporter;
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
    air_drop_waiting(air);
}

/* Without call control nobody has called, so the lower address takes the caller's role. */
static bool is_caller(const struct air_port *p)
{
    size_t size;
    const uint8_t *ours = address_host(&p->self, &size);
    const uint8_t *theirs = address_host(&p->destination, &size);
    return memcmp(ours, theirs, size) < 0;
}

bool air_has_repair(const struct air *air)
{
    return air->ports[ON_REPAIR_PORT].sender >= 0;
}

static size_t ip_size(const struct air *air, size_t datagram)
{
    bool ipv6 = air->ports[ON_CONTROL_PORT].self.any.sa_family == AF_INET6;
    return datagram + (ipv6 ? IPV6_HEADERS : IPV4_HEADERS);
}

uint64_t air_cost(const struct air *air, size_t size)
{
    size += air->protection ? srtp_overhead(false, air->protection->private_call) : 0;
    return ip_size(air, size) + ON_LINK_OVERHEAD;
}

/* Send a finished datagram. Returns 0 or an errno. */
static int put(struct air *air, enum on_port port, struct packet packet)
{
    const struct air_port *p = &air->ports[port];
    size_t size = ip_size(air, packet.size);
    packet.peer = p->connected ? (union address){.v6 = {0}} : p->destination;
    if (udp_send(p->sender, &packet, 1) == 0)
        return p->sender < 0 ? ENETDOWN : errno;
    air->counters->cost_sent += size + ON_LINK_OVERHEAD;
    air->counters->oversized += air->mtu && size > air->mtu;
    return 0;
}

/* The clock is read afresh, since the process may have been frozen after its previous packet.
 * A packet that has missed the lease waits, until the gate shuts and drops it. */
static int put_media(struct air *air, enum on_port port, struct packet packet)
{
    return monotonic() < air->media_until ? put(air, port, packet) : EAGAIN;
}

/* In a keyed group, point `packet` at a protected copy in `out`. Returns 0 or an errno. */
static int protect(struct air *air, enum on_port port, struct packet *packet, uint8_t *out)
{
    if (!air->protection)
        return 0;
    return -protection_protect(air->protection, port, is_caller(&air->ports[port]), packet, out);
}

static bool note_result(struct air *air, int error)
{
    air->error = error;
    air->counters->send_errors += error != 0;
    return error == 0;
}

static bool note_media_result(struct air *air, int error, int64_t now)
{
    if (error && now >= air->next_failure_report) {
        air->next_failure_report = now + SECOND;
        events_add(air->reporter, (struct on_event){.kind = ON_SEND_FAILED, .error = error}, NULL);
    }
    return note_result(air, error);
}

/* The protected packet is what waits: protecting it again would use a new SRTP index. */
bool air_send_media(struct air *air, enum on_port port, uint8_t *data, size_t size, int64_t now)
{
    struct air_port *p = &air->ports[port];
    struct packet packet = {.data = data, .size = size};
    int error = protect(air, port, &packet, p->waiting.data);
    if (error == 0)
        error = put_media(air, port, packet);
    if (error != EAGAIN)
        return note_media_result(air, error, now);
    memmove(p->waiting.data, packet.data, packet.size);
    p->waiting.size = packet.size;
    p->waiting.since = now;
    p->waiting.retry_at = now + MIN_RETRY;
    return true;
}

bool air_has_room(const struct air *air, enum on_port port)
{
    return air->ports[port].waiting.size == 0;
}

void air_retry(struct air *air, int64_t now)
{
    for (enum on_port port = ON_VIDEO; port <= ON_REPAIR_PORT; port++) {
        struct air_port *p = &air->ports[port];
        if (p->waiting.size == 0 || now < p->waiting.retry_at)
            continue;
        struct packet packet = {.data = p->waiting.data, .size = p->waiting.size};
        int error = put_media(air, port, packet);
        int64_t waited = now - p->waiting.since;
        if (error == EAGAIN && waited < STALLED) {
            p->waiting.retry_at = now + (waited < MAX_RETRY ? waited : MAX_RETRY);
        } else {
            p->waiting.size = 0;
            note_media_result(air, error, now);
        }
    }
}

int64_t air_retry_at(const struct air *air)
{
    int64_t earliest = NEVER;
    for (const struct air_port *p = air->ports; p < air->ports + PORTS; p++)
        if (p->waiting.size > 0 && p->waiting.retry_at < earliest)
            earliest = p->waiting.retry_at;
    return earliest;
}

void air_drop_waiting(struct air *air)
{
    for (int port = 0; port < PORTS; port++)
        air->ports[port].waiting.size = 0;
}

bool air_send_now(struct air *air, enum on_port port, const uint8_t *data, size_t size)
{
    uint8_t copy[ON_MAX_CONTROL];
    struct packet packet = {.data = (uint8_t *)data, .size = size};
    int error = size > ON_MAX_CONTROL ? EMSGSIZE : protect(air, port, &packet, copy);
    return note_result(air, error ? error : put(air, port, packet));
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
    for (size_t i = 0; i < kept; i++)
        air->counters->cost_received += ip_size(air, batch->packets[i].size) + ON_LINK_OVERHEAD;
}

void air_unprotect(struct air *air, enum on_port port, struct batch *batch)
{
    if (air->protection) {
        protection_unprotect(air->protection, port, batch, air->counters);
        return;
    }
    bool private_call = !address_is_multicast(&air->ports[port].destination);
    for (struct packet *p = batch->packets; p < batch->packets + batch->count; p++)
        p->looks_protected = srtp_looks_protected(p, is_rtcp(port), private_call);
}
