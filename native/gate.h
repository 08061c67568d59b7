/* The media gate: it passes the encoders' RTP to the air, but only until a deadline. */
#pragma once

#include "air.h"
#include "clock.h"
#include "preroll.h"

/* What is sent of one medium. */
struct outgoing {
    struct udp_receiver input; /* from the encoder */
    uint32_t ssrc, timestamp;  /* the timestamp is the latest sent */
    uint16_t sequence;         /* the next to use */
    struct on_traffic traffic;
    struct capture_clock clock;
    struct preroll preroll;
};

struct gate {
    struct on_counters *counters;
    struct air *air;
    uint8_t *scratch; /* BATCH * ON_MAX_MEDIA octets, to read into */
    int64_t until;    /* when the gate shuts by itself; 0 while it is shut */
    int64_t since;    /* no frame that began before this may leave */
    bool buffering;   /* between a press and its answer */
    int64_t max_age;  /* of buffered media, when the gate opens */
    int64_t preroll_due;
    int64_t keep_alive, keep_alive_due; /* the interval, and the time of the next */
    int line, line_error; /* the transmit-enable line or -1, and the errno of its latest failure */
    bool line_active;
    struct outgoing media[MEDIA];
};

/* `gate` must be all zeros. It starts shut. */
void gate_init(struct gate *gate, struct on_counters *counters, struct air *air, uint8_t *scratch);

/* Read one batch from an encoder, and send, buffer or drop it. */
void gate_read(struct gate *gate, enum on_port medium);

/* Do what is due: shut at the deadline, send buffered media, send a keep-alive. */
void gate_tick(struct gate *gate, int64_t now);

/* When `gate_tick` is next needed, or NEVER. */
int64_t gate_deadline(const struct gate *gate);

/* offnet.h describes these, under the same names with `on_` in front. */
void gate_keep(struct gate *gate, int64_t age);
void gate_open(struct gate *gate, int64_t until);
void gate_shut(struct gate *gate);
bool gate_is_open(struct gate *gate);
void gate_line(struct gate *gate, int line);
void gate_keep_alive(struct gate *gate, int64_t interval);
