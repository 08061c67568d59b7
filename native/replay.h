/* Replay windows (RFC 3711 3.3.2), which also tie each SSRC to its sender. No I/O.
 * Only packets that have authenticated may be given to these functions. */
#pragma once

#include "srtp_trailer.h"

enum { MAX_WINDOWS = 4096 };

struct window {
    struct on_sender sender;
    uint32_t ssrc;
    bool control, own;      /* `own` for a stream that we send */
    uint64_t highest, seen; /* bit n of `seen`: index `highest - n` has been accepted */
    int64_t created, heard;
};

struct replay {
    size_t count;
    struct window windows[MAX_WINDOWS];
};

enum freshness { FRESH, REPLAYED, WRONG_SENDER };

/* Judge a packet, and record it if it is fresh. WRONG_SENDER means that its SSRC is another's. */
enum freshness replay_admit(struct replay *replay, const struct srtp_packet *srtp, int64_t now);

/* Record a packet that we send. Any packet of that stream that comes back is then a replay. */
void replay_note_own(struct replay *replay, const struct srtp_packet *srtp, int64_t now);

/* A media stream's highest index under any key, or -1. The index carries on at a change of key. */
int64_t replay_highest(const struct replay *replay, uint32_t ssrc);
