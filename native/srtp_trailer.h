/* The layout of SRTP and SRTCP packets: header, encrypted body, tag and trailer. No I/O.
 *
 * The trailer holds SRTCP's E bit and index, then the MKI (the key ID, and in a group the GUK-ID),
 * then for a group's SRTP the rollover counter (ROC). See TS 33.180 7.5.2 and 9.4.7. */
#pragma once

#include "packet.h"

#define ENCRYPTED UINT32_C(0x80000000) /* SRTCP's E bit, above its index */

enum {
    TAG = 16,
    RTCP_HEADER = 8,
    MAX_HEADER = 1024, /* a packet with a longer RTP header is neither sent nor accepted */
};

/* The fields of one SRTP or SRTCP packet. */
struct srtp_packet {
    uint8_t *data;
    size_t header, body; /* their sizes */
    bool control;        /* SRTCP */
    uint32_t ssrc;
    uint64_t index; /* SRTCP's index, or the ROC and sequence number */
    struct on_sender sender;
};

/* The octets that the tag and the trailer add. */
size_t srtp_overhead(bool control, bool private_call);

/* False if the packet cannot be SRTP or SRTCP. Trust no field until the tag has been checked. */
bool srtp_parse(struct srtp_packet *out, const struct packet *packet, bool control,
                bool private_call);

/* Write the trailer behind the tag. */
void srtp_write_trailer(const struct srtp_packet *srtp, bool private_call);

/* Guess, without the key, whether a packet is protected. */
bool srtp_looks_protected(const struct packet *packet, bool control, bool private_call);
