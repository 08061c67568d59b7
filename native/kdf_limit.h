/* A limit on the processor time that key derivation (the KDF) spends on junk.
 *
 * A packet from an unknown sender can be checked only after that sender's keys have been derived.
 * Derivations for packets that then fail may take half of the processor. Beyond that, packets are
 * dropped unchecked, first those from addresses that fail often. */
#pragma once

#include "packet.h"

enum { SOURCE_BUCKETS = 256 };

struct kdf_limit {
    int64_t credit, credited_at;      /* the processor time left, and when it was last topped up */
    uint32_t seed;                    /* random, for hashing addresses */
    int64_t quiet_at[SOURCE_BUCKETS]; /* when each bucket's failures will have been forgotten */
};

/* Whether keys may be derived for this packet. */
bool kdf_allowed(struct kdf_limit *limit, const struct packet *packet);

/* The processor time that this thread has used. */
int64_t kdf_cpu_time(void);

/* Charge for a packet that failed. `started` is the `kdf_cpu_time` from before its derivation. */
void kdf_failed(struct kdf_limit *limit, const struct packet *packet, int64_t started);
