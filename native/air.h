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
};

struct air {
    struct on_counters *counters;
    struct reporter reporter;
    uint8_t *scratch;                 /* BATCH * ON_MAX_MEDIA octets, for protected copies */
    struct on_protection *protection; /* NULL in a clear group */
    struct air_port ports[PORTS];
    int error; /* the errno of the latest send; 0 if it went out */
    int64_t next_failure_report;
};

void air_init(struct air *air, struct on_counters *counters, struct reporter reporter,
              uint8_t *scratch);

/* Send a port's packets through the socket `sender`, to `address` and `udp_port`.
 * Returns 0 or a negated errno. */
int air_attach(struct air *air, enum on_port port, int sender, const uint8_t *address,
               uint16_t udp_port);

/* Stop using the senders. Sends then fail with ENETDOWN. */
void air_detach(struct air *air);

/* Send up to BATCH media packets, protected if the group is keyed, and return how many went.
 * The others get size 0. They are counted, and reported at most once a second. */
size_t air_send_media(struct air *air, enum on_port medium, struct packet *packets, size_t count);

/* Send one control datagram, protected if the group is keyed. If false, `error` says why. */
bool air_send_control(struct air *air, const uint8_t *data, size_t size);

/* Read one batch of other radios' datagrams, as `udp_receive` does. Pass it to `air_unprotect`. */
void air_read(struct air *air, enum on_port port, void *buffers, size_t each, size_t most,
              struct batch *batch);

/* In a keyed group, keep only authentic packets, decrypted. In a clear group, set each packet's
 * `looks_protected`. No I/O. */
void air_unprotect(struct air *air, enum on_port port, struct batch *batch);
