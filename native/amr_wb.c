#include "amr_wb.h"

#include "rtp.h"

/* The bits of each type of frame (3GPP TS 26.201 table 2). Types 10 to 13 are reserved. */
static const int FRAME_BITS[16] = {132, 177, 253, 285, 317, 365, 397, 461,
                                   477, 40,  -1,  -1,  -1,  -1,  0,   0};

static bool fits(const uint8_t *data, size_t size, bool aligned)
{
    size_t at = aligned ? 8 : 4, speech = 0; /* bits */
    for (bool follows = true; follows; at += aligned ? 8 : 6) {
        if (at + 6 > 8 * size)
            return false;
        unsigned window = (unsigned)data[at / 8] << 8 | (at / 8 + 1 < size ? data[at / 8 + 1] : 0);
        unsigned entry = window >> (10 - at % 8) & 0x3f;
        int bits = FRAME_BITS[entry >> 1 & 0xf];
        if (bits < 0)
            return false;
        speech += (size_t)(aligned ? (bits + 7) / 8 * 8 : bits);
        follows = entry & 0x20;
    }
    return (at + speech + 7) / 8 == size;
}

bool amr_wb_fits(const struct packet *packet)
{
    const uint8_t *data = packet->data + rtp_header_size(packet->data, packet->size);
    size_t size = rtp_payload_size(packet->data, packet->size);
    return fits(data, size, true) || fits(data, size, false);
}
