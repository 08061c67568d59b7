/* A very small test harness, and a channel wired to plain sockets on 127.0.0.1. */
#pragma once

#include "channel.h"
#include "gate.h"
#include "streams.h"

#define CHECK(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))

#define TEST(name)                                                                                 \
    static void name(struct rig *rig);                                                             \
    __attribute__((constructor)) static void add_##name(void)                                      \
    {                                                                                              \
        add_test(#name, name);                                                                     \
    }                                                                                              \
    static void name(__attribute__((unused)) struct rig *rig)

enum { OUR_VIDEO = 0x1111, OUR_AUDIO = 0x2222, FIRST_SEQUENCE = 0xfffe, PLAYED = 0x3333 };

struct rig {
    struct on_loop *loop;
    struct on_channel *channel;
    struct air *air;
    struct gate *gate;
    struct sender *outgoing;
    struct streams *streams;
    const struct on_counters *counters;
    const struct on_event *events;
    int input[MEDIA], output, receiver[PORTS], sender[PORTS]; /* the channel's */
    int peer, player; /* the test's: all that goes on the air arrives at `peer` */
};

void add_test(const char *name, void (*test)(struct rig *));
_Noreturn void fail(const char *file, int line, const char *condition);

uint16_t port_of(int fd);
void attach(struct rig *rig);
void send_bytes(int from, int to, const void *data, size_t size);
void send_rtp(int from, int to, uint32_t ssrc, uint16_t sequence, size_t payload);
void expect_rtp(int fd, uint32_t ssrc, uint16_t sequence, size_t payload);
bool is_empty(int fd);
int poll_once(struct rig *rig);
