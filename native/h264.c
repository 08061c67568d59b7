#include "h264.h"

#include "rtp.h"

enum { NAL_IDR = 5, NAL_SPS = 7, STAP_A = 24, FU_A = 28 }; /* RFC 6184 5.2 */

/* A slice that begins with a 1 bit is the first of its picture (H.264 7.3.3). */
static bool is_entry_point(uint8_t header, uint8_t first)
{
    return (header & 0x1f) == NAL_SPS || ((header & 0x1f) == NAL_IDR && first & 0x80);
}

bool h264_starts_key_frame(const struct packet *packet)
{
    size_t header = rtp_header_size(packet->data, packet->size), size = packet->size - header;
    const uint8_t *nal = packet->data + header;
    if (size < 2)
        return false;
    if ((nal[0] & 0x1f) == FU_A)
        return size > 2 && nal[1] & 0x80 && is_entry_point(nal[1], nal[2]);
    if ((nal[0] & 0x1f) != STAP_A)
        return is_entry_point(nal[0], nal[1]);
    for (size_t at = 1; at + 4 <= size; at += 2u + get16(nal + at))
        if (is_entry_point(nal[at + 2], nal[at + 3]))
            return true;
    return false;
}
