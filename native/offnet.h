/* The native core, as Python sees it. cffi reads this file too: declarations only, no macros.
 *
 * Times and intervals are nanoseconds on CLOCK_MONOTONIC, and INT64_MAX means never.
 * An int result below zero is a negated errno.
 * Descriptors are borrowed: the caller opens them, and closes them once C has stopped using them.
 * A `medium` is ON_VIDEO or ON_AUDIO, and a `slot` is below ON_MAX_SLOTS. The caller checks both.
 * Call everything from one thread. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    ON_MAX_CONTROL = 4096,   /* octets in a control datagram */
    ON_MAX_MEDIA = 2048,     /* octets in an RTP packet */
    ON_MAX_STREAMS = 128,    /* streams remembered for each medium of a channel */
    ON_MAX_SLOTS = 16,       /* players' ports for each medium */
    ON_MAX_SUBSCRIBERS = 16, /* sockets that get a copy of one output */
    ON_MAX_USERS = 256,      /* who may use the loopback ports, besides root and our own user */
    ON_LINK_OVERHEAD = 104,  /* octets of channel time that a packet takes besides its IP size */
};

/* A channel's ports on the air. The first two also name the media. */
enum on_port { ON_VIDEO, ON_AUDIO, ON_CONTROL_PORT, ON_REPAIR_PORT };

/* Who has a UDP port on this machine. One user who is not allowed bars it, whoever shares it. */
enum on_owner { ON_NOBODY, ON_ALLOWED, ON_BARRED };

enum on_kind {
    ON_READY,            /* a watched descriptor can be used */
    ON_CONTROL,          /* a control datagram has come from another radio */
    ON_HEARD,            /* a stream has begun, or is still on the air after the report interval */
    ON_COLLISION,        /* another radio sends RTP under one of our SSRCs; at most one a second */
    ON_SEND_FAILED,      /* media could not be sent; at most one a second */
    ON_ENCODER,          /* a new encoder has begun to send; at most one a second for each medium */
    ON_KEY_FRAME_NEEDED, /* by a listener, or after pictures were dropped; at most four a second */
};

struct on_loop;       /* waits for sockets and timers */
struct on_channel;    /* one group's traffic */
struct on_protection; /* a keyed group's keys, packet indices and replay windows */

/* Whose key a packet was under. `id` is a GUK-ID, or 0 in a private call. */
struct on_sender {
    uint32_t key_id, id;
};

/* Each comment names the kinds of event that set the field. */
struct on_event {
    enum on_kind kind;
    int fd;                     /* READY */
    bool readable, writable;    /* READY; an error or a hang-up sets both */
    struct on_channel *channel; /* all but READY */
    int error;                  /* SEND_FAILED: the errno */
    int64_t time;               /* CONTROL, HEARD, COLLISION: when the packet arrived */
    uint8_t source[16];         /* CONTROL, HEARD, COLLISION: its source IP address */
    size_t source_size;         /* CONTROL, HEARD, COLLISION: 4 or 16 */
    const uint8_t *data;        /* CONTROL: the datagram, in clear */
    size_t size;                /* CONTROL */
    enum on_port medium;        /* HEARD, COLLISION, ENCODER */
    uint32_t ssrc;              /* HEARD, COLLISION, ENCODER */
    struct on_sender sender;    /* CONTROL, HEARD, COLLISION, in a keyed group */
};

