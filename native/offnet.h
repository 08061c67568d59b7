/* The native core, as Python sees it. cffi reads this file too: declarations only, no macros.
 *
 * Times are nanoseconds on CLOCK_MONOTONIC. An int result below zero is a negated errno.
 * Sockets are borrowed: the caller opens them, and closes them once C has let go. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    ON_MAX_CONTROL = 4096, /* octets in a control datagram */
    ON_MAX_MEDIA = 2048,   /* octets in an RTP packet */
    ON_MAX_STREAMS = 128,  /* streams remembered for each medium of a channel */
    ON_MAX_SLOTS = 16,     /* players' ports for each medium */
};

/* A channel's ports on the air. The first two also name the media. */
enum on_port { ON_VIDEO, ON_AUDIO, ON_CONTROL_PORT };

enum on_kind { ON_READY, ON_CONTROL, ON_HEARD, ON_COLLISION, ON_SEND_FAILED };

struct on_loop;
struct on_channel;
struct on_protection;

/* Whose key a packet was under. `id` is a GUK-ID, or in a private call a CS-ID. */
struct on_sender {
    uint32_t key_id, id;
};

struct on_event {
    enum on_kind kind;
    int fd; /* READY */
    bool readable, writable;
    struct on_channel *channel; /* all but READY */
    int error;                  /* SEND_FAILED */
    int64_t time;               /* CONTROL, HEARD, COLLISION */
    uint8_t source[16];
    size_t source_size;
    const uint8_t *data; /* CONTROL */
    size_t size;
    enum on_port medium; /* HEARD, COLLISION */
    uint32_t ssrc;
    struct on_sender sender; /* CONTROL, HEARD, COLLISION, in a keyed group */
};

struct on_counters {
    uint64_t control_sent, control_received;
    uint64_t media_sent;      /* let through the gate */
    uint64_t media_blocked;   /* stopped by it */
    uint64_t media_received;  /* heard from other radios */
    uint64_t media_forwarded; /* handed to a player's port */
    uint64_t media_malformed; /* not RTP, from the encoder or the air */
    uint64_t keep_alives_sent, keep_alives_received;
    uint64_t truncated;      /* over the size limit */
    uint64_t echoes;         /* our own packets, come back */
    uint64_t foreign;        /* not from a private call's peer */
    uint64_t collisions;     /* another radio's RTP under one of our SSRCs */
    uint64_t send_errors;    /* packets for the air that the kernel refused */
    uint64_t forward_errors; /* the same, for players */
    uint64_t gate_lapses;    /* times the gate shut because nobody renewed it */
    uint64_t unprotected;    /* clear, in a keyed group */
    uint64_t unknown_key;    /* with an MKI that names none of our keys */
    uint64_t auth_failed, replayed;
    uint64_t impostor;  /* authentic, but under another sender's SSRC */
    uint64_t untried;   /* from an unknown sender, when a flood had spent the budget for trials */
    uint64_t protected; /* seemingly so, in a clear group */
};

struct on_traffic {
    uint64_t packets, octets;
};

/* loop.c. Events, and the data they point to, are valid until the next wait. */
struct on_loop *on_loop_new(void);
void on_loop_free(struct on_loop *loop); /* after its channels */
int on_loop_watch(struct on_loop *loop, int fd, bool readable, bool writable);
void on_loop_unwatch(struct on_loop *loop, int fd);
int on_loop_wait(struct on_loop *loop, int64_t deadline); /* the number of events */
const struct on_event *on_loop_events(const struct on_loop *loop);

/* channel.c. `input` may be -1. `address` has 4 or 16 octets, by the family of `sender`. */
struct on_channel *on_channel_new(struct on_loop *loop);
void on_channel_free(struct on_channel *channel);
int on_channel_local(struct on_channel *channel, enum on_port medium, int input, int output,
                     uint16_t first_sequence);
int on_channel_attach(struct on_channel *channel, enum on_port port, int receiver, int sender,
                      const uint8_t *address, uint16_t udp_port);
