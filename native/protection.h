/* What the files for protected groups share. docs/internals/native-core.md gives the design. */
#pragma once

#include "internal.h"

#define ENCRYPTED UINT32_C(0x80000000) /* SRTCP's E bit, above its index */

enum {
    TAG = 16,
    NONCE = 12,
    RTCP_HEADER = 8,
    MAX_HEADER = 1024, /* well within the associated data that libsrtp2 can take */
    CS_CALLER = 2,
    CS_CALLEE = 3,
    CS_GROUP = 5,
    MAX_SESSIONS = 2048, /* two for each sender and key */
    MAX_WINDOWS = 4096,
    SOURCE_BUCKETS = 256,
};

struct session {
    uint8_t key[16], salt[NONCE];
};

/* A protected packet: header, body, tag, trailer. */
struct frame {
    uint8_t *data;
    size_t header, body;
    bool control;
    uint32_t ssrc;
    uint64_t index; /* SRTCP's, or the ROC and sequence number */
    struct on_sender sender;
};

struct known {
    struct on_sender sender;
    bool control;
    int64_t used; /* NEVER for a listed member, who is not evicted */
    struct session session;
};

struct window {
    struct on_sender sender;
    uint32_t ssrc;
    bool control, own;
    uint64_t highest, seen; /* bit n: `highest - n` has been accepted */
    int64_t born, heard;
};

struct replay {
    size_t count;
    struct window windows[MAX_WINDOWS];
};

struct trials {
    int64_t credit, credited_at; /* processor time */
    uint32_t seed;
    int64_t quiet_at[SOURCE_BUCKETS];
};

struct on_protection {
    bool private_call;
    size_t key_count, known_count;
    struct on_key keys[ON_MAX_KEYS];
    struct on_verdicts verdicts;
    struct {
        uint32_t ssrc;
        uint64_t index; /* the latest used, under whichever key */
    } sent[PORTS];
    struct trials trials;
    struct known known[MAX_SESSIONS];
    struct replay replay;
};

/* srtp.c. Sealing and opening are in place, and sealing needs room for the tag. */
bool session_derive(struct session *out, const struct on_key *key, uint8_t cs_id, uint32_t csb_id,
                    bool control);
bool session_seal(const struct session *session, const struct frame *frame);
bool session_open(const struct session *session, const struct frame *frame);

/* frames.c */
size_t frame_overhead(bool control, bool private_call);
bool frame_read(struct frame *out, const struct packet *packet, bool control, bool private_call);
void frame_write_trailer(const struct frame *frame, bool private_call);

/* replay.c */
enum freshness { FRESH, REPLAYED, STOLEN };
int64_t replay_highest(const struct replay *replay, uint32_t ssrc);
enum freshness replay_admit(struct replay *replay, const struct frame *frame, int64_t now);
void replay_note_own(struct replay *replay, const struct frame *frame, int64_t now);

/* trials.c */
bool trial_allowed(struct trials *trials, const struct packet *packet);
int64_t trial_clock(void);
void trial_failed(struct trials *trials, const struct packet *packet, int64_t started);