/* Totals since the channel was made. They count packets, unless a comment says otherwise. */
struct on_counters {
    uint64_t control_sent, control_received;
    uint64_t media_sent;      /* let through the gate */
    uint64_t media_blocked;   /* stopped by the gate */
    uint64_t media_received;  /* heard from other radios */
    uint64_t media_forwarded; /* handed to a player's port */
    uint64_t media_malformed; /* not RTP, from the encoder or the air */
    uint64_t keep_alives_sent, keep_alives_received;
    uint64_t truncated;        /* over the size limit */
    uint64_t echoes;           /* our own packets, come back */
    uint64_t foreign;          /* not from a private call's peer */
    uint64_t collisions;       /* another radio's RTP under one of our SSRCs */
    uint64_t send_errors;      /* for the air, but could not be sent */
    uint64_t forward_errors;   /* for a player, but could not be sent */
    uint64_t gate_lapses;      /* times the gate shut because nobody renewed it */
    uint64_t unprotected;      /* clear, in a keyed group */
    uint64_t unknown_key;      /* with an MKI that names none of our keys */
    uint64_t auth_failed;      /* with a wrong tag */
    uint64_t replayed;         /* authentic, but already received or too old */
    uint64_t impostor;         /* authentic, but under another sender's SSRC */
    uint64_t untried;          /* from an unknown sender, while a flood limited key derivation */
    uint64_t protected;        /* they look like SRTP or SRTCP, in a clear group */
    uint64_t oversized;        /* sent in fragments, since they exceeded the interface's MTU */
    uint64_t second_encoder;   /* dropped, since another encoder was sending to the same port */
    uint64_t not_allowed;      /* to or from a loopback port of a user who is not allowed */
    uint64_t media_dropped;    /* by the send queue, since the link could not carry them */
    uint64_t pictures_dropped; /* the pictures that those made up */
    uint64_t media_lost;       /* of other radios, that did not come in their turn */
    uint64_t media_repaired;   /* recovered in time for a player */
    uint64_t media_unrepaired; /* given up, so that a player lacks them */
    uint64_t media_duplicates; /* not played, since they had come before or came too late */
    uint64_t repair_sent, repair_received;
    uint64_t requests_sent, requests_received; /* for repair or a key frame */
    uint64_t key_frame_requests;               /* ON_KEY_FRAME_NEEDED events */
    uint64_t cost_sent, cost_received;         /* octets of channel time, with every overhead */
    uint64_t repair_cost;                      /* the part of `cost_sent` that was repair */
    uint64_t speech_repair_cost;               /* and the part of that which was for speech */
};

/* Totals of one stream: whole RTP packets, without keep-alives. */
struct on_traffic {
    uint64_t packets, octets;
};

/* ---- The loop ---- */

/**
 * Create a loop.
 * @return  The loop, or NULL with errno set.
 */
struct on_loop *on_loop_new(void);

/**
 * Free a loop. Free its channels first.
 * @param loop  The loop, or NULL.
 */
void on_loop_free(struct on_loop *loop);

/**
 * Report ON_READY for as long as a descriptor is ready. Call again to change the interest.
 * @param loop      The loop.
 * @param fd        The descriptor to watch.
 * @param readable  Whether to report that it can be read.
 * @param writable  Whether to report that it can be written.
 * @return          0, or a negated errno.
 */
int on_loop_watch(struct on_loop *loop, int fd, bool readable, bool writable);

/**
 * Stop watching a descriptor. Call this before closing it.
 * @param loop  The loop.
 * @param fd    The descriptor. One that is not watched is ignored.
 */
void on_loop_unwatch(struct on_loop *loop, int fd);

/**
 * Say whose programs may send to an encoder's port, or listen on a player's.
 * Root and this process's own user always may.
 * @param loop   The loop.
 * @param users  Their user IDs, in place of any given before.
 * @param count  At most ON_MAX_USERS.
 */
void on_loop_allow(struct on_loop *loop, const uint32_t *users, size_t count);

/**
 * Find who has a UDP port on this machine. The answer may be 100 ms old.
 * @param loop  The loop.
 * @param port  In host byte order.
 * @return      Whether it is nobody, an allowed user or another.
 */
enum on_owner on_loop_port_owner(struct on_loop *loop, uint16_t port);

/**
 * Move media until there are events, the deadline comes or a signal interrupts.
 * @param loop      The loop.
 * @param deadline  When to return without events. A time in the past still polls once.
 * @return          The number of events, or a negated errno.
 */
int on_loop_wait(struct on_loop *loop, int64_t deadline);

/**
 * Get the events of the latest wait.
 * @param loop  The loop.
 * @return      An array. It and the data that it points to are valid until the next wait.
 */
const struct on_event *on_loop_events(const struct on_loop *loop);

/* ---- Channels ---- */

/**
 * Create a channel. It starts clear, detached from the air and with its gate shut.
 * @param loop  The loop that will serve it.
 * @return      The channel, or NULL if there is no memory.
 */
struct on_channel *on_channel_new(struct on_loop *loop);

/**
 * Free a channel, and make its transmit-enable line inactive. Its sockets stay open.
 * @param channel  The channel.
 */
void on_channel_free(struct on_channel *channel);

