/* Time, byte order and other helpers that any part may use. */
#pragma once

#include "offnet.h"

#define MILLISECOND INT64_C(1000000)
#define SECOND (1000 * MILLISECOND)
#define NEVER INT64_MAX

enum {
    MEDIA = 2, /* video and audio */
    PORTS = 4, /* those two, control and repair */
};

static inline bool is_rtcp(enum on_port port)
{
    return port >= ON_CONTROL_PORT;
}

/* The time now, in nanoseconds on CLOCK_MONOTONIC. */
int64_t monotonic(void);

/* `time + interval`, or NEVER if the sum overflows. */
int64_t later(int64_t time, int64_t interval);

/* Read up to ON_MAX_EDGES records of `each` octets from a non-blocking device.
 * Returns their number, or a negated errno. */
int read_records(int fd, void *records, size_t each);

/* Integers in network byte order, at any alignment. */

static inline uint16_t get16(const uint8_t *at)
{
    return (uint16_t)(at[0] << 8 | at[1]);
}

static inline uint32_t get32(const uint8_t *at)
{
    return (uint32_t)get16(at) << 16 | get16(at + 2);
}

static inline void put16(uint8_t *at, uint16_t value)
{
    at[0] = (uint8_t)(value >> 8);
    at[1] = (uint8_t)value;
}

static inline void put32(uint8_t *at, uint32_t value)
{
    put16(at, (uint16_t)(value >> 16));
    put16(at + 2, (uint16_t)value);
}
