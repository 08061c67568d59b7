/* The RTP streams of other radios: reporting them to Python, and forwarding the routed ones. */
#pragma once

#include "events.h"
#include "output.h"
#include "rtp.h"

enum { HELD = 2 * BATCH };

struct stream {
    uint32_t ssrc;
    struct output *output;   /* NULL while unrouted */
    int64_t heard, reported; /* 0 for not yet */
    struct numbering numbering;
    struct on_traffic traffic;
};

/* Copies of the latest packets that wait for a decision. */
struct ring {
    size_t next;
    struct packet packets[HELD]; /* size 0 marks a free place */
    uint8_t data[HELD][ON_MAX_MEDIA];
};

/* What is received of one medium. */
struct incoming {
    int socket; /* sends to the players; -1 for none */
    size_t count;
    struct stream table[ON_MAX_STREAMS];
    struct output outputs[ON_MAX_SLOTS];
    struct ring held;            /* packets of unrouted streams */
    struct ring maybe_protected; /* packets of new streams that look protected */
};

struct streams {
    struct on_counters *counters;
    struct reporter reporter;
    uint32_t own_ssrcs[MEDIA]; /* another radio's use of one is a collision */
    int64_t report_interval, next_collision_report;
    struct incoming media[MEDIA];
};

/* `streams` must be all zeros. */
void streams_init(struct streams *streams, struct on_counters *counters, struct reporter reporter);

/* Take in a batch of clear packets from other radios. The batch and its data are overwritten. */
void streams_receive(struct streams *streams, enum on_port medium, struct batch *batch);

/* Drop the packets that were set aside because they look protected. */
void streams_drop_protected(struct streams *streams);

/* offnet.h describes these, under the same names with `on_` in front. */
int streams_route(struct streams *streams, enum on_port medium, uint32_t ssrc, size_t slot);
void streams_unroute(struct streams *streams, enum on_port medium, uint32_t ssrc);
struct on_traffic streams_traffic(struct streams *streams, enum on_port medium, uint32_t ssrc);
