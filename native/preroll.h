/* The pre-roll buffer: one medium's packets, from the press until they are sent. No I/O. */
#pragma once

#include "packet.h"

enum { PREROLL_PACKETS = 4 * BATCH };

/* All zeros is an empty buffer. The packets of one frame share one `time`. */
struct preroll {
    size_t first, count;
    bool used; /* since its pages were last given back */
    struct packet packets[PREROLL_PACKETS];
    uint8_t data[PREROLL_PACKETS][ON_MAX_MEDIA];
};

/* Copy a packet in. A full buffer drops its oldest frame. Returns the number of packets dropped. */
size_t preroll_add(struct preroll *preroll, const struct packet *packet);

/* Remove the oldest packet, which must exist. Its data is valid until the next `preroll_add`. */
struct packet preroll_take(struct preroll *preroll);

/* Drop the frames that began before `time`. Returns the number of packets dropped. */
size_t preroll_expire(struct preroll *preroll, int64_t time);

/* Drop everything and give the memory back. Returns the number of packets dropped. */
size_t preroll_discard(struct preroll *preroll);
