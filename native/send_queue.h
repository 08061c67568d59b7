/* One medium's packets, from the encoder until they are sent. Between a press and its grant, this
 * is the pre-roll buffer. No I/O and no clock. */
#pragma once

#include "packet.h"

enum { QUEUE_PACKETS = 512 };

/* A picture that cannot start within this time is dropped. */
#define MAX_PICTURE_WAIT (500 * MILLISECOND)

/* All zeros is an empty queue. The packets of one frame share one `time`. */
struct send_queue {
    size_t first, count;
    bool used;          /* since its pages were last given back */
    bool h264;          /* key frames can be told from other pictures */
    bool in_picture;    /* the picture with `timestamp` is being sent, or if `skipping`, dropped */
    uint32_t timestamp; /* of the latest packet that left the queue */
    int64_t skipping;   /* when pictures began to be dropped, or 0 */
    uint64_t pictures_dropped;
    struct {
        size_t size;
        int64_t time;
    } entries[QUEUE_PACKETS];
    uint8_t data[QUEUE_PACKETS][ON_MAX_MEDIA];
};

/* Copy a packet in. A full queue drops its oldest frame. Returns the number of packets dropped. */
size_t queue_add(struct send_queue *queue, const struct packet *packet);

/* Remove the oldest packet, which must exist. Its data is valid until the next `queue_add`. */
struct packet queue_take(struct send_queue *queue);

/* How long the oldest packet has waited. Time before `opened`, when sending began, is left out. */
int64_t queue_wait(const struct send_queue *queue, int64_t opened, int64_t now);

/* For video: drop whole pictures that have waited too long, and those that depend on them, up to
 * the next key frame. A picture that has begun to leave is kept. Returns the packets dropped. */
size_t queue_drop_late(struct send_queue *queue, int64_t opened, int64_t now);

/* Drop the frames that began before `time`. Returns the number of packets dropped. */
size_t queue_expire(struct send_queue *queue, int64_t time);

/* Drop everything and give the memory back. Returns the number of packets dropped. */
size_t queue_discard(struct send_queue *queue);