/**
 * Give a channel its loopback sockets for one medium.
 * @param channel         The channel.
 * @param medium          The medium.
 * @param input           The UDP socket that the encoder sends to, or -1 for none.
 * @param output          An unconnected IPv4 UDP socket, for sending to players.
 * @param first_sequence  The first RTP sequence number to send. It should be random.
 * @return                0, or a negated errno.
 */
int on_channel_local(struct on_channel *channel, enum on_port medium, int input, int output,
                     uint16_t first_sequence);

/**
 * Put one of a channel's ports on the air. Attaching ON_REPAIR_PORT turns loss repair on.
 * @param channel   The channel.
 * @param port      Which port.
 * @param receiver  The UDP socket that hears the group or the peer.
 * @param sender    A UDP socket bound to our address. Packets from its port are dropped as echoes.
 * @param address   The multicast group, or a private call's peer: 4 or 16 octets, by the family
 *                  of `sender`.
 * @param udp_port  The destination port, in host byte order.
 * @return          0, or a negated errno.
 */
int on_channel_attach(struct on_channel *channel, enum on_port port, int receiver, int sender,
                      const uint8_t *address, uint16_t udp_port);

/**
 * Stop using the sockets of all ports. Sends then fail with ENETDOWN.
 * The gate, the routes and the counters stay as they are.
 * @param channel  The channel.
 */
void on_channel_detach(struct on_channel *channel);

/**
 * Send a control datagram without blocking. A keyed channel sends it as SRTCP.
 * @param channel  The channel.
 * @param data     The datagram, in clear.
 * @param size     Its octets: at most ON_MAX_CONTROL, with any tag and trailer.
 * @return         Whether it went out. If not, on_channel_error() says why.
 */
bool on_channel_send(struct on_channel *channel, const uint8_t *data, size_t size);

/**
 * Whether a control datagram still waits in the kernel for its turn on the link.
 * @param channel  The channel.
 * @return         False also if the channel is detached.
 */
bool on_channel_has_backlog(const struct on_channel *channel);

/**
 * Say which packets to count as `oversized`.
 * @param channel  The channel.
 * @param mtu      The interface's MTU in octets, or 0 to count none.
 */
void on_channel_mtu(struct on_channel *channel, size_t mtu);

/**
 * Get the outcome of the latest send to the air, whether control or media.
 * @param channel  The channel.
 * @return         The errno, not negated, or 0 if it went out.
 */
int on_channel_error(const struct on_channel *channel);

/**
 * Get a channel's counters.
 * @param channel  The channel.
 * @return         The live counters, valid until the channel is freed.
 */
const struct on_counters *on_channel_counters(const struct on_channel *channel);

/* ---- Protection ---- */

enum { ON_MAX_KEYS = 4 };

/* A group's key (GMK) or a private call's (PCK). */
struct on_key {
    uint32_t id;                   /* the GMK-ID or PCK-ID */
    uint32_t own_guk_id;           /* this radio's ID under the key; unused in a private call */
    size_t secret_size, rand_size; /* the octets used of the two arrays */
    uint8_t secret[32], rand[256]; /* the key, and its MIKEY RAND */
};

/* When the latest packet of each kind arrived; 0 for none yet. */
struct on_verdicts {
    int64_t accepted; /* authentic and not replayed */
    int64_t refused;  /* not authentic, which may mean a wrong key */
};

/**
 * Load OpenSSL's libcrypto. This must succeed before any protection is used. It may be repeated.
 * @return  0; -ENOSYS if the core was built without OpenSSL's headers; -ELIBACC if the library
 *          cannot be loaded; or -ELIBBAD if it lacks a function or a cipher.
 */
int on_protection_load(void);

/**
 * Create a protection with no keys. It may pass from one channel to the next, and then keeps its
 * packet indices and replay windows.
 * @param private_call  True for a private call, and false for a group.
 * @param random        Five random words: four first packet indices and a hash seed.
 * @return              The protection, or NULL if there is no memory.
 */
struct on_protection *on_protection_new(bool private_call, const uint32_t *random);

/**
 * Erase a protection's keys and free it. No channel may use it afterwards.
 * @param p  The protection.
 */
void on_protection_free(struct on_protection *p);

