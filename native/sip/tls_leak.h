/* Debian's sofia-sip never frees a connection's OpenSSL object, and so loses up to 45 KiB for each
 * connection. These functions free them. All act on the calling thread's objects only. */

#include <stdbool.h>

/* Call before the thread's first connection. */
bool tls_leak_watch(void);

/* Frees those whose descriptor has been used again, so at most one is left for each descriptor.
 * With `all`, once the agent has been destroyed, frees the rest too. */
void tls_leak_collect(bool all);
