#include "owners.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define MAX_AGE (100 * MILLISECOND)
#define BURST (500 * MILLISECOND) /* the unused time that may be saved up for reading */

enum {
    DUTY = 50,          /* reading takes at most one part of the time in this many */
    MAX_SOCKETS = 4096, /* of each IP version. Those beyond count as absent */
};

static const char *const TABLES[IP_VERSIONS] = {"/proc/thread-self/net/udp",
                                                "/proc/thread-self/net/udp6"};

static bool is_allowed(const struct owners *owners, uint32_t user)
{
    for (size_t i = 0; i < owners->user_count; i++)
        if (owners->users[i] == user)
            return true;
    return false;
}

static void read_table(struct owners *owners, int version)
{
    FILE *table = fopen(TABLES[version], "re");
    if (!table)
        return;
    char line[256], buffer[4096];
    setvbuf(table, buffer, _IOFBF, sizeof buffer); /* the kernel gives a page at a time */
    unsigned self = geteuid();
    for (int row = 0; row <= MAX_SOCKETS && fgets(line, sizeof line, table); row++) {
        unsigned short port;
        unsigned user;
        /* Between the local port and the user are the peer, the state, the queues and timers. */
        if (sscanf(line, "%*s %*[0-9A-F]:%hx %*s %*s %*s %*s %*s %u", &port, &user) != 2)
            continue;
        bool allowed = user == 0 || user == self || is_allowed(owners, user);
        uint8_t *bitmap = allowed ? owners->ports[version].allowed : owners->ports[version].barred;
        bitmap[port / 8] |= (uint8_t)(1 << port % 8);
    }
    fclose(table);
}

/* The kernel walks all its hash buckets for each table, so IPv6's is read only when needed. */
static void read_tables(struct owners *owners, int64_t now)
{
    if (now < owners->spent_until)
        return;
    memset(owners->ports, 0, sizeof owners->ports);
    read_table(owners, IPV4);
    if (owners->needs_ipv6)
        read_table(owners, IPV6);
    owners->has_ipv6 = owners->needs_ipv6;
    owners->needs_ipv6 = false;
    owners->read_at = now;
    if (owners->spent_until < now - BURST)
        owners->spent_until = now - BURST;
    int64_t cost = DUTY * (monotonic() - now);
    /* A process that was stopped while it read must not then trust that reading for long. */
    owners->spent_until += cost < BURST ? cost : BURST;
}

/* IPv4 decides if it has the port, since an IPv6 socket beside it may be for IPv6 alone. */
static enum on_owner look_up(struct owners *owners, uint16_t port)
{
    for (int version = IPV4; version <= IPV6; version++) {
        owners->needs_ipv6 |= version == IPV6;
        if (owners->ports[version].barred[port / 8] >> port % 8 & 1)
            return ON_BARRED;
        if (owners->ports[version].allowed[port / 8] >> port % 8 & 1)
            return ON_ALLOWED;
    }
    return ON_NOBODY;
}

void owners_allow(struct owners *owners, const uint32_t *users, size_t count)
{
    for (size_t i = 0; i < count; i++)
        owners->users[i] = users[i];
    owners->user_count = count;
    owners->read_at = owners->spent_until = 0;
}

enum on_owner owners_find(struct owners *owners, uint16_t port, bool recheck)
{
    int64_t now = monotonic();
    if (owners->read_at == 0 || now > owners->read_at + MAX_AGE)
        read_tables(owners, now);
    enum on_owner owner = look_up(owners, port);
    if ((recheck && owner != ON_ALLOWED) || (owner == ON_NOBODY && !owners->has_ipv6))
        read_tables(owners, now);
    return look_up(owners, port);
}
