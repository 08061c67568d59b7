#include "tls_leak.h"

#include <openssl/ssl.h>
#include <pthread.h>
#include <stdlib.h>

struct entry {
    struct entry *older;
    SSL *ssl; /* NULL once it is freed, as a mended sofia-sip would do */
    bool is_new;
};

static int slot = -1;
static _Thread_local bool is_watched;
static _Thread_local struct entry *newest;

static void made(void *ssl, void *old, CRYPTO_EX_DATA *data, int index, long number, void *pointer)
{
    (void)old, (void)number, (void)pointer;
    struct entry *entry = is_watched ? malloc(sizeof *entry) : NULL;
    if (entry && CRYPTO_set_ex_data(data, index, entry)) {
        *entry = (struct entry){newest, ssl, true};
        newest = entry;
    } else {
        free(entry);
    }
}

static void freed(void *ssl, void *entry, CRYPTO_EX_DATA *data, int index, long number, void *any)
{
    (void)ssl, (void)data, (void)index, (void)number, (void)any;
    if (entry)
        ((struct entry *)entry)->ssl = NULL;
}

static void install(void)
{
    slot = SSL_get_ex_new_index(0, NULL, made, NULL, freed);
}

bool tls_leak_watch(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, install);
    return is_watched = slot >= 0;
}

/* In place of SSL_free, sofia-sip dropped one of the object's two references to each of these. */
static void release(SSL *ssl)
{
    SSL_CTX_up_ref(SSL_get_SSL_CTX(ssl));
    if (SSL_get_rbio(ssl))
        BIO_up_ref(SSL_get_rbio(ssl));
    SSL_free(ssl);
}

void tls_leak_collect(bool all)
{
    for (struct entry *each = newest; each && each->is_new; each = each->older) {
        each->is_new = false;
        int fd = each->ssl ? SSL_get_fd(each->ssl) : -1;
        for (struct entry *old = each->older; fd >= 0 && old; old = old->older)
            if (old->ssl && SSL_get_fd(old->ssl) == fd)
                release(old->ssl);
    }
    for (struct entry **link = &newest, *each; (each = *link);) {
        if (all && each->ssl)
            release(each->ssl);
        if (each->ssl) {
            link = &each->older;
        } else {
            *link = each->older;
            free(each);
        }
    }
}
