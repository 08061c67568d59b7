#include "repair_receiver.h"

#include <string.h>

#include "pages.h"
#include "rtp.h"

#define SETTLE (12 * MILLISECOND)  /* after a symbol, in which the next may be on its way */
#define RETRY (45 * MILLISECOND)   /* after a request, in which its answer should come */
#define BACKOFF (30 * MILLISECOND) /* the longest random delay of a request for one symbol */

#define OUTAGE (300 * MILLISECOND) /* what was lost in a silence this long is too old to repair */

enum { BLOCKS = WINDOW / BLOCK, LOSS_AVERAGE = 64 };
/* A longer gap counts as no more loss: it says little of the next packets. */
enum { SHORT_GAP = 4 };
enum { PROBATION = 3 }; /* packets in a row that show a jump of the numbers to be real */
enum { MAX_WAITING = WINDOW - BLOCK }; /* leaves the start of the oldest block for decoding */

typedef uint32_t columns; /* a bit for each packet of a block */

void repair_receiver_init(struct repair_receiver *r, struct on_counters *counters,
                          deliver_function *deliver, void *context, uint32_t seed)
{
    r->counters = counters;
    r->deliver = deliver;
    r->context = context;
    r->random = seed | 1;
}

int64_t repair_receiver_backoff(struct repair_receiver *r, int64_t most)
{
    uint32_t largest = 0;
    for (int draw = 0; draw < 2; draw++) { /* xorshift32 */
        r->random ^= r->random << 13;
        r->random ^= r->random >> 17;
        r->random ^= r->random << 5;
        if (r->random > largest)
            largest = r->random;
    }
    return most * (largest >> 22) >> 10;
}

static struct received_block *block_of(struct repair_receiver *r, uint16_t sequence)
{
    return &r->blocks[sequence / BLOCK % BLOCKS];
}

/* Whether the block of this number is one that is still being delivered. */
static bool is_current(const struct repair_receiver *r, uint16_t sequence)
{
    uint16_t oldest = r->next / BLOCK * BLOCK;
    return r->started &&
           (uint16_t)(sequence / BLOCK * BLOCK - oldest) < (uint16_t)(r->end - oldest);
}

/* The packets that have not come, of `count` from `first` on. */
static columns missing(const struct repair_receiver *r, uint16_t first, unsigned count)
{
    columns found = 0;
    for (unsigned i = first; i < first + count; i++)
        found |= (columns)!r->slots[i % WINDOW].present << i % BLOCK;
    return found;
}

/* The unknown packets in a kept symbol, if it is of this block. */
static columns unknowns_in(const struct repair_receiver *r, size_t place, uint16_t sequence)
{
    const struct kept_symbol *k = &r->kept[place];
    return k->first / BLOCK == sequence / BLOCK ? missing(r, k->first, k->count) : 0;
}

/* How many more symbols the block needs. 0 if no packet of it is being waited for. */
static int lacking(struct repair_receiver *r, uint16_t sequence)
{
    uint16_t first = block_of(r, sequence)->first;
    unsigned known = (uint16_t)(r->end - first), rest = BLOCK - first % BLOCK;
    columns lost = missing(r, first, known < rest ? known : rest);
    if ((first / BLOCK == r->next / BLOCK ? lost >> r->next % BLOCK : lost) == 0)
        return 0;
    int count = __builtin_popcount(lost);
    for (size_t place = 0; place < KEPT_SYMBOLS; place++)
        count -= unknowns_in(r, place, sequence) != 0;
    return count > 1 ? count : 1;
}

/* Those who lack most ask first, and their requests then serve the rest. */
static void ask_after(struct repair_receiver *r, uint16_t sequence, int64_t time)
{
    int count = lacking(r, sequence);
    block_of(r, sequence)->ask_at = count ? time + repair_receiver_backoff(r, BACKOFF / count) : 0;
}

