#include "h264.h"

#include "rtp.h"

/* A slice that begins with a 1 bit is the first of its picture (H.264 7.3.3). */
static bool is_entry_point(uint8_t header, uint8_t first)
{
    return (header & NAL_TYPE) == NAL_SPS || ((header & NAL_TYPE) == NAL_IDR && first & 0x80);
}

bool h264_starts_key_frame(const struct packet *packet)
{
    size_t header = rtp_header_size(packet->data, packet->size), size = packet->size - header;
    const uint8_t *nal = packet->data + header;
    if (size < 2)
        return false;
    if ((nal[0] & NAL_TYPE) == FU_A)
        return size > 2 && nal[1] & 0x80 && is_entry_point(nal[1], nal[2]);
    if ((nal[0] & NAL_TYPE) != STAP_A)
        return is_entry_point(nal[0], nal[1]);
    for (size_t at = 1; at + 4 <= size; at += 2u + get16(nal + at))
        if (is_entry_point(nal[at + 2], nal[at + 3]))
            return true;
    return false;
}
