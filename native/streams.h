/* The RTP streams of other radios: reporting them to Python, and forwarding the routed ones. */
#pragma once

#include "events.h"
#include "playout.h"
#include "rtp.h"

enum { HELD = 2 * BATCH };

struct stream {
    uint32_t ssrc;
    struct playout *playout; /* NULL while unrouted */
    int64_t heard, reported; /* 0 for not yet */
    union address source;    /* of its latest packet */
    struct on_sender sender;
    uint16_t expected; /* the sequence number after the highest heard */
    bool has_repair;   /* its talker has been heard on the repair port */
    uint16_t first;    /* where its latest transmission begins, */
    int64_t announced; /* and when the talker said so */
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
    int socket;          /* sends to the players; -1 for none */
    size_t count, slots; /* the places used of `table` and of `playouts` */
    struct stream table[ON_MAX_STREAMS];
    struct ring held;            /* packets of unrouted streams */
    struct ring maybe_protected; /* packets of new streams that look protected */
    struct playout playouts[ON_MAX_SLOTS];
};

struct streams {
    struct on_counters *counters;
    struct owners *owners;
    struct reporter reporter;
    uint32_t own_ssrcs[MEDIA]; /* another radio's use of one is a collision */
    bool repair;               /* the group uses loss repair */
    int64_t report_interval, next_collision_report;
    struct incoming media[MEDIA];
};

/* `streams` must be all zeros. */
void streams_init(struct streams *streams, struct on_counters *counters, struct owners *owners,
                  struct reporter reporter);

/* Take in a batch of clear packets from other radios. */
void streams_receive(struct streams *streams, enum on_port medium, const struct batch *batch);

/* Take in a talker's repair symbol or another listener's request, which came in `packet`. */
void streams_repair(struct streams *streams, const struct repair_packet *repair,
                    const struct packet *packet);

/* When `streams_tick` is next needed, or NEVER. */
int64_t streams_deadline(const struct streams *streams);

/* Do what is due. True, with `request` filled in, if one must be sent: then call it again. */
bool streams_tick(struct streams *streams, int64_t now, struct repair_packet *request);

/* Open a player's port. See on_output_open(). */
void streams_open(struct streams *streams, enum on_port medium, size_t slot, uint16_t port,
                  struct on_position at, bool h264);

/* Drop the packets that were set aside because they look protected. */
void streams_drop_protected(struct streams *streams);

/* offnet.h describes these, under the same names with `on_` in front. */
int streams_route(struct streams *streams, enum on_port medium, uint32_t ssrc, size_t slot);
void streams_unroute(struct streams *streams, enum on_port medium, uint32_t ssrc);
struct on_traffic streams_traffic(struct streams *streams, enum on_port medium, uint32_t ssrc);