/* Deliver the next packet, or give it up. */
static void advance(struct repair_receiver *r)
{
    uint16_t sequence = r->next++;
    uint8_t data[ON_MAX_MEDIA];
    struct packet packet = {.data = data, .time = r->slots[sequence % WINDOW].time};
    if (r->slots[sequence % WINDOW].present)
        packet.size = erasure_unpack(&r->packets[sequence % WINDOW], sequence, data);
    bool valid = rtp_classify(data, packet.size) != RTP_INVALID; /* a forged symbol gives junk */
    if (valid)
        r->deliver(r->context, &packet, r->after_loss);
    r->counters->media_unrepaired += !valid;
    r->after_loss = !valid;
    if (r->next % BLOCK != 0)
        return;
    block_of(r, sequence)->ask_at = 0;
    for (struct kept_symbol *k = r->kept; k < r->kept + KEPT_SYMBOLS; k++)
        if (k->first / BLOCK == sequence / BLOCK)
            k->count = 0;
}

static void deliver_ready(struct repair_receiver *r)
{
    while (r->next != r->end && r->slots[r->next % WINDOW].present)
        advance(r);
}

/* Learn that the talker has sent everything before `end`. `last_came` spares that one a request. */
static void extend(struct repair_receiver *r, uint16_t end, bool last_came, int64_t now)
{
    for (int count = 0; (int16_t)(end - r->end) > 0; count++) {
        if ((uint16_t)(r->end - r->next) == MAX_WAITING)
            advance(r);
        uint16_t sequence = r->end++;
        struct received_block *block = block_of(r, sequence);
        if (sequence % BLOCK == 0)
            *block = (struct received_block){.first = sequence};
        r->slots[sequence % WINDOW].present = false;
        r->slots[sequence % WINDOW].time = now;
        bool lost = !(last_came && r->end == end);
        if (!lost || count < SHORT_GAP)
            r->loss = (uint16_t)(r->loss + ((lost ? UINT16_MAX : 0) - r->loss) / LOSS_AVERAGE);
        if (r->partner)
            r->partner->loss = r->loss;
        if (lost && block->ask_at == 0)
            ask_after(r, sequence, now + (r->talker_sends_ahead ? REPAIR_INTERVAL : 0));
    }
}

/* Recover the packets in `wanted` from the kept symbols that have no other unknowns. */
static void solve(struct repair_receiver *r, uint16_t sequence, columns wanted)
{
    size_t count = (size_t)__builtin_popcount(wanted), rows = 0, found = 0;
    uint16_t base = sequence / BLOCK * BLOCK;
    uint8_t weights[BLOCK * BLOCK], *weight = weights;
    struct symbol *sums[BLOCK], *unknowns[BLOCK];
    for (size_t place = 0; rows < count; place++) {
        struct kept_symbol *k = &r->kept[place];
        columns unknown = unknowns_in(r, place, sequence);
        if (unknown == 0 || unknown & ~wanted)
            continue;
        for (unsigned i = k->first; i < k->first + (unsigned)k->count; i++)
            if (r->slots[i % WINDOW].present)
                erasure_add(&r->sums[place], erasure_weight(k->row, i % BLOCK),
                            &r->packets[i % WINDOW]);
        for (unsigned column = 0; column < BLOCK; column++)
            if (wanted >> column & 1)
                *weight++ = unknown >> column & 1 ? erasure_weight(k->row, column) : 0;
        sums[rows++] = &r->sums[place];
        k->count = 0; /* used up, even in the rare case that the symbols are not independent */
    }
    for (unsigned column = 0; column < BLOCK; column++)
        if (wanted >> column & 1)
            unknowns[found++] = &r->packets[(base + column) % WINDOW];
    if (!erasure_solve(count, weights, sums, unknowns))
        return;
    for (unsigned column = 0; column < BLOCK; column++)
        if (wanted >> column & 1) {
            r->slots[(base + column) % WINDOW].present = true;
            r->counters->media_repaired += (int16_t)(base + column - r->next) >= 0;
        }
}

