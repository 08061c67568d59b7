/* The talker's half of loss repair for one medium: which repair symbols to send, and when.
 * No I/O and no clock. */
#pragma once

#include "repair_packet.h"

enum { HISTORY = 8 * BLOCK }; /* the latest packets, which can still be repaired */

struct sent_block {
    uint16_t first;     /* the first sequence number of it that this transmission has used */
    uint8_t count;      /* packets sent so far; 0 for an unused block */
    uint8_t rows;       /* symbols sent so far */
    uint8_t owed;       /* symbols still to send */
    uint8_t rounds;     /* times that requests have added to them */
    bool requested;     /* a listener is waiting for them */
    int64_t owed_since; /* when `owed` last rose from 0 */
    int64_t sent_at;    /* when its latest symbol left */
};

/* All zeros is a sender that has sent nothing. */
struct repair_sender {
    bool started;
    uint16_t latest; /* the sequence number of the latest packet */
    uint8_t loss;    /* the worst that listeners have lately reported, in 256ths */
    int64_t loss_at; /* when that was reported */
    uint32_t loss_from; /* and by which radio */
    int ahead;       /* symbols earned for sending ahead, in 256ths */
    int64_t plan_at; /* when they become owed; 0 if there are none */
    int64_t budget;  /* octets that repair may still use */
    struct sent_block blocks[HISTORY / BLOCK];
    struct symbol history[HISTORY];
};

/* Note a packet that has been sent. Sequence numbers must be consecutive. */
void repair_sender_add(struct repair_sender *s, enum on_port medium, const uint8_t *data,
                       size_t size, int64_t now);

/* Take in a listener's request. One for a block that is no longer kept is ignored. */
void repair_sender_request(struct repair_sender *s, const struct repair_packet *request,
                           int64_t now);

/* When a symbol is next due, or NEVER. One that nobody has asked for may wait `delay` longer. */
int64_t repair_sender_deadline(const struct repair_sender *s, int64_t delay);

/* Make the most urgent symbol that is due, in `sum`, and describe it in `out`. False if none is. */
bool repair_sender_next(struct repair_sender *s, int64_t now, struct symbol *sum,
                        struct repair_packet *out);

/* The transmission is over: forget its packets, and give their memory back. */
void repair_sender_stop(struct repair_sender *s);
