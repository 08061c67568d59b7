/* Batched UDP I/O that never blocks, with the kernel's receive timestamps. */
#pragma once

#include "packet.h"

struct udp_receiver {
    int fd;              /* -1 for none */
    int64_t date_offset; /* CLOCK_REALTIME less CLOCK_MONOTONIC, when the socket was last empty */
};

/* Prepare `fd` to become the receiver's socket. Returns 0 or a negated errno. */
int udp_enable_timestamps(struct udp_receiver *receiver, int fd);

/* Read up to `most` datagrams into `buffers`, which has `each` octets for every one.
 * Longer datagrams are dropped. Returns the number dropped. */
size_t udp_receive(struct udp_receiver *receiver, void *buffers, size_t each, size_t most,
                   struct batch *out);

/* Send up to BATCH packets, and return how many went. A packet that the kernel refuses gets
 * size 0, leaves its cause in errno and does not hold up the rest. */
size_t udp_send(int fd, struct packet *packets, size_t count);

/* Whether a datagram of this socket has yet to leave the interface. */
bool udp_has_unsent(int fd);
