/* Key derivation (TS 33.180 7.4) and AEAD_AES_128_GCM (RFC 7714), on libsrtp2's ciphers.
 *
 * Its ciphers and not its sessions: a session cannot start SRTCP at a random index, and must be
 * built, and told the unauthenticated ROC, before a stranger's packet can be tried. */
#include <errno.h>
#include <string.h>

#include "protection.h"

#if defined(OFFNET_REQUIRE_SRTP) || (__has_include(<srtp2/cipher.h>) && !defined(OFFNET_NO_SRTP))
#include <dlfcn.h>
#include <srtp2/cipher.h>

/* Loaded at the first key, so that a clear daemon never pays for libsrtp2 and NSS. */
static struct {
    __typeof__(&srtp_init) srtp_init;
    __typeof__(&srtp_cipher_type_alloc) srtp_cipher_type_alloc;
    __typeof__(&srtp_cipher_init) srtp_cipher_init;
    __typeof__(&srtp_cipher_set_iv) srtp_cipher_set_iv;
    __typeof__(&srtp_cipher_set_aad) srtp_cipher_set_aad;
    __typeof__(&srtp_cipher_output) srtp_cipher_output;
    __typeof__(&srtp_cipher_encrypt) srtp_cipher_encrypt;
    __typeof__(&srtp_cipher_decrypt) srtp_cipher_decrypt;
    __typeof__(&srtp_cipher_get_tag) srtp_cipher_get_tag;
    const srtp_cipher_type_t *srtp_aes_gcm_128, *srtp_aes_icm_128;
    /* libsrtp2 has no SHA-256. These are OpenSSL's, which Python's hmac has loaded already. */
    const void *(*EVP_sha256)(void);
    uint8_t *(*HMAC)(const void *, const void *, int, const uint8_t *, size_t, uint8_t *,
                     unsigned *);
} lib;

static srtp_cipher_t *gcm, *counter_mode;
static struct session loaded; /* what `gcm` is keyed with, if `is_loaded` */
static bool is_loaded;

#define FIND(library, name) (lib.name = dlsym(library, #name))

int on_protection_load(void)
{
    if (gcm)
        return 0;
    void *srtp = dlopen("libsrtp2.so.1", RTLD_NOW), *crypto = dlopen("libcrypto.so.3", RTLD_NOW);
    if (!srtp || !crypto)
        return -ELIBACC;
    bool usable =
        FIND(srtp, srtp_init) && FIND(srtp, srtp_cipher_type_alloc) &&
        FIND(srtp, srtp_cipher_init) && FIND(srtp, srtp_cipher_set_iv) &&
        FIND(srtp, srtp_cipher_set_aad) && FIND(srtp, srtp_cipher_output) &&
        FIND(srtp, srtp_cipher_encrypt) && FIND(srtp, srtp_cipher_decrypt) &&
        FIND(srtp, srtp_cipher_get_tag) && FIND(srtp, srtp_aes_gcm_128) &&
        FIND(srtp, srtp_aes_icm_128) && FIND(crypto, EVP_sha256) && FIND(crypto, HMAC) &&
        !lib.srtp_init() && /* which runs the ciphers' self-tests */
        !lib.srtp_cipher_type_alloc(lib.srtp_aes_icm_128, &counter_mode,
                                    SRTP_AES_ICM_128_KEY_LEN_WSALT, 0) &&
        !lib.srtp_cipher_type_alloc(lib.srtp_aes_gcm_128, &gcm, SRTP_AES_GCM_128_KEY_LEN_WSALT,
                                    TAG);
    return usable ? 0 : -ELIBBAD;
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
    const void *sha256 = lib.EVP_sha256();
    return lib.HMAC(sha256, key->secret, (int)key->secret_size, label, size, text, NULL) &&
           lib.HMAC(sha256, key->secret, (int)key->secret_size, text, 32 + size, out, NULL);
}

/* RFC 3711 4.3, under the master key that `counter_mode` has. */
static bool expand(const uint8_t *master_salt, uint8_t label, uint8_t *out, uint32_t size)
{
    _Alignas(16) uint8_t block[16] = {0};
    memcpy(block, master_salt, NONCE);
    block[7] ^= label;
    return !lib.srtp_cipher_set_iv(counter_mode, block, srtp_direction_encrypt) &&
           !lib.srtp_cipher_output(counter_mode, out, &size);
}

bool session_derive(struct session *out, const struct on_key *key, uint8_t cs_id, uint32_t csb_id,
                    bool control)
{
    uint8_t master[32], salt[32];
    bool done = prf(key, 0x2AD01C64, cs_id, csb_id, master) &&
                prf(key, 0x39A2C14B, cs_id, csb_id, salt);
    memset(master + 16, 0, 16); /* the cipher reads an offset here; `expand` gives it instead */
    done = done && !lib.srtp_cipher_init(counter_mode, master) &&
           expand(salt, control ? 3 : 0, out->key, sizeof out->key) &&
           expand(salt, control ? 5 : 2, out->salt, sizeof out->salt);
    explicit_bzero(master, sizeof master);
    return done;
}

static bool begin(const struct session *session, const struct frame *frame,
                  srtp_cipher_direction_t direction)
{
    if (!is_loaded || memcmp(&loaded, session, sizeof loaded) != 0) {
        loaded = *session;
        is_loaded = !lib.srtp_cipher_init(gcm, loaded.key);
    }
    uint8_t nonce[NONCE] = {0}, word[4];
    put32(nonce + 2, frame->ssrc);
    put16(nonce + 6, (uint16_t)(frame->index >> 32));
    put32(nonce + 8, (uint32_t)frame->index);
    for (int i = 0; i < NONCE; i++)
        nonce[i] ^= session->salt[i];
    put32(word, ENCRYPTED | (uint32_t)frame->index);
    return is_loaded && !lib.srtp_cipher_set_iv(gcm, nonce, (int)direction) &&
           !lib.srtp_cipher_set_aad(gcm, frame->data, (uint32_t)frame->header) &&
           !(frame->control && lib.srtp_cipher_set_aad(gcm, word, sizeof word));
}

bool session_seal(const struct session *session, const struct frame *frame)
{
    uint8_t *body = frame->data + frame->header;
    uint32_t size = (uint32_t)frame->body, tag = TAG;
    return begin(session, frame, srtp_direction_encrypt) &&
           !lib.srtp_cipher_encrypt(gcm, body, &size) &&
           !lib.srtp_cipher_get_tag(gcm, body + frame->body, &tag);
}

bool session_open(const struct session *session, const struct frame *frame)
{
    uint8_t copy[ON_MAX_CONTROL]; /* a failure must leave the packet whole for the next try */
    uint32_t size = (uint32_t)frame->body + TAG;
    memcpy(copy, frame->data + frame->header, size);
    if (!begin(session, frame, srtp_direction_decrypt) || lib.srtp_cipher_decrypt(gcm, copy, &size))
        return false;
    memcpy(frame->data + frame->header, copy, frame->body);
    return true;
}

#else
#pragma GCC diagnostic ignored "-Wunused-parameter"

int on_protection_load(void)
{
    return -ENOSYS;
}

bool session_derive(struct session *out, const struct on_key *key, uint8_t cs_id, uint32_t csb_id,
                    bool control)
{
    return false;
}

bool session_seal(const struct session *session, const struct frame *frame)
{
    return false;
}

bool session_open(const struct session *session, const struct frame *frame)
{
    return false;
}
#endif
