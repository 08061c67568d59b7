#include "protection.h"

#include <errno.h>
#include <string.h>

#include "pages.h"
#include "rtp.h"

enum { CS_CALLER = 2, CS_CALLEE = 3, CS_GROUP = 5 }; /* CS-IDs: TS 33.180 table E.1.3-1 */

struct on_protection *on_protection_new(bool private_call, const uint32_t *random)
{
    struct on_protection *p = pages_new(sizeof *p);
    if (!p)
        return NULL;
    p->private_call = private_call;
    /* Random first indices keep nonces apart even if two runs draw the same SSRC.
     * Each is in the lower half of its range, which leaves room to count up.
     * A private call's media do without: their ROC is not sent, so it must start at 0. */
    p->sent[ON_VIDEO].index = (uint64_t)(random[0] >> 1) << 16;
    p->sent[ON_AUDIO].index = (uint64_t)(random[1] >> 1) << 16;
    p->sent[ON_CONTROL_PORT].index = random[2] >> 2;
    p->sent[ON_REPAIR_PORT].index = random[3] >> 2;
    p->kdf_limit.seed = random[4];
    return p;
}

void on_protection_free(struct on_protection *p)
{
    on_protection_keys(p, NULL, 0);
    pages_free(p, sizeof *p);
}

static const struct on_key *find_key(const struct on_key *keys, size_t count, uint32_t id)
{
    for (size_t i = 0; i < count; i++)
        if (keys[i].id == id)
            return &keys[i];
    return NULL;
}

/* Indices and replay windows are left alone, so a key may go and come back. */
void on_protection_keys(struct on_protection *p, const struct on_key *keys, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < p->known_count; i++) {
        uint32_t id = p->known[i].sender.key_id;
        const struct on_key *key = find_key(keys, count, id);
        if (key && memcmp(key, find_key(p->keys, p->key_count, id), sizeof *key) == 0) {
            p->known[kept] = p->known[i];
            p->known[kept++].used = 0;
        }
    }
    explicit_bzero(p->known + kept, (p->known_count - kept) * sizeof *p->known);
    p->known_count = kept;
    srtp_forget_keys();
    explicit_bzero(p->keys, sizeof p->keys);
    for (p->key_count = 0; p->key_count < count && p->key_count < ON_MAX_KEYS; p->key_count++)
        p->keys[p->key_count] = keys[p->key_count];
}

struct on_verdicts on_protection_verdicts(const struct on_protection *p)
{
    return p->verdicts;
}

static struct sender_keys *find_known(struct on_protection *p, const struct srtp_packet *srtp)
{
    for (struct sender_keys *k = p->known; k < p->known + p->known_count; k++)
        if (k->sender.id == srtp->sender.id && k->sender.key_id == srtp->sender.key_id &&
            k->control == srtp->control)
            return k;
    return NULL;
}

static bool derive(struct on_protection *p, const struct srtp_packet *srtp, struct sender_keys *out)
{
    const struct on_key *key = find_key(p->keys, p->key_count, srtp->sender.key_id);
    uint8_t cs_id = p->private_call ? (uint8_t)srtp->sender.id : CS_GROUP;
    uint32_t csb_id = p->private_call ? srtp->sender.key_id : srtp->sender.id;
    *out = (struct sender_keys){.sender = srtp->sender, .control = srtp->control};
    return key && srtp_derive(&out->session, key, cs_id, csb_id, srtp->control);
}

static struct sender_keys *remember(struct on_protection *p, const struct sender_keys *new)
{
    struct sender_keys *place = p->known;
    if (p->known_count < MAX_SENDER_KEYS)
        place += p->known_count++;
    else
        for (struct sender_keys *k = p->known; k < p->known + MAX_SENDER_KEYS; k++)
            if (k->used < place->used)
                place = k;
    *place = *new;
    return place;
}

/* Derive and keep the keys of a sender known in advance: this radio, a member or a peer. */
static struct sender_keys *expect(struct on_protection *p, const struct srtp_packet *srtp)
{
    struct sender_keys new, *known = find_known(p, srtp);
    if (!known && derive(p, srtp, &new))
        known = remember(p, &new);
    if (known)
        known->used = NEVER;
    return known;
}

void on_protection_expect(struct on_protection *p, struct on_sender sender)
{
    expect(p, &(struct srtp_packet){.sender = sender, .control = true});
    expect(p, &(struct srtp_packet){.sender = sender, .control = false});
}

/* A stream's index only grows, whatever happens to keys and sequence numbers. */
static bool take_index(struct on_protection *p, enum on_port port, struct srtp_packet *srtp)
{
    struct last_sent *last = &p->sent[port];
    if (srtp->control) {
        srtp->index = last->index + 1;
    } else if (p->private_call && srtp->ssrc != last->ssrc) {
        srtp->index = rtp_sequence(srtp->data); /* a stream starts at ROC 0 */
    } else {
        srtp->index = (last->index >> 16 << 16) | rtp_sequence(srtp->data);
        srtp->index += srtp->index <= last->index ? 1u << 16 : 0;
    }
    if (srtp->index >> (srtp->control ? 31 : 48))
        return false;
    *last = (struct last_sent){srtp->ssrc, srtp->index};
    return true;
}

/* The first packet fixes the role, since the peer ties each SSRC to one key. */
static uint32_t own_id(struct on_protection *p, bool caller)
{
    if (!p->private_call)
        return p->keys[0].own_guk_id;
    if (!p->role)
        p->role = caller ? CS_CALLER : CS_CALLEE;
    return p->role;
}

