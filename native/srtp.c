/* libsrtp2's sessions would not do here. A session cannot start SRTCP at a random index. It must
 * also be created, and given the packet's ROC, before a new sender's packet has authenticated. */
#include "srtp.h"

#include <errno.h>
#include <string.h>

/* configuration.h is new in OpenSSL 3, and is installed for each architecture separately. */
#if defined(OFFNET_REQUIRE_SRTP) || (__has_include(<openssl/configuration.h>) && !defined(OFFNET_NO_SRTP))
#include <dlfcn.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>

#define FUNCTIONS(X)                                                                               \
    X(EVP_CIPHER_fetch)                                                                            \
    X(EVP_CIPHER_CTX_new)                                                                          \
    X(EVP_CIPHER_CTX_free)                                                                         \
    X(EVP_CIPHER_CTX_ctrl)                                                                         \
    X(EVP_CipherInit_ex2)                                                                          \
    X(EVP_CipherUpdate)                                                                            \
    X(EVP_CipherFinal_ex)                                                                          \
    X(EVP_sha256)                                                                                  \
    X(HMAC)

/* Loaded at the first key, so that a daemon with only clear groups never maps libcrypto. */
static struct {
#define DECLARE(name) __typeof__(&name) name;
    FUNCTIONS(DECLARE)
    EVP_CIPHER *gcm, *ctr;
} lib;

enum { DECRYPT, ENCRYPT };

/* Ciphers that already have their key, so that a packet need only set its nonce. There is room for
 * the SRTP and SRTCP keys of this radio and of as many senders as can be played. */
enum { CACHED = 2 * (1 + ON_MAX_SLOTS) };
static struct cached_cipher {
    EVP_CIPHER_CTX *context;
    uint8_t key[16];
    uint64_t used; /* the value of `uses` at its latest use; 0 while it has no key */
} cache[CACHED];
static uint64_t uses;

