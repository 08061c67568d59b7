/* The layout of protected packets. After the tag come SRTCP's E bit and index, the MKI (key ID,
 * then in a group the GUK-ID), and for a group's SRTP the ROC. */
#include "protection.h"

size_t frame_overhead(bool control, bool private_call)
{
    return TAG + (private_call ? (control ? 8u : 4u) : 12u);
}

/* Nothing read here is to be believed until the tag has been checked. */
bool frame_read(struct frame *out, const struct packet *packet, bool control, bool private_call)
{
    uint8_t *data = packet->data;
    size_t overhead = frame_overhead(control, private_call);
    size_t header = control ? RTCP_HEADER : rtp_header_size(data, packet->size);
    if (header == 0 || header > MAX_HEADER || packet->size < header + overhead || data[0] >> 6 != 2)
        return false;
    const uint8_t *trailer = data + packet->size - overhead + TAG;
    const uint8_t *mki = control ? trailer + 4 : trailer;
    *out = (struct frame){
        .data = data,
        .header = header,
        .body = packet->size - header - overhead,
        .control = control,
        .ssrc = control ? get32(data + 4) : rtp_ssrc(data),
        .sender = {get32(mki), private_call ? 0 : get32(mki + 4)},
    };
    if (control) {
        out->index = get32(trailer) & ~ENCRYPTED;
        return get32(trailer) & ENCRYPTED;
    }
    out->index = (private_call ? 0 : (uint64_t)get32(mki + 8) << 16) | rtp_sequence(data);
    return true;
}

void frame_write_trailer(const struct frame *frame, bool private_call)
{
    uint8_t *at = frame->data + frame->header + frame->body + TAG;
    if (frame->control) {
        put32(at, ENCRYPTED | (uint32_t)frame->index);
        at += 4;
    }
    put32(at, frame->sender.key_id);
    if (!private_call)
        put32(at + 4, frame->sender.id);
    if (!private_call && !frame->control)
        put32(at + 8, (uint32_t)(frame->index >> 16));
}

/* Clear RTCP is a run of packets whose lengths add up to the datagram's. */
static bool is_clear_rtcp(const uint8_t *data, size_t size)
{
    size_t at = 0;
    while (at + 4 <= size && data[at] >> 6 == 2)
        at += 4 + 4u * get16(data + at + 2);
    return at == size;
}

/* Unlike silence or padding. A real tag fails this about once in 10^10. */
static bool looks_random(const uint8_t tag[TAG])
{
    bool seen[256] = {0};
    int distinct = 0;
    for (int i = 0; i < TAG; i++) {
        distinct += !seen[tag[i]];
        seen[tag[i]] = true;
    }
    return distinct > TAG / 2;
}

/* A guess, for one who lacks the key: the IDs must begin with a GMK's or PCK's purpose tag. */
bool looks_protected(const struct packet *packet, bool control, bool private_call)
{
    struct frame frame;
    return frame_read(&frame, packet, control, private_call) && frame.sender.key_id >> 28 <= 1 &&
           (private_call || frame.sender.id >> 28 == frame.sender.key_id >> 28) &&
           looks_random(frame.data + frame.header + frame.body) &&
           !(control && is_clear_rtcp(packet->data, packet->size));
}
