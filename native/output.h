/* A player's port, which carries one continuous RTP stream whoever is transmitting. No I/O. */
#pragma once

#include "clock.h"

struct output {
    union address player; /* all zeros until the output is opened; port 0 for no player */
    struct on_position at;
    struct timeline line;
    uint32_t timestamp; /* the latest sent */
    int64_t sent_at;
    uint16_t shift;   /* added to sequence numbers */
    bool playing;     /* a packet of this transmitter has gone to the player */
    bool h264;        /* after a switch, wait for a key frame */
    bool anchored;    /* `line.offset` has been set for this transmitter */
    bool overlapping; /* this transmitter's timestamps are still behind the previous one's */
};

/* Start a stream to `port` on 127.0.0.1, which goes on from `at`. */
void output_open(struct output *out, uint16_t port, struct on_position at, bool h264);

/* Give a packet the port's address, SSRC, sequence number and timestamp. `partner` is the same
 * slot's output for the other medium. False if the player must not get the packet. */
bool output_rewrite(struct output *out, const struct output *partner, enum on_port medium,
                    struct packet *packet);

/* The next packet will be from another transmitter. */
void output_switch(struct output *out);

/* A keep-alive has used a sequence number, which the player must not take for a loss. */
void output_skip(struct output *out);