/**
 * Replace the keys. Repeat the calls of on_protection_expect() afterwards.
 * @param p      The protection.
 * @param keys   The keys, which are copied. The first is used for sending, and all are accepted.
 * @param count  Their number, at most ON_MAX_KEYS. With none, nothing passes either way.
 */
void on_protection_keys(struct on_protection *p, const struct on_key *keys, size_t count);

/**
 * Derive a sender's session keys now and keep them, so that a flood cannot shut that sender out.
 * @param p       The protection.
 * @param sender  The sender. One under a key that `p` does not have is ignored.
 */
void on_protection_expect(struct on_protection *p, struct on_sender sender);

/**
 * Get the times of the latest accepted and refused packets.
 * @param p  The protection.
 * @return   The two times.
 */
struct on_verdicts on_protection_verdicts(const struct on_protection *p);

/**
 * Make a channel send and accept only SRTP and SRTCP.
 * @param channel  The channel.
 * @param p        The protection, which is borrowed. Only one channel may use it at a time.
 */
void on_channel_protect(struct on_channel *channel, struct on_protection *p);

/* ---- The gate, from the encoders to the air ---- */

/**
 * Buffer the encoders' media from now until the gate is opened or shut. Repeating the call changes
 * only the age. An open gate ignores it.
 * @param channel  The channel.
 * @param age      Media older than this when the gate opens is dropped.
 */
void on_gate_keep(struct on_channel *channel, int64_t age);

/**
 * Open the gate, or renew it. Opening drops all earlier media, except what on_gate_keep() buffered.
 * @param channel  The channel.
 * @param until    When the gate shuts by itself.
 */
void on_gate_open(struct on_channel *channel, int64_t until);

/**
 * Shut the gate, and drop any buffered media.
 * @param channel  The channel.
 */
void on_gate_shut(struct on_channel *channel);

/**
 * Ask whether the gate is open. A gate that is past its deadline is shut first.
 * @param channel  The channel.
 * @return         Whether media may leave now.
 */
bool on_gate_is_open(struct on_channel *channel);

/**
 * Give the gate a transmit-enable line, to keep active while it is open.
 * Any earlier line is made inactive.
 * @param channel  The channel.
 * @param line     An inactive output from on_gpio_request(), or -1 for none.
 */
void on_gate_line(struct on_channel *channel, int line);

/**
 * Get the latest failure to drive the transmit-enable line.
 * @param channel  The channel.
 * @return         The errno, not negated, or 0 if there has been none since on_gate_line().
 */
int on_gate_line_error(const struct on_channel *channel);

/**
 * Set the SSRCs that our media carries. Another radio's RTP under either is a collision.
 * @param channel  The channel.
 * @param video    The video's SSRC.
 * @param audio    The audio's SSRC.
 */
void on_gate_ssrcs(struct on_channel *channel, uint32_t video, uint32_t audio);

/**
 * Set how long an open gate may go without media before it sends a keep-alive.
 * @param channel   The channel.
 * @param interval  A positive interval. The default is one second.
 */
void on_gate_keep_alive(struct on_channel *channel, int64_t interval);

/**
 * Pace what the gate sends.
 * @param channel  The channel.
 * @param rate     Bits of channel time a second, with every overhead. With 0, the default, only
 *                 a full socket holds packets back.
 */
void on_gate_rate(struct on_channel *channel, uint64_t rate);

/**
 * Say whether the video is H.264. If it is, dropping a picture drops all up to the next key frame.
 * @param channel  The channel.
 * @param h264     Whether it is. The default is false.
 */
void on_gate_h264(struct on_channel *channel, bool h264);

/**
 * Get the delay in the send queue.
 * @param channel  The channel.
 * @return         How long the oldest video packet has waited since the gate opened, or 0.
 */
int64_t on_gate_wait(const struct on_channel *channel);

/**
 * Get what the gate has sent.
 * @param channel  The channel.
 * @param medium   The medium.
 * @return         Totals since the channel was made.
 */
struct on_traffic on_gate_traffic(const struct on_channel *channel, enum on_port medium);

/**
 * Send the encoders' packets of one payload type under another, as a call's SDP asks.
 * @param channel  The channel.
 * @param from     The payload type as it comes.
 * @param to       The one to send; 0 for the same.
 */
void on_gate_payload_type(struct on_channel *channel, uint8_t from, uint8_t to);

