/* A group's sockets on the network. Every packet to or from another radio passes through here.
 * The parts above see only clear packets, and never this radio's own echoes. */
#pragma once

#include "events.h"
#include "udp.h"

struct air_port {
    struct udp_receiver receiver;
    int sender; /* a socket, or -1 */
    union address destination;
    bool connected;            /* the sender is connected to the destination */
    union address self;        /* the sender's address, which our echoes come from */
    union address former_self; /* the previous sender's, since an echo may outlive its socket */
    int64_t former_until;      /* after this, that port may belong to another daemon */
    struct {                   /* a finished datagram for which the socket had no room */
        size_t size;           /* 0 for none */
        int64_t since, retry_at;
        uint8_t data[ON_MAX_CONTROL];
    } waiting;
};

struct air {
    struct on_counters *counters;
    struct reporter reporter;
    struct on_protection *protection; /* NULL in a clear group */
    struct air_port ports[PORTS];
    int64_t media_until; /* the end of the gate's lease; 0 while the gate is shut */
    size_t mtu;          /* of the interface; 0 if unknown */
    int error;           /* the errno of the latest send; 0 if it went out */
    int64_t next_failure_report;
};

void air_init(struct air *air, struct on_counters *counters, struct reporter reporter);

/* Send a port's packets through the socket `sender`, to `address` and `udp_port`.
 * Returns 0 or a negated errno. */
int air_attach(struct air *air, enum on_port port, int sender, const uint8_t *address,
               uint16_t udp_port);

/* Stop using the senders. Sends then fail with ENETDOWN. */
void air_detach(struct air *air);

/* Whether the group uses loss repair, which has a port of its own. */
bool air_has_repair(const struct air *air);

/* The octets of channel time that a packet of `size` clear octets takes, with every overhead. */
uint64_t air_cost(const struct air *air, size_t size);

/* Send media or repair on a port that `air_has_room`, protected if the group is keyed. If the
 * socket is full or `media_until` has passed, the packet waits for `air_retry`, and the port has no
 * room meanwhile. False if it was refused. That is counted, and reported at most once a second. */
bool air_send_media(struct air *air, enum on_port port, uint8_t *data, size_t size, int64_t now);
bool air_has_room(const struct air *air, enum on_port port);

/* Try the waiting packets again. `air_retry_at` says when, or NEVER. */
void air_retry(struct air *air, int64_t now);
int64_t air_retry_at(const struct air *air);
void air_drop_waiting(struct air *air);

/* Send RTCP now or not at all, protected if the group is keyed. If false, `error` says why. */
bool air_send_now(struct air *air, enum on_port port, const uint8_t *data, size_t size);

/* Read one batch of other radios' datagrams, as `udp_receive` does. Pass it to `air_unprotect`. */
void air_read(struct air *air, enum on_port port, void *buffers, size_t each, size_t most,
              struct batch *batch);

/* In a keyed group, keep only authentic packets, decrypted. In a clear group, set each packet's
 * `looks_protected`. No I/O. */
void air_unprotect(struct air *air, enum on_port port, struct batch *batch);
