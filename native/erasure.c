#include "erasure.h"

#include <isa-l/erasure_code.h>
#include <string.h>

enum { SEQUENCE_AT = 2, SMALLEST = 12, TABLE = 32 };

void erasure_pack(struct symbol *symbol, const uint8_t *data, size_t size)
{
    symbol->size = size;
    memcpy(symbol->data, data, size);
    put16(symbol->data + SEQUENCE_AT, (uint16_t)size);
}

size_t erasure_unpack(const struct symbol *symbol, uint16_t sequence, uint8_t *out)
{
    size_t size = symbol->size < SMALLEST ? 0 : get16(symbol->data + SEQUENCE_AT);
    if (size < SMALLEST || size > symbol->size)
        return 0;
    memcpy(out, symbol->data, size);
    put16(out + SEQUENCE_AT, sequence);
    return size;
}

/* This is the entry that gf_gen_cauchy1_matrix() gives. */
uint8_t erasure_weight(unsigned row, unsigned column)
{
    return gf_inv((uint8_t)((BLOCK + row) ^ column));
}

void erasure_add(struct symbol *sum, uint8_t weight, const struct symbol *symbol)
{
    if (sum->size < symbol->size) {
        memset(sum->data + sum->size, 0, symbol->size - sum->size);
        sum->size = symbol->size;
    }
    uint8_t table[TABLE], *out = sum->data;
    ec_init_tables(1, 1, &weight, table);
    ec_encode_data_update((int)symbol->size, 1, 1, 0, table, (uint8_t *)symbol->data, &out);
}

bool erasure_solve(size_t count, uint8_t *weights, struct symbol *const *sums,
                   struct symbol *const *unknowns)
{
    uint8_t inverse[BLOCK * BLOCK];
    if (gf_invert_matrix(weights, inverse, (int)count) != 0)
        return false;
    for (size_t i = 0; i < count; i++) {
        unknowns[i]->size = 0;
        for (size_t j = 0; j < count; j++)
            erasure_add(unknowns[i], inverse[i * count + j], sums[j]);
    }
    return true;
}
