/* A keyed group (TS 24.581 13): sealing what we send, and deciding what to believe. */
#include <errno.h>
#include <string.h>

#include "protection.h"

struct on_protection *on_protection_new(bool private_call, const uint32_t *random)
{
    struct on_protection *p = pages_new(sizeof *p);
    if (!p)
        return NULL;
    p->private_call = private_call;
    /* Random starts keep nonces apart even if an SSRC is drawn twice. Half the range stays. */
    p->sent[ON_VIDEO].index = private_call ? 0 : (uint64_t)(random[0] >> 1) << 16;
    p->sent[ON_AUDIO].index = private_call ? 0 : (uint64_t)(random[1] >> 1) << 16;
    p->sent[ON_CONTROL_PORT].index = random[2] >> 2;
    p->trials.seed = random[3];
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
    explicit_bzero(p->keys, sizeof p->keys);
    for (p->key_count = 0; p->key_count < count && p->key_count < ON_MAX_KEYS; p->key_count++)
        p->keys[p->key_count] = keys[p->key_count];
}

struct on_verdicts on_protection_verdicts(const struct on_protection *p)
{
    return p->verdicts;
}

static struct known *find_known(struct on_protection *p, const struct frame *frame)
{
    for (struct known *k = p->known; k < p->known + p->known_count; k++)
        if (k->sender.id == frame->sender.id && k->sender.key_id == frame->sender.key_id &&
            k->control == frame->control)
            return k;
    return NULL;
}

static bool derive(struct on_protection *p, const struct frame *frame, struct known *out)
{
    const struct on_key *key = find_key(p->keys, p->key_count, frame->sender.key_id);
    uint8_t cs_id = p->private_call ? (uint8_t)frame->sender.id : CS_GROUP;
    uint32_t csb_id = p->private_call ? frame->sender.key_id : frame->sender.id;
    *out = (struct known){.sender = frame->sender, .control = frame->control};
    return key && session_derive(&out->session, key, cs_id, csb_id, frame->control);
}

static struct known *remember(struct on_protection *p, const struct known *new)
{
    struct known *place = p->known;
    if (p->known_count < MAX_SESSIONS)
        place += p->known_count++;
    else
        for (struct known *k = p->known; k < p->known + MAX_SESSIONS; k++)
            if (k->used < place->used)
                place = k;
    *place = *new;
    return place;
}

/* For a sender whom no packet need vouch for: ourselves, a member, a private call's peer. */
static struct known *expect(struct on_protection *p, const struct frame *frame)
{
    struct known new, *known = find_known(p, frame);
    if (!known && derive(p, frame, &new))
        known = remember(p, &new);
    if (known)
        known->used = NEVER;
    return known;
}

void on_protection_expect(struct on_protection *p, struct on_sender sender)
{
    expect(p, &(struct frame){.sender = sender, .control = true});
    expect(p, &(struct frame){.sender = sender, .control = false});
}

/* A port's index only grows, whatever happens to keys and sequence numbers. */
static bool take_index(struct on_protection *p, enum on_port port, struct frame *frame)
{
    uint64_t last = p->sent[port].index;
    if (frame->control) {
        frame->index = last + 1;
    } else if (p->private_call && frame->ssrc != p->sent[port].ssrc) {
        frame->index = rtp_sequence(frame->data); /* no ROC is sent, so a stream starts at 0 */
    } else {
        frame->index = (last >> 16 << 16) | rtp_sequence(frame->data);
        frame->index += frame->index <= last ? 1u << 16 : 0;
    }
    if (frame->index >> (frame->control ? 31 : 48))
        return false;
    p->sent[port].ssrc = frame->ssrc;
    p->sent[port].index = frame->index;
    return true;
}

/* Point `packet` at a sealed copy in `out`, which has room for the port's largest datagram. */
int protection_seal(struct on_protection *p, enum on_port port, bool caller, struct packet *packet,
                    uint8_t *out)
{
    bool control = port == ON_CONTROL_PORT;
    size_t header = control ? RTCP_HEADER : rtp_header_size(packet->data, packet->size);
    size_t size = packet->size + frame_overhead(control, p->private_call);
    if (header == 0 || header > MAX_HEADER || packet->size < header ||
        size > (control ? ON_MAX_CONTROL : ON_MAX_MEDIA))
        return -EMSGSIZE;
    uint32_t role = caller ? CS_CALLER : CS_CALLEE;
    struct frame frame = {
        .data = memcpy(out, packet->data, packet->size),
        .header = header,
        .body = packet->size - header,
        .control = control,
        .ssrc = control ? get32(out + 4) : rtp_ssrc(out),
        .sender = {p->keys[0].id, p->private_call ? role : p->keys[0].own_guk_id},
    };
    const struct known *self = expect(p, &frame);
    if (!self || !take_index(p, port, &frame) || !session_seal(&self->session, &frame))
        return -ENOKEY;
    frame_write_trailer(&frame, p->private_call);
    replay_note_own(&p->replay, &frame, monotonic());
    packet->data = out;
    packet->size = size;
    return 0;
}