/**
 * Copy the media that go on the air, in clear, to sockets. They are borrowed.
 * @param channel  The channel.
 * @param sockets  Connected sockets, in place of the earlier ones.
 * @param count    Their number: at most ON_MAX_SUBSCRIBERS.
 */
void on_gate_subscribers(struct on_channel *channel, const int *sockets, size_t count);

/* What has come to an encoder's port. Each time is that of the latest case, or 0 for none. */
struct on_input {
    uint32_t ssrc;           /* of the present encoder */
    int64_t rtp_at;          /* an RTP packet with media */
    int64_t junk_at;         /* a datagram that is neither RTP nor RTCP */
    int64_t mpeg_ts_at;      /* one of those that is an MPEG transport stream */
    int64_t too_long_at;     /* an RTP packet over ON_MAX_MEDIA that could not be split */
    int64_t not_allowed_at;  /* a datagram that is not from an allowed user's socket */
    int64_t foreign_at;      /* with H.264: a packet of another codec */
    int64_t key_frame_at;    /* with H.264: a key frame */
    bool has_parameter_sets; /* with H.264: they have come from the present encoder */
};

/**
 * Get what has come to an encoder's port, whether the gate was open or not.
 * @param channel  The channel.
 * @param medium   The medium.
 * @return         The description.
 */
struct on_input on_gate_input(const struct on_channel *channel, enum on_port medium);

/* ---- Outputs, which are the players' ports ---- */

/* Where an output's RTP stream stands. */
struct on_position {
    uint32_t ssrc;
    uint16_t sequence; /* the highest used */
};

/**
 * Open an output. It carries one continuous RTP stream, whichever streams are routed to it.
 * @param channel  The channel.
 * @param medium   The medium.
 * @param slot     The output's number. The video and audio of one slot are kept in step.
 * @param port     The player's UDP port on 127.0.0.1, in host byte order. 0 for none.
 * @param at       The SSRC to use, and the sequence number to go on from.
 * @param h264     Whether each newly routed stream waits for an H.264 key frame.
 */
void on_output_open(struct on_channel *channel, enum on_port medium, size_t slot, uint16_t port,
                    struct on_position at, bool h264);

/**
 * Get an output's position, so that another channel can continue its stream.
 * @param channel  The channel.
 * @param medium   The medium.
 * @param slot     The output's number.
 * @return         Its SSRC and highest sequence number.
 */
struct on_position on_output_position(const struct on_channel *channel, enum on_port medium,
                                      size_t slot);

/**
 * Send a copy of each packet of an output to these sockets, until its stream is unrouted.
 * A copy keeps the talker's SSRC. If a socket is new to a stream that plays, the talker is asked
 * for a key frame. A full socket loses the packet, which counts in `forward_errors`.
 * @param channel  The channel.
 * @param medium   The medium.
 * @param slot     The output's number.
 * @param sockets  Connected sockets, in place of the earlier ones.
 * @param count    Their number: at most ON_MAX_SUBSCRIBERS.
 */
void on_output_subscribers(struct on_channel *channel, enum on_port medium, size_t slot,
                           const int *sockets, size_t count);

/**
 * Tell whether an output has begun to play its stream.
 * @param channel  The channel.
 * @param medium   The medium.
 * @param slot     The output's number.
 * @return         False while it waits for a first packet, or for a key frame.
 */
bool on_output_playing(const struct on_channel *channel, enum on_port medium, size_t slot);

/**
 * Tell whether a video output has been given up, since the link loses too much for a picture.
 * @param channel  The channel.
 * @param slot     The output's number.
 * @return         True while it neither plays nor asks for repair.
 */
bool on_output_voice_only(const struct on_channel *channel, size_t slot);

/* ---- Streams, from the air to the outputs ---- */

/**
 * Set the report interval.
 * @param channel   The channel.
 * @param interval  The least time between two ON_HEARD events of one stream.
 */
void on_streams_interval(struct on_channel *channel, int64_t interval);

/**
 * Forward a stream to an output, starting with its packets of the last 250 ms.
 * Any other stream on that output is unrouted. Repeating a route is harmless.
 * @param channel  The channel.
 * @param medium   The medium.
 * @param ssrc     The stream, which need not have been heard yet.
 * @param slot     The output's number.
 * @return         0, or -EINVAL if there is no such open output.
 */