void on_channel_detach(struct on_channel *channel);
bool on_channel_send(struct on_channel *channel, const uint8_t *data, size_t size);
int on_channel_error(const struct on_channel *channel);
const struct on_counters *on_channel_counters(const struct on_channel *channel);

/* protection.c. A protection may outlive a channel and pass to the next, with its replay state. */
enum { ON_MAX_KEYS = 4 };

struct on_key {
    uint32_t id, own_guk_id;
    size_t secret_size, rand_size;
    uint8_t secret[32], rand[256];
};

struct on_verdicts {
    int64_t accepted, refused; /* 0 for none yet. An authentic packet is never `refused` */
};

int on_protection_load(void); /* first; ENOSYS if built without libsrtp2 */
struct on_protection *on_protection_new(bool private_call, const uint32_t *random); /* 4 words */
void on_protection_free(struct on_protection *p);
void on_protection_keys(struct on_protection *p, const struct on_key *keys, size_t count);
void on_protection_expect(struct on_protection *p, struct on_sender sender);
struct on_verdicts on_protection_verdicts(const struct on_protection *p);
void on_channel_protect(struct on_channel *channel, struct on_protection *p); /* borrowed */

/* gate.c */
void on_gate_keep(struct on_channel *channel, int64_t age);
void on_gate_open(struct on_channel *channel, int64_t until);
void on_gate_shut(struct on_channel *channel);
bool on_gate_is_open(struct on_channel *channel);
void on_gate_line(struct on_channel *channel, int line); /* a borrowed, inactive output, or -1 */
int on_gate_line_error(const struct on_channel *channel);
void on_gate_ssrcs(struct on_channel *channel, uint32_t video, uint32_t audio);
void on_gate_keep_alive(struct on_channel *channel, int64_t interval);
struct on_traffic on_gate_traffic(const struct on_channel *channel, enum on_port medium);

/* output.c. A slot is below ON_MAX_SLOTS, and its video and audio are kept in step. */
struct on_position {
    uint32_t ssrc;
    uint16_t sequence; /* the highest used */
};

void on_output_open(struct on_channel *channel, enum on_port medium, size_t slot, uint16_t port,
                    struct on_position at, bool h264);
struct on_position on_output_position(const struct on_channel *channel, enum on_port medium,
                                      size_t slot);

/* streams.c */
void on_streams_interval(struct on_channel *channel, int64_t interval);
int on_streams_route(struct on_channel *channel, enum on_port medium, uint32_t ssrc, size_t slot);
void on_streams_unroute(struct on_channel *channel, enum on_port medium, uint32_t ssrc);
struct on_traffic on_streams_traffic(struct on_channel *channel, enum on_port medium,
                                     uint32_t ssrc);

/* gpio.c and keys.c. Levels are logical. Each `_edges` fills up to ON_MAX_EDGES and counts them. */
enum { ON_NAME_SIZE = 32, ON_MAX_EDGES = 64 };
enum on_use { ON_OUTPUT, ON_INPUT, ON_EDGES };
enum on_bias { ON_BIAS_AS_IS, ON_BIAS_DISABLED, ON_PULL_UP, ON_PULL_DOWN };

struct on_chip {
    char label[ON_NAME_SIZE];
    uint32_t lines;
};

struct on_line {
    char name[ON_NAME_SIZE], consumer[ON_NAME_SIZE];
    bool used;
};

struct on_edge {
    int64_t time;
    bool level;
};

int on_gpio_chip(int chip, struct on_chip *out);
int on_gpio_line(int chip, uint32_t offset, struct on_line *out);
int on_gpio_request(int chip, uint32_t offset, enum on_use use, bool active_low, enum on_bias bias,
                    const char *consumer); /* the line's descriptor, for the caller to close */
int on_gpio_get(int line);
int on_gpio_set(int line, bool level);
int on_gpio_edges(int line, struct on_edge *out);
int on_key_prepare(int device, uint16_t code); /* 1 if the device has the key */
int on_key_get(int device, uint16_t code);
int on_key_edges(int device, uint16_t code, struct on_edge *out);
