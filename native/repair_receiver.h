/* The listener's half of loss repair for one stream. It hands packets on once and in order,
 * recovers lost ones from repair symbols, and says when to ask for more. No I/O and no clock. */
#pragma once

#include "repair_packet.h"

enum { WINDOW = 8 * BLOCK, KEPT_SYMBOLS = 2 * BLOCK };

/* The longest that packets wait behind a gap when no repair is expected. */
#define REORDER_WAIT (30 * MILLISECOND)

/* Takes each packet in turn, and may change it. `after_loss` says that some were given up. */
typedef void deliver_function(void *context, struct packet *packet, bool after_loss);

struct received_block {
    uint16_t first;   /* the lowest sequence number of it that is known to have been sent */
    uint8_t next_row; /* after the highest heard */
    int64_t ask_at;   /* 0 while nothing is missing */
};

/* A repair symbol that cannot be used yet. */
struct kept_symbol {
    uint16_t first;
    uint8_t count, row; /* a count of 0 marks a free place */
};

struct repair_receiver {
    struct on_counters *counters;
    deliver_function *deliver;
    void *context;
    uint32_t random;
    uint16_t loss; /* of recent packets, in 65536ths; it is kept from one stream to the next */
    struct repair_receiver *partner; /* of the talker's other medium, which shares that figure */

    int64_t asks_until; /* requests are made, and repair is waited for, until then */
    bool started, after_loss, talker_sends_ahead;
    uint16_t next, end; /* the next to deliver, and one past the highest known */
    int64_t heard_at;   /* the latest packet of the stream; 0 for none yet */
    uint16_t last_stray;
    int strays; /* packets in a row whose numbers do not fit */
    struct received_block blocks[WINDOW / BLOCK];
    struct {
        bool present;
        int64_t time; /* when it came, or was first missed */
    } slots[WINDOW];
    struct kept_symbol kept[KEPT_SYMBOLS];
    struct symbol packets[WINDOW], sums[KEPT_SYMBOLS];
};

/* `r` must be all zeros. `seed` must differ between radios: it spreads their requests in time. */
void repair_receiver_init(struct repair_receiver *r, struct on_counters *counters,
                          deliver_function *deliver, void *context, uint32_t seed);

/* Expect the stream to begin at `first`. Without this, it begins at the first packet that comes. */
void repair_receiver_start(struct repair_receiver *r, uint16_t first);

/* Take in a valid RTP packet of the stream, at its own time. */
void repair_receiver_add(struct repair_receiver *r, const struct packet *packet);

/* Take in the talker's repair symbol, or another listener's request. */
void repair_receiver_symbol(struct repair_receiver *r, const struct repair_packet *p, int64_t now);
void repair_receiver_overhear(struct repair_receiver *r, const struct repair_packet *p,
                              int64_t now);

/* When `repair_receiver_tick` is next needed, or NEVER. */
int64_t repair_receiver_deadline(const struct repair_receiver *r);

/* Give up what has been missing for too long. True, with `request` filled in, if one is due. */
bool repair_receiver_tick(struct repair_receiver *r, int64_t now, struct repair_packet *request);

/* A random delay of up to `most`, which is seldom short, so that few listeners ask at once. */
int64_t repair_receiver_backoff(struct repair_receiver *r, int64_t most);

/* Give up every gap, and deliver what waits behind them. */
void repair_receiver_flush(struct repair_receiver *r);

/* The stream is over: drop what is waiting, and give the memory back. */
void repair_receiver_stop(struct repair_receiver *r);
