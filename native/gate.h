/* The media gate: it passes the encoders' RTP to the air, but only until a deadline. */
#pragma once

#include "clock.h"
#include "h264_input.h"
#include "owners.h"
#include "sender.h"

/* Where one medium comes from. */
struct encoder {
    struct udp_receiver input;
    struct capture_clock clock;
    uint32_t displaced; /* the SSRC of the encoder before the present one */
    uint32_t reported;  /* the SSRC that Python was last told of */
    int64_t next_report;
    int64_t junk_at, mpeg_ts_at, too_long_at, not_allowed_at; /* see `struct on_input` */
};

struct gate {
    struct on_counters *counters;
    struct sender *sender;
    struct owners *owners;
    uint8_t *scratch;     /* BATCH * MAX_DATAGRAM octets, to read into */
    int64_t until;        /* when the gate shuts by itself; 0 while it is shut */
    int64_t since;        /* no frame that began before this may leave */
    bool buffering;       /* between a press and its answer */
    int64_t max_age;      /* of buffered media, when the gate opens */
    int line, line_error; /* the transmit-enable line or -1, and the errno of its latest failure */
    bool line_active;
    struct encoder encoders[MEDIA];
    struct h264_input h264;
    uint8_t types[128]; /* what each payload type becomes on the air; 0 leaves it */
};

/* `gate` must be all zeros. It starts shut. */
void gate_init(struct gate *gate, struct on_counters *counters, struct sender *sender,
               struct owners *owners, uint8_t *scratch);

/* Read one batch from an encoder, and queue or drop it. */
void gate_read(struct gate *gate, enum on_port medium);

/* Do what is due: shut at the deadline, or else let the sender run. */
void gate_tick(struct gate *gate, int64_t now);

/* When `gate_tick` is next needed, or NEVER. */
int64_t gate_deadline(const struct gate *gate);

/* offnet.h describes these, under the same names with `on_` in front. */
void gate_keep(struct gate *gate, int64_t age);
void gate_open(struct gate *gate, int64_t until);
void gate_shut(struct gate *gate);
bool gate_is_open(struct gate *gate);
struct on_input gate_input(const struct gate *gate, enum on_port medium);
void gate_line(struct gate *gate, int line);
