/* The budget for trying packets that name a sender not heard before, whose keys must be derived.
 *
 * Failed trials may take half of the processor. While that is enough, every packet is tried.
 * When it is not, addresses that keep failing lose their turn first. */
#include <time.h>

#include "protection.h"

#define MAX_CREDIT (200 * MILLISECOND)
#define RESERVE (MAX_CREDIT / 2)          /* kept for quiet addresses */
#define FAILURE_WEIGHT (20 * MILLISECOND) /* so, quiet is under 50 failures a second */

/* Addresses share a fixed set of buckets, so junk has no table to fill. */
static int64_t *quiet_at(struct trials *trials, const struct packet *packet)
{
    size_t size;
    const uint8_t *host = address_host(&packet->peer, &size);
    uint32_t hash = trials->seed;
    for (size_t i = 0; i < size; i++)
        hash = (hash ^ hash >> 15 ^ host[i]) * UINT32_C(0x9E3779B1);
    return &trials->quiet_at[(hash >> 24) % SOURCE_BUCKETS];
}

bool trial_allowed(struct trials *trials, const struct packet *packet)
{
    if (packet->time > trials->credited_at) {
        trials->credit += (packet->time - trials->credited_at) / 2;
        trials->credited_at = packet->time;
    }
    if (trials->credit > MAX_CREDIT)
        trials->credit = MAX_CREDIT;
    bool noisy = *quiet_at(trials, packet) > packet->time + SECOND;
    return trials->credit > (noisy ? RESERVE : 0);
}

int64_t trial_clock(void)
{
    struct timespec used;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return used.tv_sec * SECOND + used.tv_nsec;
}

void trial_failed(struct trials *trials, const struct packet *packet, int64_t started)
{
    int64_t *quiet = quiet_at(trials, packet);
    if (*quiet < packet->time + 2 * SECOND)
        *quiet = (*quiet > packet->time ? *quiet : packet->time) + FAILURE_WEIGHT;
    trials->credit -= trial_clock() - started;
}
