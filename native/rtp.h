/* The RTP header (RFC 3550 5.1) and keep-alives (RFC 6263 4.6). No I/O. */
#pragma once

#include "base.h"

enum {
    RTP_HEADER = 12,
    RTP_MARKER = 0x80,
    LAST_STATIC_TYPE = 34, /* RFC 3551 6 */
    MAX_DROPOUT = 3000,    /* RFC 3550 A.1 */
    MAX_MISORDER = 1024,   /* a sequence number further back means that the sender has restarted */
};

enum rtp_kind { RTP_INVALID, RTP_KEEP_ALIVE, RTP_MEDIA };

/* The header's size with its CSRCs and extension, or 0 if the packet does not hold it all. */
size_t rtp_header_size(const uint8_t *data, size_t size);

/* The size of a valid packet's payload, without its padding. */
size_t rtp_payload_size(const uint8_t *data, size_t size);

/* Apply the checks of RFC 3550 A.1. Any valid packet without a payload is a keep-alive. */
enum rtp_kind rtp_classify(const uint8_t *data, size_t size);

/* The fields of the header. `data` must hold at least RTP_HEADER octets. */
uint8_t rtp_payload_type(const uint8_t *data);
uint16_t rtp_sequence(const uint8_t *data);
uint32_t rtp_timestamp(const uint8_t *data);
uint32_t rtp_ssrc(const uint8_t *data);
void rtp_set_payload_type(uint8_t *data, uint8_t type);
void rtp_set_sequence(uint8_t *data, uint16_t sequence);
void rtp_set_timestamp(uint8_t *data, uint32_t timestamp);
void rtp_set_ssrc(uint8_t *data, uint32_t ssrc);

/* Write a keep-alive, with SSRC and sequence number 0. */
void rtp_keep_alive(uint8_t data[RTP_HEADER], uint32_t timestamp);
