#include "kdf_limit.h"

#include <time.h>

#define MAX_CREDIT (200 * MILLISECOND)
#define RESERVE (MAX_CREDIT / 2)          /* kept for quiet addresses */
#define FAILURE_WEIGHT (20 * MILLISECOND) /* a quiet address fails under 50 times a second */

/* Addresses share a fixed set of buckets, so junk has no table to fill. */
static int64_t *quiet_at(struct kdf_limit *limit, const struct packet *packet)
{
    size_t size;
    const uint8_t *host = address_host(&packet->peer, &size);
    uint32_t hash = limit->seed;
    for (size_t i = 0; i < size; i++)
        hash = (hash ^ hash >> 15 ^ host[i]) * UINT32_C(0x9E3779B1);
    return &limit->quiet_at[(hash >> 24) % SOURCE_BUCKETS];
}

bool kdf_allowed(struct kdf_limit *limit, const struct packet *packet)
{
    if (packet->time > limit->credited_at) {
        limit->credit += (packet->time - limit->credited_at) / 2;
        limit->credited_at = packet->time;
    }
    if (limit->credit > MAX_CREDIT)
        limit->credit = MAX_CREDIT;
    bool noisy = *quiet_at(limit, packet) > packet->time + SECOND;
    return limit->credit > (noisy ? RESERVE : 0);
}

int64_t kdf_cpu_time(void)
{
    struct timespec used;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return used.tv_sec * SECOND + used.tv_nsec;
}

void kdf_failed(struct kdf_limit *limit, const struct packet *packet, int64_t started)
{
    int64_t *quiet = quiet_at(limit, packet);
    if (*quiet < packet->time + 2 * SECOND)
        *quiet = (*quiet > packet->time ? *quiet : packet->time) + FAILURE_WEIGHT;
    limit->credit -= kdf_cpu_time() - started;
}
