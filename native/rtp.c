#include "rtp.h"

#include <string.h>

enum {
    VERSION_2 = 0x80,
    PADDING = 0x20,
    EXTENSION = 0x10,
    CSRC_COUNT = 0x0f,
    KEEP_ALIVE_TYPE = 20, /* unassigned in RFC 3551, so any other receiver ignores it */
};

size_t rtp_header_size(const uint8_t *data, size_t size)
{
    if (size < RTP_HEADER)
        return 0;
    size_t header = RTP_HEADER + 4u * (data[0] & CSRC_COUNT);
    if (data[0] & EXTENSION) {
        if (size < header + 4)
            return 0;
        header += 4 + 4u * get16(data + header + 2);
    }
    return header <= size ? header : 0;
}

enum rtp_kind rtp_classify(const uint8_t *data, size_t size)
{
    size_t overhead = rtp_header_size(data, size);
    if (overhead == 0 || (data[0] & 0xc0) != VERSION_2)
        return RTP_INVALID;
    if (data[1] >= 192 && data[1] <= 223) /* RTCP on the same port: RFC 5761 4 */
        return RTP_INVALID;
    if (data[0] & PADDING) {
        if (data[size - 1] == 0) /* the count includes itself */
            return RTP_INVALID;
        overhead += data[size - 1];
    }
    return size < overhead ? RTP_INVALID : size == overhead ? RTP_KEEP_ALIVE : RTP_MEDIA;
}

size_t rtp_payload_size(const uint8_t *data, size_t size)
{
    return size - rtp_header_size(data, size) - (data[0] & PADDING ? data[size - 1] : 0);
}

uint8_t rtp_payload_type(const uint8_t *data)
{
    return data[1] & (uint8_t)~RTP_MARKER;
}

uint16_t rtp_sequence(const uint8_t *data)
{
    return get16(data + 2);
}

uint32_t rtp_timestamp(const uint8_t *data)
{
    return get32(data + 4);
}

uint32_t rtp_ssrc(const uint8_t *data)
{
    return get32(data + 8);
}

void rtp_set_payload_type(uint8_t *data, uint8_t type)
{
    data[1] = (data[1] & RTP_MARKER) | type;
}

void rtp_set_sequence(uint8_t *data, uint16_t sequence)
{
    put16(data + 2, sequence);
}

void rtp_set_timestamp(uint8_t *data, uint32_t timestamp)
{
    put32(data + 4, timestamp);
}

void rtp_set_ssrc(uint8_t *data, uint32_t ssrc)
{
    put32(data + 8, ssrc);
}

void rtp_keep_alive(uint8_t data[RTP_HEADER], uint32_t timestamp)
{
    memset(data, 0, RTP_HEADER);
    data[0] = VERSION_2;
    data[1] = KEEP_ALIVE_TYPE;
    rtp_set_timestamp(data, timestamp);
}