/* The smallest set of unknown packets that has as many symbols as members, or 0. */
static columns solvable(const struct repair_receiver *r, uint16_t sequence)
{
    columns unknown[KEPT_SYMBOLS], best = 0;
    for (size_t i = 0; i < KEPT_SYMBOLS; i++)
        unknown[i] = unknowns_in(r, i, sequence);
    for (size_t i = 0; i < KEPT_SYMBOLS; i++) {
        int symbols = 0, size = __builtin_popcount(unknown[i]);
        for (size_t j = 0; size > 0 && j < KEPT_SYMBOLS; j++)
            symbols += unknown[j] != 0 && !(unknown[j] & ~unknown[i]);
        if (size > 0 && symbols >= size && (best == 0 || size < __builtin_popcount(best)))
            best = unknown[i];
    }
    return best;
}

static void recover(struct repair_receiver *r, uint16_t sequence)
{
    for (columns wanted; (wanted = solvable(r, sequence));)
        solve(r, sequence, wanted);
    if (lacking(r, sequence) == 0)
        block_of(r, sequence)->ask_at = 0;
}

void repair_receiver_flush(struct repair_receiver *r)
{
    while (r->next != r->end)
        advance(r);
}

void repair_receiver_start(struct repair_receiver *r, uint16_t first)
{
    repair_receiver_flush(r);
    memset(r->slots, 0, sizeof r->slots);
    memset(r->blocks, 0, sizeof r->blocks);
    memset(r->kept, 0, sizeof r->kept);
    r->started = true;
    r->heard_at = r->strays = 0;
    r->next = r->end = block_of(r, first)->first = first;
}

/* False for a packet whose number is far from the stream's, unless the stream has really moved
 * there (RFC 3550 A.1). One stray packet must not make all the real ones look old. */
static bool synchronise(struct repair_receiver *r, uint16_t sequence, int64_t now)
{
    int ahead = (int16_t)(sequence - r->end);
    bool passed = (int16_t)(sequence - r->next) < 0;
    bool stray =
        ahead > WINDOW || ahead < -WINDOW || (passed && !r->slots[sequence % WINDOW].present);
    r->strays = !stray ? 0 : (uint16_t)(sequence - r->last_stray - 1) < BLOCK ? r->strays + 1 : 1;
    r->last_stray = sequence;
    if (r->started && stray && r->strays < PROBATION)
        return false;
    bool outage = ahead > SHORT_GAP && now > r->heard_at + OUTAGE && r->heard_at != 0;
    if (!r->started || stray || outage) {
        bool was_started = r->started;
        r->counters->media_unrepaired += was_started && ahead > 0 ? (unsigned)ahead : 0;
        repair_receiver_start(r, sequence);
        r->after_loss = was_started;
    }
    r->heard_at = now;
    return true;
}

void repair_receiver_add(struct repair_receiver *r, const struct packet *packet)
{
    uint16_t sequence = rtp_sequence(packet->data);
    if (!synchronise(r, sequence, packet->time)) {
        r->counters->media_duplicates++;
        return;
    }
    extend(r, (uint16_t)(sequence + 1), true, packet->time);
    if (!is_current(r, sequence) || r->slots[sequence % WINDOW].present) {
        r->counters->media_duplicates++;
        return;
    }
    erasure_pack(&r->packets[sequence % WINDOW], packet->data, packet->size);
    r->slots[sequence % WINDOW].present = true;
    if (block_of(r, sequence)->ask_at != 0)
        recover(r, sequence);
    deliver_ready(r);
}

/* The talker has pressed again, and can no longer repair what it sent before `first`. */
static void begin_transmission(struct repair_receiver *r, uint16_t first)
{
    if ((int16_t)(first - r->end) >= 0) {
        repair_receiver_start(r, first);
    } else if ((int16_t)(first - r->next) > 0) { /* its media has overtaken the announcement */
        while (r->next != first)
            advance(r);
        block_of(r, first)->first = first;
        deliver_ready(r);
    }
}