int protection_protect(struct on_protection *p, enum on_port port, bool caller,
                       struct packet *packet, uint8_t *out)
{
    bool control = is_rtcp(port);
    size_t header = control ? RTCP_HEADER : rtp_header_size(packet->data, packet->size);
    size_t size = packet->size + srtp_overhead(control, p->private_call);
    if (header == 0 || header > MAX_HEADER || packet->size < header ||
        size > (control ? ON_MAX_CONTROL : ON_MAX_MEDIA))
        return -EMSGSIZE;
    struct srtp_packet srtp = {
        .data = memcpy(out, packet->data, packet->size),
        .header = header,
        .body = packet->size - header,
        .control = control,
        .ssrc = control ? get32(out + 4) : rtp_ssrc(out),
        .sender = {p->keys[0].id, own_id(p, caller)},
    };
    const struct sender_keys *self = expect(p, &srtp);
    if (!self || !take_index(p, port, &srtp) || !srtp_encrypt(&self->session, &srtp))
        return -ENOKEY;
    srtp_write_trailer(&srtp, p->private_call);
    replay_note_own(&p->replay, &srtp, monotonic());
    packet->data = out;
    packet->size = size;
    return 0;
}

/* The MKI picks the key and the ROC goes into the nonce, so forging either only fails the tag. */
static bool decrypt_group(struct on_protection *p, const struct srtp_packet *srtp,
                          const struct packet *packet, struct on_counters *counters)
{
    struct sender_keys new, *known = find_known(p, srtp);
    if (known && srtp_decrypt(&known->session, srtp)) {
        known->used = known->used == NEVER ? NEVER : packet->time;
        return true;
    }
    if (!known) {
        if (!kdf_allowed(&p->kdf_limit, packet)) {
            counters->untried++;
            return false;
        }
        int64_t started = kdf_cpu_time();
        if (derive(p, srtp, &new) && srtp_decrypt(&new.session, srtp)) {
            remember(p, &new)->used = packet->time;
            return true;
        }
        kdf_failed(&p->kdf_limit, packet, started);
    }
    counters->auth_failed++;
    return false;
}

/* No ROC is sent in a private call, so it is estimated (RFC 3711 3.3.1). If that fails, two
 * higher values are tried. They vary with the sequence number, so a stream soon covers them all. */
static bool decrypt_guessing_roc(struct on_protection *p, const struct session_keys *session,
                                 struct srtp_packet *srtp)
{
    uint16_t sequence = rtp_sequence(srtp->data);
    int64_t highest = replay_highest(&p->replay, srtp->ssrc);
    if (highest < 0)
        highest = sequence;
    int64_t estimate = highest + (int16_t)(sequence - (uint16_t)highest);
    const int64_t wraps[] = {0, 1 + sequence % 16, 17 + sequence % 4096};
    for (size_t i = 0; i < sizeof wraps / sizeof *wraps; i++) {
        srtp->index = (uint64_t)(estimate + (wraps[i] << 16));
        if (srtp->index >> 48 == 0 && srtp_decrypt(session, srtp))
            return true;
    }
    return false;
}

/* Either role is accepted: the peer may have decided who called by a rule of its own. */
static bool decrypt_private(struct on_protection *p, struct srtp_packet *srtp,
                            struct on_counters *counters)
{
    for (srtp->sender.id = CS_CALLER; srtp->sender.id <= CS_CALLEE; srtp->sender.id++) {
        const struct sender_keys *known = expect(p, srtp);
        if (known && (srtp->control ? srtp_decrypt(&known->session, srtp)
                                    : decrypt_guessing_roc(p, &known->session, srtp)))
            return true;
    }
    counters->auth_failed++;
    return false;
}

/* Notes the time of an acceptance, or of a refusal that may mean a wrong key. */
static bool unprotect(struct on_protection *p, enum on_port port, struct packet *packet,
                      struct on_counters *counters)
{
    bool control = is_rtcp(port);
    struct srtp_packet srtp;
    if (!srtp_parse(&srtp, packet, control, p->private_call) ||
        !find_key(p->keys, p->key_count, srtp.sender.key_id)) {
        bool protected = srtp_looks_protected(packet, control, p->private_call);
        ++*(protected ? &counters->unknown_key : &counters->unprotected);
        p->verdicts.refused = packet->time;
        return false;
    }
    if (!(p->private_call ? decrypt_private(p, &srtp, counters)
                          : decrypt_group(p, &srtp, packet, counters))) {
        p->verdicts.refused = packet->time;
        return false;
    }
    enum freshness freshness = replay_admit(&p->replay, &srtp, packet->time);
    counters->replayed += freshness == REPLAYED;
    counters->impostor += freshness == WRONG_SENDER;
    packet->size = srtp.header + srtp.body;
    packet->sender = (struct on_sender){srtp.sender.key_id, p->private_call ? 0 : srtp.sender.id};
    if (freshness == FRESH)
        p->verdicts.accepted = packet->time;
    return freshness == FRESH;
}

void protection_unprotect(struct on_protection *p, enum on_port port, struct batch *batch,
                          struct on_counters *counters)
{
    size_t kept = 0;
    for (size_t i = 0; i < batch->count; i++) {
        struct packet packet = batch->packets[i];
        if (unprotect(p, port, &packet, counters))
            batch->packets[kept++] = packet;
    }
    batch->count = kept;
}
