/* A Reed-Solomon erasure code with a Cauchy matrix, on ISA-L. No I/O.
 *
 * A block is BLOCK consecutive RTP sequence numbers, starting at a multiple of BLOCK. Each packet
 * is one column. A repair symbol is one row: a weighted sum of the packets that had been sent of
 * its block. Any n repair symbols that cover n lost packets give them back. */
#pragma once

#include "base.h"

enum { BLOCK = 16, MAX_ROWS = 160 };

/* A packet or a sum of packets. It counts as zeros beyond `size`. */
struct symbol {
    size_t size;
    uint8_t data[ON_MAX_MEDIA];
};

/* Store an RTP packet. Its size takes the place of its sequence number, which its column tells. */
void erasure_pack(struct symbol *symbol, const uint8_t *data, size_t size);

/* Copy the packet back out, and return its size. 0 if the symbol does not hold a packet. */
size_t erasure_unpack(const struct symbol *symbol, uint16_t sequence, uint8_t *out);

/* The weight of a column in a row. */
uint8_t erasure_weight(unsigned row, unsigned column);

/* Add `weight` times `symbol` to `sum`. Adding the same again takes it out. */
void erasure_add(struct symbol *sum, uint8_t weight, const struct symbol *symbol);

/* Find `count` unknown symbols from as many sums of them. `weights` has a row for each sum, and is
 * overwritten. False, with nothing else changed, if the sums do not determine them. */
bool erasure_solve(size_t count, uint8_t *weights, struct symbol *const *sums,
                   struct symbol *const *unknowns);
