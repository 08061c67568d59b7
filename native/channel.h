/* A channel is one group's traffic. It owns an air, a gate, a sender and streams, and connects
 * them. offnet.h declares the functions that Python calls on it. */
#pragma once

#include "events.h"
#include "owners.h"

/* The channels of one loop, and what they share. */
struct channel_set {
    int epoll; /* channels add their sockets to it, with a `struct reader *` as the data */
    struct on_channel *first;
    struct event_list events;
    struct owners owners;
    uint8_t read_scratch[BATCH * ON_MAX_MEDIA];
    uint8_t encoder_scratch[BATCH * MAX_DATAGRAM]; /* only the pages that are used take memory */
};

/* One of a channel's sockets. */
struct reader;

/* Add a channel to the set. NULL if there is no memory. */
struct on_channel *channel_new(struct channel_set *set);

/* Python has handled the events, and a new wait begins. */
void channels_begin_wait(struct channel_set *set);

/* When `channels_tick` is next needed, or NEVER. */
int64_t channels_deadline(const struct channel_set *set);
void channels_tick(struct channel_set *set, int64_t now);

/* Read and handle one batch from a socket that is ready. */
void channel_read(struct reader *reader);
bool channel_reads_control(const struct reader *reader);

/* Handle a batch of other radios' datagrams. Reads no socket, so the fuzzer enters here. */
void channel_receive(struct on_channel *channel, enum on_port port, struct batch *batch);

/* A channel's parts, for the tests and the fuzzer to inspect. */
struct channel_parts {
    struct air *air;
    struct gate *gate;
    struct sender *sender;
    struct streams *streams;
};
struct channel_parts channel_parts(struct on_channel *channel);
