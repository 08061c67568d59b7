/* Protecting what a keyed group sends, and unprotecting what it receives (TS 24.581 13). No I/O.
 * offnet.h declares the functions that create a protection and give it keys. */
#pragma once

#include "kdf_limit.h"
#include "replay.h"
#include "srtp.h"

enum { MAX_SENDER_KEYS = 2048 }; /* two for each sender and key: SRTP and SRTCP */

struct sender_keys {
    struct on_sender sender;
    bool control;
    int64_t used; /* when last; NEVER for an expected sender, whose keys are not evicted */
    struct session_keys session;
};

struct last_sent {
    uint32_t ssrc;
    uint64_t index; /* under whichever key */
};

struct on_protection {
    bool private_call;
    size_t key_count, known_count;
    struct on_key keys[ON_MAX_KEYS];
    struct on_verdicts verdicts;
    struct last_sent sent[PORTS];
    uint32_t role; /* our CS-ID in a private call, or 0 before the first packet */
    struct kdf_limit kdf_limit;
    struct sender_keys known[MAX_SENDER_KEYS];
    struct replay replay;
};

/* Point `packet` at a protected copy in `out`, which has room for the port's largest datagram.
 * `caller` is our role in a private call. Returns 0, -EMSGSIZE or -ENOKEY. */
int protection_protect(struct on_protection *p, enum on_port port, bool caller,
                       struct packet *packet, uint8_t *out);

/* Decrypt the packets that are authentic and not replayed. Remove and count the others. */
void protection_unprotect(struct on_protection *p, enum on_port port, struct batch *batch,
                          struct on_counters *counters);
