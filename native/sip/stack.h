/* sofia-sip's transports and transactions behind one socket. cffi reads this file too. */

enum on_sip_kind {
    ON_SIP_STARTED, /* from the stack, once. `number` is 0, or why it could not start (errno) */
    ON_SIP_MESSAGE, /* either way. A request in, and each response to it, share a `number` */
    ON_SIP_OPENED,  /* from the stack: a new connection */
    ON_SIP_CLOSED,  /* from the stack: a connection has gone. To the stack: close it */
};

/* sofia-sip aborts if one TLS record, of up to 16 KiB, is larger than the largest message. */
enum { ON_SIP_MAX_MESSAGE = 32768, ON_SIP_MAX_CONNECTIONS = 2048 };

/* Each packet on the socket is this header, then any message's text. */
struct on_sip_header {
    uint32_t kind;
    uint32_t number;
    uint32_t connection; /* 0 for none: a server then uses UDP, and a client dials */
    uint32_t port;
    char host[48]; /* an IP address, in brackets if it is IPv6 */
};

/* Runs until the other end of `fd`, a blocking SOCK_SEQPACKET socket, is closed.
 *
 * A server has no `peer`, and listens at `url`, which lacks its scheme. A client does not listen.
 * Its `peer` is the name that the server's certificate must have.
 * `folder` holds cafile.pem, and a server's agent.pem. With NULL there is no TLS,
 * but TCP, and at a server UDP too. */
void on_sip_run(int fd, const char *url, const char *folder, const char *peer);
