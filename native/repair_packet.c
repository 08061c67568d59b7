#include "repair_packet.h"

#include <string.h>

enum { VERSION_2 = 0x80, APP = 204, KEY_FRAME = 0x01 };

static const uint8_t NAME[] = {'O', 'F', 'N', 'R'};

bool repair_packet_read(struct repair_packet *out, const uint8_t *data, size_t size)
{
    if (size < REPAIR_HEADER || size > MAX_REPAIR || (data[0] & ~REPAIR_REQUEST) != VERSION_2 ||
        data[1] != APP || 4 + 4u * get16(data + 2) != size ||
        memcmp(data + 8, NAME, sizeof NAME) != 0 || data[20] > ON_AUDIO)
        return false;
    *out = (struct repair_packet){
        .kind = data[0] & REPAIR_REQUEST,
        .from = get32(data + 4),
        .ssrc = get32(data + 12),
        .first = get16(data + 16),
        .count = data[18],
        .row = data[19],
        .medium = data[20],
        .loss = data[21],
        .key_frame = data[22] & KEY_FRAME,
        .symbol = data + REPAIR_HEADER,
        .symbol_size = size - REPAIR_HEADER,
    };
    if (out->kind == REPAIR_REQUEST)
        return out->count <= BLOCK && out->row <= MAX_ROWS;
    return out->first % BLOCK + out->count <= BLOCK && out->row < MAX_ROWS &&
           (out->count == 0 || out->symbol_size > 0);
}

size_t repair_packet_write(const struct repair_packet *packet, uint8_t *out)
{
    size_t size = REPAIR_HEADER + (packet->symbol_size + 3) / 4 * 4;
    put32(out + size - 4, 0); /* the padding, or with no symbol the reserved octet */
    out[0] = (uint8_t)(VERSION_2 | packet->kind);
    out[1] = APP;
    put16(out + 2, (uint16_t)(size / 4 - 1));
    put32(out + 4, packet->from);
    memcpy(out + 8, NAME, sizeof NAME);
    put32(out + 12, packet->ssrc);
    put16(out + 16, packet->first);
    out[18] = packet->count;
    out[19] = packet->row;
    out[20] = (uint8_t)packet->medium;
    out[21] = packet->loss;
    out[22] = packet->key_frame ? KEY_FRAME : 0;
    out[23] = 0;
    if (packet->symbol_size > 0)
        memcpy(out + REPAIR_HEADER, packet->symbol, packet->symbol_size);
    return size;
}
