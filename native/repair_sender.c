#include "repair_sender.h"

#include "pages.h"

#define LOSS_MEMORY (3 * SECOND)     /* a report of loss counts for this long */
#define IN_FLIGHT (25 * MILLISECOND) /* a request this soon after a symbol may have crossed it */

enum { BLOCKS = HISTORY / BLOCK, ONE = 256 };

/* Worse reports, true or forged, count as this. */
static const uint8_t MAX_LOSS[MEDIA] = {[ON_VIDEO] = ONE * 2 / 5, [ON_AUDIO] = ONE * 72 / 100};

/* Whatever listeners ask for, repair takes at most this percentage of the channel time that the
 * medium does, plus one burst of octets. Speech is small, and must reach the edge of range. */
static const int BUDGET_PERCENT[MEDIA] = {[ON_VIDEO] = 150, [ON_AUDIO] = 650};
enum { BUDGET_BURST = 24 * 1024 };

/* Symbols sent ahead for each packet that the worst listener loses, in tenths. Speech gets more,
 * since its symbols are small and it cannot wait. */
static const int AHEAD[MEDIA] = {[ON_VIDEO] = 13, [ON_AUDIO] = 22};

/* A symbol follows each this many packets, even with no loss. */
static const int STANDING[MEDIA] = {[ON_VIDEO] = BLOCK, [ON_AUDIO] = BLOCK / 2};

static struct sent_block *block_of(struct repair_sender *s, uint16_t sequence)
{
    return &s->blocks[sequence / BLOCK % BLOCKS];
}

static void owe(struct sent_block *block, int symbols, int64_t now)
{
    int room = MAX_ROWS - block->rows - block->owed;
    if (block->owed == 0)
        block->owed_since = now;
    block->owed = (uint8_t)(block->owed + (symbols < room ? symbols : room));
}

/* Turn what has been earned into symbols for the latest block. */
static void plan_ahead(struct repair_sender *s, int least, int64_t now)
{
    int symbols = (s->ahead + ONE / 2) / ONE;
    s->ahead -= symbols * ONE;
    s->plan_at = 0;
    owe(block_of(s, s->latest), symbols > least ? symbols : least, now);
}

void repair_sender_add(struct repair_sender *s, enum on_port medium, const uint8_t *data,
                       size_t size, int64_t now)
{
    uint16_t sequence = s->latest = get16(data + 2);
    struct sent_block *block = block_of(s, sequence);
    if (!s->started)
        s->budget = BUDGET_BURST / 2;
    if (!s->started || sequence % BLOCK == 0) /* rows go on from the last transmission's */
        *block = (struct sent_block){.first = sequence, .rows = sequence % BLOCK ? block->rows : 0};
    s->started = true;
    block->count++;
    erasure_pack(&s->history[sequence % HISTORY], data, size);

    s->budget += (int64_t)(size + PACKET_OVERHEAD) * BUDGET_PERCENT[medium] / 100;
    if (s->budget > BUDGET_BURST)
        s->budget = BUDGET_BURST;
    if (now > s->loss_at + LOSS_MEMORY) {
        s->loss /= 2;
        s->loss_at = now;
    }
    s->ahead += AHEAD[medium] * s->loss * ONE / (10 * (ONE - s->loss));
    /* Some symbols always go, since a listener that cannot be heard asks for none. */
    if ((sequence + 1) % STANDING[medium] == 0)
        plan_ahead(s, 1, now);
    else if (s->plan_at == 0 && s->loss >= NOTABLE_LOSS)
        s->plan_at = now + REPAIR_INTERVAL;
}

void repair_sender_request(struct repair_sender *s, const struct repair_packet *request,
                           int64_t now)
{
    struct sent_block *block = block_of(s, request->first);
    if (block->count == 0 || block->first / BLOCK != request->first / BLOCK || request->count == 0)
        return;
    if (request->loss >= s->loss) {
        uint8_t most = MAX_LOSS[request->medium];
        s->loss = request->loss < most ? request->loss : most;
        s->loss_at = now;
        s->loss_from = request->from;
    }
    int lacking = request->count < block->count ? request->count : block->count;
    int coming = block->owed;
    if (now < block->sent_at + IN_FLIGHT && request->row < block->rows)
        coming += block->rows - request->row;
    block->requested |= block->owed > 0;
    if (lacking <= coming)
        return;
    /* Symbols are lost too. Allow for that, and for more when a block keeps being asked for. */
    int spare =
        (lacking * s->loss + (block->rounds++ > 0 ? 2 * s->loss : 0)) * ONE / (ONE - s->loss);
    owe(block, lacking - coming + (spare + ONE / 2) / ONE, now);
    block->requested = true;
}

int64_t repair_sender_deadline(const struct repair_sender *s, int64_t delay)
{
    if (s->budget <= 0) /* the next packet earns more */
        return NEVER;
    int64_t earliest = s->plan_at ? s->plan_at + delay : NEVER;
    for (const struct sent_block *b = s->blocks; b < s->blocks + BLOCKS; b++) {
        int64_t due = b->owed_since + (b->requested ? 0 : delay);
        if (b->owed > 0 && due < earliest)
            earliest = due;
    }
    return earliest;
}

bool repair_sender_next(struct repair_sender *s, int64_t now, struct symbol *sum,
                        struct repair_packet *out)
{
    if (s->plan_at && now >= s->plan_at)
        plan_ahead(s, 0, s->plan_at);
    struct sent_block *block = NULL;
    for (int age = 0; age < BLOCKS; age++) { /* the oldest is nearest to being given up */
        struct sent_block *b = block_of(s, (uint16_t)(s->latest - age * BLOCK));
        if (now > b->owed_since + REPAIR_WAIT)
            b->owed = 0;
        if (b->owed > 0)
            block = b;
    }
    if (!block || s->budget <= 0)
        return false;
    sum->size = 0;
    for (unsigned i = block->first; i < block->first + (unsigned)block->count; i++)
        erasure_add(sum, erasure_weight(block->rows, i % BLOCK), &s->history[i % HISTORY]);
    *out = (struct repair_packet){
        .kind = REPAIR_SYMBOL,
        .first = block->first,
        .count = block->count,
        .row = block->rows++,
        .loss = s->loss,
        .symbol = sum->data,
        .symbol_size = sum->size,
    };
    block->requested &= --block->owed > 0;
    block->sent_at = now;
    s->budget -= (int64_t)(REPAIR_HEADER + sum->size + PACKET_OVERHEAD);
    return true;
}

void repair_sender_stop(struct repair_sender *s)
{
    if (s->started)
        pages_give_back(s->history, sizeof s->history);
    for (struct sent_block *b = s->blocks; b < s->blocks + BLOCKS; b++)
        b->count = b->owed = 0;
    s->started = false;
    s->plan_at = s->ahead = 0;
}
