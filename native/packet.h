/* Packets, batches of them, and IPv4 or IPv6 addresses. */
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include "base.h"

enum { BATCH = 32 }; /* the most datagrams that one system call reads or sends */

enum { MAX_DATAGRAM = 65536 }; /* octets: no UDP payload is longer */

/* What a packet costs on the channel besides its UDP payload, in octets: the IPv4 and UDP headers,
 * and Wi-Fi's preamble, back-off and MAC header, which take 0.8 ms at 1 Mbit/s. */
enum { IPV4_HEADERS = 28, IPV6_HEADERS = 48, PACKET_OVERHEAD = IPV4_HEADERS + ON_LINK_OVERHEAD };

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* A datagram. It does not own its data: a part that keeps a packet must copy the data. */
struct packet {
    uint8_t *data;
    size_t size;
    int64_t time;            /* of arrival */
    union address peer;      /* its source or destination; zero for a connected socket's */
    struct on_sender sender; /* set once it has authenticated */
    bool looks_protected;    /* it arrived in a clear group, but ends as SRTP does */
};

struct batch {
    size_t count;
    bool full; /* more may be waiting in the socket */
    struct packet packets[BATCH];
};

/* `host` has 4 octets for AF_INET, and 16 for AF_INET6. */
union address address_make(sa_family_t family, const void *host, uint16_t port);

/* The octets of the IP address. Their number is stored in `size`. */
const uint8_t *address_host(const union address *address, size_t *size);

bool address_same_host(const union address *a, const union address *b);
bool address_same(const union address *a, const union address *b); /* host and port */
bool address_is_multicast(const union address *address);