int on_protection_load(void)
{
    if (lib.gcm && lib.ctr)
        return 0;
    void *crypto = dlopen("libcrypto.so.3", RTLD_NOW);
    if (!crypto)
        return -ELIBACC;
#define FIND(name)                                                                                 \
    if (!(lib.name = dlsym(crypto, #name)))                                                        \
        return -ELIBBAD;
    FUNCTIONS(FIND)
    lib.gcm = lib.gcm ? lib.gcm : lib.EVP_CIPHER_fetch(NULL, "AES-128-GCM", NULL);
    lib.ctr = lib.ctr ? lib.ctr : lib.EVP_CIPHER_fetch(NULL, "AES-128-CTR", NULL);
    return lib.gcm && lib.ctr ? 0 : -ELIBBAD;
}

/* One round of the MIKEY PRF (RFC 3830 4.1.2), with HMAC-SHA-256. */
static bool prf(const struct on_key *key, uint32_t constant, uint8_t cs_id, uint32_t csb_id,
                uint8_t out[32])
{
    uint8_t text[32 + 9 + sizeof key->rand], *label = text + 32;
    put32(label, constant);
    label[4] = cs_id;
    put32(label + 5, csb_id);
    memcpy(label + 9, key->rand, key->rand_size);
    size_t size = 9 + key->rand_size;
    const EVP_MD *sha256 = lib.EVP_sha256();
    return lib.HMAC(sha256, key->secret, (int)key->secret_size, label, size, text, NULL) &&
           lib.HMAC(sha256, key->secret, (int)key->secret_size, text, 32 + size, out, NULL);
}

/* The key derivation of RFC 3711 4.3: the start of the key stream of `ctr`, for one label. */
static bool expand(EVP_CIPHER_CTX *ctr, const uint8_t *master_salt, uint8_t label, uint8_t *out,
                   int size)
{
    static const uint8_t zeros[16];
    uint8_t block[16] = {0};
    memcpy(block, master_salt, NONCE);
    block[7] ^= label;
    return lib.EVP_CipherInit_ex2(ctr, NULL, NULL, block, ENCRYPT, NULL) &&
           lib.EVP_CipherUpdate(ctr, out, &size, zeros, size);
}

bool srtp_derive(struct session_keys *out, const struct on_key *key, uint8_t cs_id, uint32_t csb_id,
                 bool control)
{
    uint8_t master[32], salt[32];
    EVP_CIPHER_CTX *ctr = lib.EVP_CIPHER_CTX_new();
    bool done = ctr && prf(key, 0x2AD01C64, cs_id, csb_id, master) &&
                prf(key, 0x39A2C14B, cs_id, csb_id, salt) &&
                lib.EVP_CipherInit_ex2(ctr, lib.ctr, master, NULL, ENCRYPT, NULL) &&
                expand(ctr, salt, control ? 3 : 0, out->key, sizeof out->key) &&
                expand(ctr, salt, control ? 5 : 2, out->salt, sizeof out->salt);
    lib.EVP_CIPHER_CTX_free(ctr);
    explicit_bzero(master, sizeof master);
    return done;
}

/* A GCM cipher with this key, or NULL. A new key replaces the one that was used longest ago. */
static EVP_CIPHER_CTX *cipher_for(const struct session_keys *session)
{
    struct cached_cipher *oldest = cache;
    for (struct cached_cipher *c = cache; c < cache + CACHED; c++) {
        if (c->used && memcmp(c->key, session->key, sizeof c->key) == 0) {
            c->used = ++uses;
            return c->context;
        }
        if (c->used < oldest->used)
            oldest = c;
    }
    const EVP_CIPHER *type = oldest->used ? NULL : lib.gcm; /* NULL keeps the context's own */
    oldest->used = 0;
    if (!oldest->context && !(oldest->context = lib.EVP_CIPHER_CTX_new()))
        return NULL;
    if (!lib.EVP_CipherInit_ex2(oldest->context, type, session->key, NULL, ENCRYPT, NULL))
        return NULL;
    memcpy(oldest->key, session->key, sizeof oldest->key);
    oldest->used = ++uses;
    return oldest->context;
}

void srtp_forget_keys(void)
{
    for (struct cached_cipher *c = cache; c < cache + CACHED; c++)
        if (c->context)
            lib.EVP_CIPHER_CTX_free(c->context); /* which erases its key */
    explicit_bzero(cache, sizeof cache);
}

/* Set the nonce and the associated data (RFC 7714 8 and 9), and run the body through into `out`.
 * Returns the cipher, for the caller to finish, or NULL. */
static EVP_CIPHER_CTX *transform(const struct session_keys *session, const struct srtp_packet *srtp,
                                 int direction, uint8_t *out)
{
    uint8_t nonce[NONCE] = {0}, word[4];
    put32(nonce + 2, srtp->ssrc);
    put16(nonce + 6, (uint16_t)(srtp->index >> 32));
    put32(nonce + 8, (uint32_t)srtp->index);
    for (int i = 0; i < NONCE; i++)
        nonce[i] ^= session->salt[i];
    put32(word, ENCRYPTED | (uint32_t)srtp->index);
    EVP_CIPHER_CTX *gcm = cipher_for(session);
    int size;
    bool done = gcm && lib.EVP_CipherInit_ex2(gcm, NULL, NULL, nonce, direction, NULL) &&
                lib.EVP_CipherUpdate(gcm, NULL, &size, srtp->data, (int)srtp->header) &&
                (!srtp->control || lib.EVP_CipherUpdate(gcm, NULL, &size, word, sizeof word)) &&
                lib.EVP_CipherUpdate(gcm, out, &size, srtp->data + srtp->header, (int)srtp->body);
    return done ? gcm : NULL;
}

bool srtp_encrypt(const struct session_keys *session, const struct srtp_packet *srtp)
{
    uint8_t *body = srtp->data + srtp->header, *tag = body + srtp->body;
    EVP_CIPHER_CTX *gcm = transform(session, srtp, ENCRYPT, body);
    int size;
    return gcm && lib.EVP_CipherFinal_ex(gcm, tag, &size) &&
           lib.EVP_CIPHER_CTX_ctrl(gcm, EVP_CTRL_AEAD_GET_TAG, TAG, tag) > 0;
}

bool srtp_decrypt(const struct session_keys *session, const struct srtp_packet *srtp)
{
    uint8_t *body = srtp->data + srtp->header, clear[ON_MAX_CONTROL];
    EVP_CIPHER_CTX *gcm = transform(session, srtp, DECRYPT, clear);
    int size;
    if (!gcm || lib.EVP_CIPHER_CTX_ctrl(gcm, EVP_CTRL_AEAD_SET_TAG, TAG, body + srtp->body) <= 0 ||
        !lib.EVP_CipherFinal_ex(gcm, clear + srtp->body, &size))
        return false;
    memcpy(body, clear, srtp->body);
    return true;
}

#else /* Without OpenSSL's headers, the build runs clear groups and refuses keyed ones. */
#pragma GCC diagnostic ignored "-Wunused-parameter"

int on_protection_load(void)
{
    return -ENOSYS;
}

bool srtp_derive(struct session_keys *out, const struct on_key *key, uint8_t cs_id, uint32_t csb_id,
                 bool control)
{
    return false;
}

bool srtp_encrypt(const struct session_keys *session, const struct srtp_packet *srtp)
{
    return false;
}

bool srtp_decrypt(const struct session_keys *session, const struct srtp_packet *srtp)
{
    return false;
}

void srtp_forget_keys(void)
{
}
#endif
