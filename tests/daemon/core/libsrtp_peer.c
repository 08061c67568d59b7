/* A stock libsrtp2 session, through its public interface only. test_libsrtp.py calls it. */
#include <stdbool.h>
#include <stddef.h>

#include <srtp2/srtp.h>

/* One stream. `key` is the master key followed by the master salt. */
srtp_t peer_new(unsigned char *key, unsigned char *mki, unsigned mki_size, uint32_t ssrc,
                uint32_t roc)
{
    srtp_init(); /* it reports an error if it has run before, as it has if aiortc was imported */
    srtp_master_key_t master = {.key = key, .mki_id = mki, .mki_size = mki_size};
    srtp_policy_t policy = {
        .ssrc = {ssrc_specific, ssrc},
        .keys = (srtp_master_key_t *[]){&master},
        .num_master_keys = 1,
    };
    srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtp);
    srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtcp);
    srtp_t session;
    return srtp_create(&session, &policy) || srtp_set_stream_roc(session, ssrc, roc) ? NULL
                                                                                     : session;
}

/* These two work in place, and return the new size or a negated srtp_err_status_t. */

int peer_protect(srtp_t session, bool control, void *packet, int size)
{
    int status = (control ? srtp_protect_rtcp_mki : srtp_protect_mki)(session, packet, &size, 1, 0);
    return status ? -status : size;
}

int peer_unprotect(srtp_t session, bool control, void *packet, int size)
{
    int status =
        (control ? srtp_unprotect_rtcp_mki : srtp_unprotect_mki)(session, packet, &size, 1);
    return status ? -status : size;
}

void peer_free(srtp_t session)
{
    srtp_dealloc(session);
}
