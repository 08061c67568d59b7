#include "srtp_trailer.h"

#include "rtp.h"

size_t srtp_overhead(bool control, bool private_call)
{
    return TAG + (private_call ? (control ? 8u : 4u) : 12u);
}

bool srtp_parse(struct srtp_packet *out, const struct packet *packet, bool control,
                bool private_call)
{
    uint8_t *data = packet->data;
    size_t overhead = srtp_overhead(control, private_call);
    size_t header = control ? RTCP_HEADER : rtp_header_size(data, packet->size);
    if (header == 0 || header > MAX_HEADER || packet->size < header + overhead || data[0] >> 6 != 2)
        return false;
    const uint8_t *trailer = data + packet->size - overhead + TAG;
    const uint8_t *mki = control ? trailer + 4 : trailer;
    *out = (struct srtp_packet){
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

void srtp_write_trailer(const struct srtp_packet *srtp, bool private_call)
{
    uint8_t *at = srtp->data + srtp->header + srtp->body + TAG;
    if (srtp->control) {
        put32(at, ENCRYPTED | (uint32_t)srtp->index);
        at += 4;
    }
    put32(at, srtp->sender.key_id);
    if (!private_call)
        put32(at + 4, srtp->sender.id);
    if (!private_call && !srtp->control)
        put32(at + 8, (uint32_t)(srtp->index >> 16));
}

/* Clear RTCP is a run of packets whose lengths add up to the datagram's. */
static bool is_clear_rtcp(const uint8_t *data, size_t size)
{
    size_t at = 0;
    while (at + 4 <= size && data[at] >> 6 == 2)
        at += 4 + 4u * get16(data + at + 2);
    return at == size;
}

/* Tells a tag from silence or padding. A real tag fails this about once in 10^10. */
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

/* The top four bits of each ID must give the purpose of a GMK (0) or a PCK (1). */
bool srtp_looks_protected(const struct packet *packet, bool control, bool private_call)
{
    struct srtp_packet srtp;
    return srtp_parse(&srtp, packet, control, private_call) && srtp.sender.key_id >> 28 <= 1 &&
           (private_call || srtp.sender.id >> 28 == srtp.sender.key_id >> 28) &&
           looks_random(srtp.data + srtp.header + srtp.body) &&
           !(control && is_clear_rtcp(packet->data, packet->size));
}
