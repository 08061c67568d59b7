/* What the core's files share. Python sees none of it. */
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include "offnet.h"

#define MILLISECOND INT64_C(1000000)
#define SECOND (1000 * MILLISECOND)
#define NEVER INT64_MAX

enum {
    MEDIA = 2,
    PORTS = 3,
    BATCH = 32, /* datagrams taken from one socket in one round, at most */
    CONTROL_BATCH = 16,
    ROUND = 32,                 /* descriptors served in one round, at most */
    MAX_EVENTS = ROUND * BATCH, /* so that every datagram of a round can be reported */
    HELD = 2 * BATCH,           /* packets of unrouted streams kept for each medium */
    KEPT = 4 * BATCH,           /* packets of each medium kept from press to grant */
    RTP_HEADER = 12,
    RTP_MARKER = 0x80,
    MAX_MISORDER = 1024, /* further back than this, the sender has started afresh */
};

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

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

struct packet {
    uint8_t *data;
    size_t size;
    int64_t time;
    union address peer;      /* its source or destination; zero for a connected socket's */
    struct on_sender sender; /* once it has authenticated */
};

/* A socket that the loop reads. */
struct reader {
    int fd;
    void (*read)(struct reader *);
    struct on_channel *channel;
    enum on_port port;
    int64_t date_offset; /* CLOCK_REALTIME less CLOCK_MONOTONIC, when last found empty */
    bool gave_way;       /* an encoder's, which was passed over at its last turn */
};

struct air_port {
    struct reader reader;
    int sender;
    union address destination;
    bool connected; /* the sender, to the destination */
    union address self, former_self; /* an echo may outlive the socket that sent it */
    int64_t former_until;            /* but later, its port may be a neighbour daemon's */
};

/* A stream's latest packet, and what is added to its timestamps. */
struct timeline {
    uint32_t rate, timestamp, offset;
    int64_t time;
};

struct capture {
    struct timeline line;
    uint32_t ssrc; /* the encoder's */
    int64_t began; /* when the latest frame's first packet came */
    bool in_frame; /* more of it may follow */
};

struct backlog {
    size_t first, count;
    bool used; /* since its pages were last given back */
    struct packet packets[KEPT];
    uint8_t data[KEPT][ON_MAX_MEDIA];
};

struct gate {
    int64_t since; /* no frame that began before this may leave */
    bool keeping;  /* between a press and its answer */
    int64_t max_age, backlog_due;
    int64_t until; /* 0 while shut */
    int64_t keep_alive, keep_alive_due;
    int line, line_error; /* transmit-enable, or -1; the errno of its latest failure */
    bool line_active;
    struct outgoing {
        struct reader input;
        uint32_t ssrc, timestamp;
        uint16_t sequence;
        struct on_traffic traffic;
        struct capture capture;
        struct backlog backlog;
    } media[MEDIA];
};

/* Takes a stream's keep-alives out of its sequence numbers. */
struct numbering {
    bool started;
    uint16_t highest, skipped;
    uint64_t recent; /* bit n: `highest - n` was skipped */
};

struct output {
    union address player;
    struct on_position at;
    struct timeline line;
    uint32_t timestamp; /* the latest sent */
    int64_t sent_at;
    uint16_t shift; /* added to sequence numbers */
    int run;        /* numbers used since the switch; it stops soon after MAX_MISORDER */
    bool h264, anchored, overlapping;
};

struct stream {
    uint32_t ssrc;
    struct output *output;   /* NULL while unrouted */
    int64_t heard, reported; /* 0 for not yet */
    struct numbering numbering;
    struct on_traffic traffic;
};

/* The latest packets that await a decision. */
struct ring {
    size_t next;
    struct packet packets[HELD]; /* size 0 marks a free place */
    uint8_t data[HELD][ON_MAX_MEDIA];
};

struct streams {
    int output;
    size_t count;
    struct stream table[ON_MAX_STREAMS];
    struct output outputs[ON_MAX_SLOTS];
    struct ring held;     /* of unrouted streams */
    struct ring suspects; /* of new streams, in a clear group, that look protected */
};

struct on_channel {
    struct on_loop *loop;
    struct on_channel *next;
    struct air_port air[PORTS];
    struct on_protection *protection; /* NULL in a clear group */
    struct gate gate;
    struct on_counters counters;
    int error;
    bool undecided; /* a control datagram has come that Python has not yet seen */
    int64_t report_interval;
    int64_t next_collision_report, next_failure_report;
    struct streams streams[MEDIA];
    uint8_t control_data[CONTROL_BATCH][ON_MAX_CONTROL];
};

