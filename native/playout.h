/* A routed stream's way to its player: through repair and reordering to the output. It also asks
 * the talker for a key frame when the player cannot do without one. */
#pragma once

#include "output.h"
#include "owners.h"
#include "repair_receiver.h"

struct playout {
    struct on_counters *counters;
    struct owners *owners;
    enum on_port medium;
    int socket;                    /* sends to the player */
    const struct playout *partner; /* the same slot's other medium */
    uint32_t ssrc;                 /* of the stream */
    int64_t key_frame_at;          /* when to ask for one; 0 if none is needed */
    bool damaged;                  /* a packet was given up since the last with media */
    bool voice_only;               /* of video: too much is lost for a picture */
    bool lacks_player;             /* its port had no allowed listener at the last packet */
    int subscribers[ON_MAX_SUBSCRIBERS];
    size_t subscriber_count;
    struct output output;
    struct repair_receiver receiver;
};

/* `playout` must be all zeros, or stopped. `seed` must differ between radios. */
void playout_init(struct playout *playout, struct on_counters *counters, struct owners *owners,
                  enum on_port medium, int socket, struct playout *partner, uint32_t seed);

/* Begin a stream, whose packets then go to `receiver`. Its talker is asked for repair until
 * `asks_until`, and for good once it has sent any. */
void playout_start(struct playout *playout, uint32_t ssrc, int64_t asks_until);
void playout_stop(struct playout *playout);

/* See on_output_subscribers(). */
void playout_subscribe(struct playout *playout, const int *sockets, size_t count, int64_t now);

/* Take in the talker's repair symbol, or another listener's request. */
void playout_repair(struct playout *playout, const struct repair_packet *repair, int64_t now);

/* As `repair_receiver_deadline` and `repair_receiver_tick`. */
int64_t playout_deadline(const struct playout *playout);
bool playout_tick(struct playout *playout, int64_t now, struct repair_packet *request);
