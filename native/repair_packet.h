/* The two packets of loss repair, as RTCP APP packets named "OFNR". No I/O.
 * docs/internals/loss-repair.md gives their layout. */
#pragma once

#include "erasure.h"
#include "packet.h"

enum { REPAIR_HEADER = 24, MAX_REPAIR = REPAIR_HEADER + ON_MAX_MEDIA };

/* While there is loss, a talker sends repair ahead at least this often. */
#define REPAIR_INTERVAL (100 * MILLISECOND)

/* The longest that a listener waits for the repair of a packet. */
#define REPAIR_WAIT (400 * MILLISECOND)

/* A loss is a share in 256ths. Below this one, little repair is sent ahead. */
enum { NOTABLE_LOSS = 8 };

/* A listener that loses this much gives up the picture, until its loss is below the second. */
enum { VOICE_ONLY_LOSS = 256 * 46 / 100, PICTURE_LOSS = 256 * 33 / 100 };

enum repair_kind { REPAIR_SYMBOL, REPAIR_REQUEST };

struct repair_packet {
    enum repair_kind kind;
    uint32_t from;       /* the video SSRC of the radio that sent it */
    uint32_t ssrc;       /* of the stream that it is about */
    enum on_port medium; /* of that stream */
    uint16_t first;      /* SYMBOL: the first packet in the sum. REQUEST: any in the block */
    uint8_t count;       /* SYMBOL: packets in the sum; 0 says that a transmission starts at
                            `first`. REQUEST: the symbols that the listener lacks */
    uint8_t row;         /* SYMBOL: its row. REQUEST: the row after the highest heard */
    uint8_t loss;        /* SYMBOL: the loss that the talker allows for. REQUEST: the listener's */
    bool key_frame;      /* REQUEST: the listener cannot show a picture without one */
    const uint8_t *symbol;
    size_t symbol_size;
};

/* False for anything else, such as a standard radio's RTCP. `symbol` points into the packet. */
bool repair_packet_read(struct repair_packet *out, const uint8_t *data, size_t size);

/* Returns the size. `out` has room for MAX_REPAIR octets. */
size_t repair_packet_write(const struct repair_packet *packet, uint8_t *out);
