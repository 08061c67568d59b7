/* RTP timestamps and real time. No I/O. */
#pragma once

#include "packet.h"

/* A stream's latest packet, and the offset that is added to its timestamps. */
struct timeline {
    uint32_t rate, timestamp, offset;
    int64_t time;
    bool not_amr_wb; /* one of this stream's packets has shown that */
};

/* Maps one encoder's timestamps to the clock that the radio's video and audio share. */
struct capture_clock {
    struct timeline line;
    uint32_t ssrc; /* the encoder's */
    int64_t began; /* when the latest frame's first packet came */
    bool in_frame; /* more packets of that frame may follow */
};

/* An RTP packet's clock rate in Hz, guessed from the stream so far since there is no SDP. */
uint32_t clock_rate(struct timeline *line, enum on_port medium, const struct packet *packet);

/* A time as an RTP timestamp. */
uint32_t clock_ticks(int64_t time, uint32_t rate);

/* Record a packet. True if its timestamp cannot follow from the one before. */
bool clock_jumped(struct timeline *line, uint32_t rate, const struct packet *packet);

/* If the two streams seem to be stamped from one clock, give `line` the offset of `other`. */
void clock_align(struct timeline *line, const struct timeline *other);

/* Move a packet's timestamp to the capture clock, and its time to when its frame began.
 * The clock runs `origin` milliseconds ahead of real time. While `fixed`, the offset changes only
 * if the encoder restarts. If the `other` medium's encoder shares its clock, they stay in step. */
void clock_stamp(struct capture_clock *c, const struct capture_clock *other, enum on_port medium,
                 uint32_t origin, bool fixed, struct packet *packet);