void repair_receiver_symbol(struct repair_receiver *r, const struct repair_packet *p, int64_t now)
{
    uint16_t end = (uint16_t)(p->first + p->count);
    if (!r->started || (int16_t)(end - r->end) > 2 * BLOCK)
        return;
    if (p->count == 0) {
        begin_transmission(r, p->first);
        return;
    }
    if (now > r->heard_at + OUTAGE && (int16_t)(end - r->end) > SHORT_GAP && r->heard_at != 0)
        return; /* the next media packet ends the outage */
    if (r->heard_at != 0) /* at the edge of range, symbols may be all that arrives for a while */
        r->heard_at = now;
    r->talker_sends_ahead = p->loss >= NOTABLE_LOSS;
    extend(r, end, false, now);
    if (is_current(r, p->first)) {
        struct received_block *block = block_of(r, p->first);
        if (p->first < block->first)
            block->first = p->first;
        bool is_new = p->row >= block->next_row;
        size_t place = 0;
        while (place < KEPT_SYMBOLS && missing(r, r->kept[place].first, r->kept[place].count))
            place++;
        if (is_new && place < KEPT_SYMBOLS && missing(r, p->first, p->count)) {
            r->kept[place] = (struct kept_symbol){p->first, p->count, p->row};
            r->sums[place].size = p->symbol_size;
            memcpy(r->sums[place].data, p->symbol, p->symbol_size);
            recover(r, p->first);
            ask_after(r, p->first, now + SETTLE);
        }
        if (is_new)
            block->next_row = (uint8_t)(p->row + 1);
    }
    deliver_ready(r);
}

void repair_receiver_overhear(struct repair_receiver *r, const struct repair_packet *p, int64_t now)
{
    if (is_current(r, p->first) && p->count >= lacking(r, p->first))
        ask_after(r, p->first, now + RETRY);
}

static int64_t give_up_at(const struct repair_receiver *r)
{
    int64_t missed = r->slots[r->next % WINDOW].time;
    return r->next == r->end ? NEVER
                             : missed + (missed < r->asks_until ? REPAIR_WAIT : REORDER_WAIT);
}

int64_t repair_receiver_deadline(const struct repair_receiver *r)
{
    int64_t earliest = give_up_at(r);
    for (int i = 0; r->next != r->end && i < BLOCKS; i++) {
        int64_t due = r->blocks[i].ask_at;
        if (due != 0 && due < r->asks_until && due < earliest)
            earliest = due;
    }
    return earliest;
}

bool repair_receiver_tick(struct repair_receiver *r, int64_t now, struct repair_packet *request)
{
    while (now >= give_up_at(r)) {
        advance(r);
        deliver_ready(r);
    }
    for (int age = 0; r->next != r->end && age < BLOCKS; age++) {
        struct received_block *block = block_of(r, (uint16_t)(r->next + age * BLOCK));
        if (block->ask_at == 0 || block->ask_at > now || block->ask_at >= r->asks_until)
            continue;
        int count = lacking(r, block->first);
        ask_after(r, block->first, now + RETRY);
        if (count == 0)
            continue;
        *request = (struct repair_packet){
            .kind = REPAIR_REQUEST,
            .first = block->first,
            .count = (uint8_t)count,
            .row = block->next_row,
            .loss = (uint8_t)(r->loss >> 8),
        };
        return true;
    }
    return false;
}

void repair_receiver_stop(struct repair_receiver *r)
{
    r->next = r->end;
    if (r->started) {
        pages_give_back(r->packets, sizeof r->packets);
        pages_give_back(r->sums, sizeof r->sums);
    }
    r->started = r->after_loss = r->talker_sends_ahead = false;
}
