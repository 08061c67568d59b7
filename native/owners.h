/* Whose socket has a loopback port. UDP carries no credentials, so the kernel's table is read. */
#pragma once

#include "base.h"

enum { IPV4, IPV6, IP_VERSIONS };
enum { PORT_BITMAP = 65536 / 8 };

/* All zeros allows root and this process's own user. */
struct owners {
    size_t user_count;
    uint32_t users[ON_MAX_USERS];
    int64_t read_at;     /* when the table was last read; 0 if it must be read again */
    int64_t spent_until; /* reading waits until then, so that it takes a bounded share of time */
    bool needs_ipv6;     /* since then, a port was sought that IPv4's table lacks */
    bool has_ipv6;       /* IPv6's table was read too */
    struct {
        uint8_t allowed[PORT_BITMAP], barred[PORT_BITMAP];
    } ports[IP_VERSIONS];
};

/* See on_loop_allow(). */
void owners_allow(struct owners *owners, const uint32_t *users, size_t count);

/* Who had the port at most 100 ms ago. With `recheck`, any answer but ON_ALLOWED is checked
 * against a new reading, since the socket may be newer than the last. */
enum on_owner owners_find(struct owners *owners, uint16_t port, bool recheck);
