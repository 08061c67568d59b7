/* The list of events that one wait hands to Python. */
#pragma once

#include "packet.h"

enum {
    ROUND = 32,                 /* the most descriptors that one round of the wait serves */
    MAX_EVENTS = ROUND * BATCH, /* so that every datagram of a round can be reported */
};

struct event_list {
    int count;
    struct on_event events[MAX_EVENTS];
};

/* Where a part of a channel reports to. */
struct reporter {
    struct event_list *list;
    struct on_channel *channel; /* only copied into each event, to tell Python whose it is */
};

/* Add an event. Its source, time and sender are taken from `cause`, unless that is NULL. */
void events_add(struct reporter reporter, struct on_event event, const struct packet *cause);