/* The MKI picks the key and the ROC goes into the nonce, so forging either only fails the tag. */
static bool open_group(struct on_protection *p, const struct frame *frame,
                       const struct packet *packet, struct on_counters *counters)
{
    struct known new, *known = find_known(p, frame);
    if (known && session_open(&known->session, frame)) {
        known->used = known->used == NEVER ? NEVER : packet->time;
        return true;
    }
    if (!known) {
        if (!trial_allowed(&p->trials, packet)) {
            counters->untried++;
            return false;
        }
        int64_t started = trial_clock();
        if (derive(p, frame, &new) && session_open(&new.session, frame)) {
            remember(p, &new)->used = packet->time;
            return true;
        }
        trial_failed(&p->trials, packet, started);
    }
    counters->auth_failed++;
    return false;
}

/* No ROC is sent in a private call, so it is estimated (RFC 3711 3.3.1). Failing that, the
 * sequence number picks a near and a far guess, and a running stream soon sweeps them all. */
static bool open_guessing(struct on_protection *p, const struct session *session,
                          struct frame *frame)
{
    uint16_t sequence = rtp_sequence(frame->data);
    int64_t highest = replay_highest(&p->replay, frame->ssrc);
    if (highest < 0)
        highest = sequence;
    int64_t estimate = highest + (int16_t)(sequence - (uint16_t)highest);
    const int64_t wraps[] = {0, 1 + sequence % 16, 17 + sequence % 4096};
    for (size_t i = 0; i < sizeof wraps / sizeof *wraps; i++) {
        frame->index = (uint64_t)(estimate + (wraps[i] << 16));
        if (frame->index >> 48 == 0 && session_open(session, frame))
            return true;
    }
    return false;
}

/* Either role is accepted: the peer may have decided who called by a rule of its own. */
static bool open_private(struct on_protection *p, struct frame *frame, struct on_counters *counters)
{
    for (frame->sender.id = CS_CALLER; frame->sender.id <= CS_CALLEE; frame->sender.id++) {
        const struct known *known = expect(p, frame);
        if (known && (frame->control ? session_open(&known->session, frame)
                                     : open_guessing(p, &known->session, frame)))
            return true;
    }
    counters->auth_failed++;
    return false;
}

/* Notes the time of an acceptance, or of a refusal that may mean a wrong key. */
static bool believe(struct on_protection *p, bool control, struct packet *packet,
                    struct on_counters *counters)
{
    struct frame frame;
    if (!frame_read(&frame, packet, control, p->private_call) ||
        !find_key(p->keys, p->key_count, frame.sender.key_id)) {
        bool protected = looks_protected(packet, control, p->private_call);
        ++*(protected ? &counters->unknown_key : &counters->unprotected);
        p->verdicts.refused = packet->time;
        return false;
    }
    if (!(p->private_call ? open_private(p, &frame, counters)
                          : open_group(p, &frame, packet, counters))) {
        p->verdicts.refused = packet->time;
        return false;
    }
    enum freshness freshness = replay_admit(&p->replay, &frame, packet->time);
    counters->replayed += freshness == REPLAYED;
    counters->impostor += freshness == STOLEN;
    packet->size = frame.header + frame.body;
    packet->sender = frame.sender;
    if (freshness == FRESH)
        p->verdicts.accepted = packet->time;
    return freshness == FRESH;
}

/* Keep only the packets that are authentic and fresh, now in clear. */
void protection_open(struct on_protection *p, enum on_port port, struct batch *batch,
                     struct on_counters *counters)
{
    size_t kept = 0;
    for (size_t i = 0; i < batch->count; i++) {
        struct packet packet = batch->packets[i];
        if (believe(p, port == ON_CONTROL_PORT, &packet, counters))
            batch->packets[kept++] = packet;
    }
    batch->count = kept;
}
