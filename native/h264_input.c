#include "h264_input.h"

#include <string.h>

#include "h264.h"
#include "rtp.h"

enum { FU_START = 0x80, FU_END = 0x40, FU_HEADERS = 2, NAL_FLAGS = 0xe0, FORBIDDEN = 0x80 };
enum { MAX_PAYLOAD = H264_MAX_PACKET - RTP_HEADER };

_Static_assert(1 + H264_SETS * (2 + H264_MAX_SET) <= MAX_PAYLOAD, "the sets share one packet");

/* The packet in hand, and where its replacements go. */
struct job {
    const struct packet *packet;
    h264_emit *emit;
    void *context;
};

/* H.265's headers read as these types too. Only the Extended profile has types 2 to 4. */
static bool is_foreign(const uint8_t *data, uint8_t header)
{
    unsigned type = header & NAL_TYPE;
    return rtp_payload_type(data) <= LAST_STATIC_TYPE || header & FORBIDDEN || type == 0 ||
           (type >= 2 && type <= 4) || (type > STAP_A && type != FU_A);
}

/* Emit `head` and then `body`, under the packet's header without its CSRCs and extension. */
static void emit_part(const struct job *job, const uint8_t *head, size_t head_size,
                      const uint8_t *body, size_t size, bool last)
{
    uint8_t data[H264_MAX_PACKET];
    memcpy(data, job->packet->data, RTP_HEADER);
    data[0] &= 0xc0;
    data[1] &= last ? 0xff : (uint8_t)~RTP_MARKER;
    memcpy(data + RTP_HEADER, head, head_size);
    memcpy(data + RTP_HEADER + head_size, body, size);
    struct packet part = *job->packet;
    part.data = data;
    part.size = RTP_HEADER + head_size + size;
    job->emit(job->context, &part);
}

/* Emit a NAL unit's body in equal fragments. `ends` has FU_START and FU_END if the body does. */
static void emit_fragments(const struct job *job, uint8_t header, unsigned ends,
                           const uint8_t *body, size_t size, bool last)
{
    size_t room = MAX_PAYLOAD - FU_HEADERS, count = size ? (size + room - 1) / room : 1;
    for (size_t i = 0, at = 0; i < count; i++) {
        size_t end = size * (i + 1) / count;
        unsigned flags = (i == 0 ? FU_START : 0u) | (i + 1 == count ? FU_END : 0u);
        uint8_t head[] = {(uint8_t)((header & NAL_FLAGS) | FU_A),
                          (uint8_t)((ends & flags) | (header & NAL_TYPE))};
        emit_part(job, head, sizeof head, body + at, end - at, last && i + 1 == count);
        at = end;
    }
}

static void emit_unit(const struct job *job, const uint8_t *nal, size_t size, bool last)
{
    if (size <= MAX_PAYLOAD)
        emit_part(job, nal, 1, nal + 1, size - 1, last);
    else
        emit_fragments(job, nal[0], FU_START | FU_END, nal + 1, size - 1, last);
}

static void emit_sets(const struct h264_input *input, const struct job *job)
{
    uint8_t body[MAX_PAYLOAD], header = (input->sets[0][0] & NAL_FLAGS) | STAP_A;
    size_t size = 0;
    for (size_t i = 0; i < H264_SETS; i++) {
        if (input->sizes[i] == 0)
            continue;
        put16(body + size, (uint16_t)input->sizes[i]);
        memcpy(body + size + 2, input->sets[i], input->sizes[i]);
        size += 2 + input->sizes[i];
    }
    emit_part(job, &header, 1, body, size, false);
}

bool h264_input_has_sets(const struct h264_input *input)
{
    return input->sizes[0] && (input->sizes[1] || input->sizes[2] || input->sizes[3]);
}

/* A picture parameter set begins with its ID, as an Exp-Golomb code: 1, 010 or 011 for 0 to 2. */
static void remember(struct h264_input *input, const uint8_t *nal, size_t size)
{
    size_t place = (nal[0] & NAL_TYPE) == NAL_SPS ? 0
                   : nal[1] & 0x80                ? 1
                   : nal[1] >> 5 == 2             ? 2
                                                  : 3;
    input->sizes[place] = size <= H264_MAX_SET ? size : 0;
    memcpy(input->sets[place], nal, input->sizes[place]);
    input->fresh |= 1u << place;
}

/* A slice begins. `first` is the octet after its NAL header. */
static void note_slice(struct h264_input *input, const struct job *job, uint8_t header,
                       uint8_t first)
{
    if ((header & NAL_TYPE) == NAL_IDR && first & 0x80) {
        input->key_frame_at = job->packet->time;
        /* Sets with an earlier timestamp may have come while the gate was shut. */
        bool just_came = input->fresh & 1 && input->fresh > 1 &&
                         input->fresh_stamp == rtp_timestamp(job->packet->data);
        if (!just_came && h264_input_has_sets(input))
            emit_sets(input, job);
    }
    input->fresh = 0;
}

static void note_unit(struct h264_input *input, const struct job *job, const uint8_t *nal,
                      size_t size)
{
    unsigned type = nal[0] & NAL_TYPE;
    if (size > 1 && (type == NAL_SPS || type == NAL_PPS)) {
        remember(input, nal, size);
        input->fresh_stamp = rtp_timestamp(job->packet->data);
    } else if (size > 1 && type <= NAL_IDR) {
        note_slice(input, job, nal[0], nal[1]);
    }
}

/* The size of the aggregated unit whose length field is at `at`, or 0 if there is none. */
static size_t unit_size(const uint8_t *payload, size_t size, size_t at)
{
    return at + 2 <= size && get16(payload + at) <= size - at - 2 ? get16(payload + at) : 0;
}

void h264_input_add(struct h264_input *input, struct packet *packet, h264_emit *emit, void *context)
{
    const struct job job = {packet, emit, context};
    const uint8_t *nal = packet->data + rtp_header_size(packet->data, packet->size);
    size_t size = rtp_payload_size(packet->data, packet->size);
    if (is_foreign(packet->data, nal[0])) {
        input->foreign_at = packet->time;
        emit(context, packet);
        return;
    }
    rtp_set_payload_type(packet->data, H264_TYPE);
    bool split = packet->size > H264_MAX_PACKET;
    if ((nal[0] & NAL_TYPE) == STAP_A) {
        for (size_t at = 1, length; (length = unit_size(nal, size, at)); at += 2 + length) {
            note_unit(input, &job, nal + at + 2, length);
            if (split)
                emit_unit(&job, nal + at + 2, length, !unit_size(nal, size, at + 2 + length));
        }
    } else if ((nal[0] & NAL_TYPE) != FU_A) {
        note_unit(input, &job, nal, size);
        if (split)
            emit_unit(&job, nal, size, true);
    } else if (size > FU_HEADERS) {
        uint8_t header = (nal[0] & NAL_FLAGS) | (nal[1] & NAL_TYPE);
        if (nal[1] & FU_START && (header & NAL_TYPE) <= NAL_IDR)
            note_slice(input, &job, header, nal[2]);
        if (split)
            emit_fragments(&job, header, nal[1], nal + FU_HEADERS, size - FU_HEADERS, true);
    }
    if (!split)
        emit(context, packet);
}
