#include "packet.h"

#include <string.h>

union address address_make(sa_family_t family, const void *host, uint16_t port)
{
    union address address = {.v6 = {.sin6_family = family, .sin6_port = htons(port)}};
    if (family == AF_INET)
        memcpy(&address.v4.sin_addr, host, sizeof address.v4.sin_addr);
    else
        memcpy(&address.v6.sin6_addr, host, sizeof address.v6.sin6_addr);
    return address;
}

const uint8_t *address_host(const union address *address, size_t *size)
{
    bool v4 = address->any.sa_family == AF_INET;
    *size = v4 ? sizeof address->v4.sin_addr : sizeof address->v6.sin6_addr;
    return v4 ? (const uint8_t *)&address->v4.sin_addr : address->v6.sin6_addr.s6_addr;
}

bool address_same_host(const union address *a, const union address *b)
{
    size_t size;
    const uint8_t *host_a = address_host(a, &size), *host_b = address_host(b, &size);
    return a->any.sa_family == b->any.sa_family && memcmp(host_a, host_b, size) == 0;
}

bool address_same(const union address *a, const union address *b)
{
    /* Both families keep the port in the same place. */
    return a->v4.sin_port == b->v4.sin_port && address_same_host(a, b);
}

bool address_is_multicast(const union address *address)
{
    size_t size;
    uint8_t first = address_host(address, &size)[0];
    return address->any.sa_family == AF_INET ? first >> 4 == 0xe : first == 0xff;
}