int on_streams_route(struct on_channel *channel, enum on_port medium, uint32_t ssrc, size_t slot);

/**
 * Stop forwarding a stream.
 * @param channel  The channel.
 * @param medium   The medium.
 * @param ssrc     The stream. One that is not routed is ignored.
 */
void on_streams_unroute(struct on_channel *channel, enum on_port medium, uint32_t ssrc);

/**
 * Get what has been received of a stream.
 * @param channel  The channel.
 * @param medium   The medium.
 * @param ssrc     The stream.
 * @return         Its totals, which are zero if it is unknown or has been forgotten.
 */
struct on_traffic on_streams_traffic(struct on_channel *channel, enum on_port medium,
                                     uint32_t ssrc);

/* ---- GPIO lines and input devices. A level is true when active, however it is wired ---- */

enum { ON_NAME_SIZE = 32, ON_MAX_EDGES = 64 };
enum on_use { ON_OUTPUT, ON_INPUT, ON_EDGES }; /* ON_EDGES is an input that reports changes */
enum on_bias { ON_BIAS_AS_IS, ON_BIAS_DISABLED, ON_PULL_UP, ON_PULL_DOWN };

struct on_chip {
    char label[ON_NAME_SIZE];
    uint32_t lines; /* their number */
};

struct on_line {
    char name[ON_NAME_SIZE], consumer[ON_NAME_SIZE];
    bool used; /* by the consumer */
};

/* A change of level. */
struct on_edge {
    int64_t time;
    bool level; /* the new one */
};

/**
 * Describe a GPIO chip.
 * @param chip  A descriptor of /dev/gpiochipN.
 * @param out   Receives the description.
 * @return      0, or a negated errno.
 */
int on_gpio_chip(int chip, struct on_chip *out);

/**
 * Describe a GPIO line.
 * @param chip    A descriptor of /dev/gpiochipN.
 * @param offset  The line's number on the chip.
 * @param out     Receives the description.
 * @return        0, or a negated errno.
 */
int on_gpio_line(int chip, uint32_t offset, struct on_line *out);

/**
 * Take a GPIO line.
 * @param chip        A descriptor of /dev/gpiochipN.
 * @param offset      The line's number on the chip.
 * @param use         What to take it as. An output starts inactive.
 * @param active_low  Whether a low voltage means active.
 * @param bias        The pull resistor to use.
 * @param consumer    The name that others will see, cut to ON_NAME_SIZE - 1 octets.
 * @return            The line's descriptor, which the caller closes, or a negated errno.
 */
int on_gpio_request(int chip, uint32_t offset, enum on_use use, bool active_low, enum on_bias bias,
                    const char *consumer);

/**
 * Read a line's level.
 * @param line  A descriptor from on_gpio_request().
 * @return      1 if active, 0 if inactive, or a negated errno.
 */
int on_gpio_get(int line);

/**
 * Set an output line.
 * @param line   A descriptor from on_gpio_request().
 * @param level  True for active.
 * @return       0, or a negated errno.
 */
int on_gpio_set(int line, bool level);

/**
 * Read a line's waiting edges, without blocking.
 * @param line  A descriptor from on_gpio_request(), taken as ON_EDGES.
 * @param out   Room for ON_MAX_EDGES edges.
 * @return      The number of edges, or a negated errno.
 */
int on_gpio_edges(int line, struct on_edge *out);

/**
 * Put an input device's events on the monotonic clock, and check that it has a key.
 * @param device  A descriptor of /dev/input/eventN.
 * @param code    The key's code, from <linux/input-event-codes.h>.
 * @return        1 if the device has the key, 0 if not, or a negated errno.
 */
int on_key_prepare(int device, uint16_t code);

/**
 * Read a key's level. The kernel then drops the key events that are waiting.
 * @param device  A descriptor of /dev/input/eventN.
 * @param code    The key's code.
 * @return        1 if pressed, 0 if not, or a negated errno.
 */
int on_key_get(int device, uint16_t code);

/**
 * Read a key's waiting edges. If the kernel has lost events, the last edge is the present level.
 * @param device  A non-blocking descriptor of /dev/input/eventN.
 * @param code    The key's code.
 * @param out     Room for ON_MAX_EDGES edges.
 * @return        The number of edges, or a negated errno.
 */
int on_key_edges(int device, uint16_t code, struct on_edge *out);
