/* Key derivation (TS 33.180 7.4) and AEAD_AES_128_GCM (RFC 7714), through OpenSSL's EVP interface.
 * Call `on_protection_load` first, and use these functions from one thread only. */
#pragma once

#include "srtp_trailer.h"

enum { NONCE = 12 };

/* One sender's session key and salt, for either SRTP or SRTCP. */
struct session_keys {
    uint8_t key[16], salt[NONCE];
};

/* Derive the keys for SRTCP if `control`, and otherwise for SRTP. */
bool srtp_derive(struct session_keys *out, const struct on_key *key, uint8_t cs_id, uint32_t csb_id,
                 bool control);

/* Encrypt the body in place, and write the tag behind it. */
bool srtp_encrypt(const struct session_keys *session, const struct srtp_packet *srtp);

/* Check the tag, and decrypt the body in place. A packet that fails is left as it was. */
bool srtp_decrypt(const struct session_keys *session, const struct srtp_packet *srtp);

/* Erase the copies of session keys that the two functions above keep. */
void srtp_forget_keys(void);