struct on_loop {
    int epoll, timer;
    int64_t armed;
    struct on_channel *channels;
    int event_count;
    struct on_event events[MAX_EVENTS];
    uint8_t media_data[BATCH][ON_MAX_MEDIA];
    uint8_t sealed_data[BATCH * ON_MAX_MEDIA]; /* a batch of media, or one control datagram */
};

/* loop.c */
int64_t monotonic(void);
int64_t later(int64_t time, int64_t interval);
int loop_add(struct on_loop *loop, struct reader *reader, int fd);
void loop_remove(struct on_loop *loop, struct reader *reader);
void loop_report(struct on_loop *loop, struct on_event event, const struct packet *cause);

/* pages.c. New pages are zero. A buffer that is given back loses its contents, and stays usable. */
void *pages_new(size_t size);
void pages_free(void *pages, size_t size);
void pages_give_back(void *buffer, size_t size);

/* udp.c */
struct batch {
    size_t count;
    bool full; /* more may be waiting */
    struct packet packets[BATCH];
};
int udp_stamp(struct reader *reader, int fd);
void udp_receive(struct reader *reader, void *buffers, size_t each, size_t most, struct batch *out);
size_t udp_send(int fd, struct packet *packets, size_t count);
union address address_make(sa_family_t family, const void *host, uint16_t port);
const uint8_t *address_host(const union address *address, size_t *size);
bool address_same_host(const union address *a, const union address *b);
bool address_same(const union address *a, const union address *b);
bool address_is_multicast(const union address *address);

/* channel.c */
size_t channel_transmit(struct on_channel *channel, enum on_port port, struct packet *packets,
                        size_t count);
void channel_receive(struct on_channel *channel, enum on_port port, struct batch *batch);
bool channel_lacks_key(struct on_channel *channel, enum on_port port, const struct packet *packet);

/* protection.c and frames.c */
int protection_seal(struct on_protection *p, enum on_port port, bool caller, struct packet *packet,
                    uint8_t *out);
void protection_open(struct on_protection *p, enum on_port port, struct batch *batch,
                     struct on_counters *counters);
bool looks_protected(const struct packet *packet, bool control, bool private_call);

/* clock.c */
uint32_t clock_rate(enum on_port medium, const uint8_t *data);
uint32_t clock_ticks(int64_t time, uint32_t rate);
bool clock_jumped(struct timeline *line, uint32_t rate, const struct packet *packet);
void clock_align(struct timeline *line, const struct timeline *other);

/* capture.c */
void capture_stamp(struct gate *gate, enum on_port medium, struct packet *packet);
size_t backlog_add(struct backlog *backlog, const struct packet *packet);
size_t backlog_expire(struct backlog *backlog, int64_t time);
struct packet backlog_take(struct backlog *backlog);
size_t backlog_discard(struct backlog *backlog);

/* output.c */
bool output_adopt(struct on_channel *channel, enum on_port medium, struct output *out,
                  struct packet *packet);
void output_switch(struct output *out);

/* gate.c */
void gate_read(struct reader *input);
void gate_tick(struct on_channel *channel, int64_t now);
int64_t gate_deadline(const struct on_channel *channel);

/* gpio.c. Reads up to ON_MAX_EDGES without blocking, and counts them. */
int read_records(int fd, void *records, size_t each);

/* streams.c */
void streams_receive(struct on_channel *channel, enum on_port medium, struct batch *batch);

/* rtp.c */
enum rtp_kind { RTP_INVALID, RTP_KEEP_ALIVE, RTP_MEDIA };
size_t rtp_header_size(const uint8_t *data, size_t size);
enum rtp_kind rtp_classify(const uint8_t *data, size_t size);
uint16_t rtp_sequence(const uint8_t *data);
uint32_t rtp_timestamp(const uint8_t *data);
uint32_t rtp_ssrc(const uint8_t *data);
void rtp_set_sequence(uint8_t *data, uint16_t sequence);
void rtp_set_timestamp(uint8_t *data, uint32_t timestamp);
void rtp_set_ssrc(uint8_t *data, uint32_t ssrc);
void rtp_keep_alive(uint8_t data[RTP_HEADER], uint32_t timestamp);
uint16_t rtp_close_up(struct numbering *numbering, uint16_t sequence, bool keep_alive);
