/* What goes on the air next while the gate is open, and when.
 *
 * Control messages never wait here. Then come speech, its repair, the repair of video that a
 * listener has asked for, and video. Video leaves no faster than the pacing rate. All leave only
 * while their socket has room, so that they wait here, where they can be dropped, and not in the
 * kernel.
 */
#pragma once

#include "air.h"
#include "repair_sender.h"
#include "send_queue.h"

/* What is sent of one medium. */
struct outgoing {
    uint32_t ssrc, timestamp; /* the timestamp is the latest sent */
    uint16_t sequence;        /* the next to use */
    uint64_t numbered;        /* sequence numbers used so far */
    struct on_traffic traffic;
    struct send_queue queue;
    struct repair_sender repair;
};

struct sender {
    struct on_counters *counters;
    struct air *air;
    uint64_t rate;                      /* bits a second, with overheads; 0 for no pacing */
    int64_t busy_until;                 /* when what has been sent will have left, at that rate */
    int64_t opened;                     /* when the transmission began */
    int64_t keep_alive, keep_alive_due; /* the interval, and the time of the next */
    int64_t next_key_frame_report;
    struct outgoing media[MEDIA];
    int subscribers[ON_MAX_SUBSCRIBERS];
    size_t subscriber_count;
};

/* `sender` must be all zeros. */
void sender_init(struct sender *sender, struct on_counters *counters, struct air *air);

/* Set the longest that a transmission may be silent before it sends a keep-alive. */
void sender_keep_alive(struct sender *sender, int64_t interval);

/* Queue a valid RTP packet from the encoder. */
void sender_add(struct sender *sender, enum on_port medium, const struct packet *packet);

/* Begin a transmission with the queued frames that began at or after `since`. */
void sender_start(struct sender *sender, int64_t since, int64_t now);

/* End it, and drop everything that has not reached the kernel. */
void sender_stop(struct sender *sender);

/* Send what may leave now. Call it only during a transmission. */
void sender_run(struct sender *sender, int64_t now);

/* When `sender_run` is next needed. */
int64_t sender_deadline(const struct sender *sender);

/* Count a packet of `size` octets, in clear, against the pacing rate. */
void sender_charge(struct sender *sender, size_t size, int64_t now);

/* Take in a listener's request during a transmission. One for another radio is ignored. */
void sender_request(struct sender *sender, const struct repair_packet *request, int64_t now);

/* Whether a packet from the air is one that this radio has sent, however late it is. */
bool sender_recognises(const struct sender *sender, enum on_port medium,
                       const struct packet *packet);
