/* Makes an encoder's H.264 fit for the air (RFC 6184). It repeats the parameter sets before each
 * key frame, splits long packets and uses one payload type. No I/O. */
#pragma once

#include "packet.h"

enum {
    H264_MAX_PACKET = 1280, /* octets: a 1200-octet payload fits, and SRTP and repair have room */
    H264_SETS = 4,          /* one sequence parameter set, and picture parameter sets 0 to 2 */
    H264_MAX_SET = 256,     /* octets */
};

struct h264_input {
    uint8_t sets[H264_SETS][H264_MAX_SET];
    size_t sizes[H264_SETS]; /* 0 for a set that has not come */
    unsigned fresh;          /* a bit for each set that has come since the latest slice */
    uint32_t fresh_stamp;    /* the RTP timestamp of the latest set */
    int64_t key_frame_at;    /* the time of the latest key frame; 0 for none yet */
    int64_t foreign_at;      /* and of the latest packet that cannot be H.264 */
};

typedef void h264_emit(void *context, const struct packet *packet);

/* Take a valid RTP packet with media, of any size, and `emit` the packets that replace it.
 * A packet that is not H.264 is emitted as it is. */
void h264_input_add(struct h264_input *input, struct packet *packet, h264_emit *emit,
                    void *context);

/* Whether a sequence and a picture parameter set have both come. */
bool h264_input_has_sets(const struct h264_input *input);
