#include "replay.h"

#define SAME_AGE (5 * SECOND)
#define STALE (3600 * SECOND)

static struct window *find(struct replay *replay, const struct srtp_packet *srtp)
{
    for (struct window *w = replay->windows; w < replay->windows + replay->count; w++)
        if (w->ssrc == srtp->ssrc && w->control == srtp->control &&
            w->sender.key_id == srtp->sender.key_id && w->sender.id == srtp->sender.id)
            return w;
    return NULL;
}

int64_t replay_highest(const struct replay *replay, uint32_t ssrc)
{
    int64_t highest = -1;
    for (const struct window *w = replay->windows; w < replay->windows + replay->count; w++)
        if (w->ssrc == ssrc && !w->control && (int64_t)w->highest > highest)
            highest = (int64_t)w->highest;
    return highest;
}

/* Replaying many recorded streams must neither evict older windows nor block a new sender. So a
 * stale window goes if there is one, and otherwise one of the youngest. Among those, the one silent
 * longest goes, which spares a stream that is on the air. */
static struct window *choose_to_evict(struct replay *replay, int64_t now)
{
    struct window *const end = replay->windows + MAX_WINDOWS, *stalest = replay->windows;
    int64_t youngest = 0;
    for (struct window *w = replay->windows; w < end; w++) {
        if (w->heard < stalest->heard)
            stalest = w;
        if (!w->own && w->created > youngest)
            youngest = w->created;
    }
    struct window *chosen = NULL;
    for (struct window *w = replay->windows; w < end; w++)
        if (!w->own && youngest - w->created <= SAME_AGE && (!chosen || w->heard < chosen->heard))
            chosen = w;
    return !chosen || now - stalest->heard > STALE ? stalest : chosen;
}

static struct window *add(struct replay *replay, const struct srtp_packet *srtp, int64_t now)
{
    struct window *window = replay->count < MAX_WINDOWS ? &replay->windows[replay->count++]
                                                        : choose_to_evict(replay, now);
    *window = (struct window){.sender = srtp->sender,
                              .ssrc = srtp->ssrc,
                              .control = srtp->control,
                              .highest = srtp->index,
                              .created = now};
    return window;
}

/* Our own SSRCs do not count: another sender's use of one is a collision, reported later. */
static bool has_other_sender(const struct replay *replay, const struct srtp_packet *srtp)
{
    for (const struct window *w = replay->windows; w < replay->windows + replay->count; w++)
        if (w->ssrc == srtp->ssrc && !w->own && w->sender.key_id == srtp->sender.key_id &&
            w->sender.id != srtp->sender.id)
            return true;
    return false;
}

enum freshness replay_admit(struct replay *replay, const struct srtp_packet *srtp, int64_t now)
{
    struct window *window = find(replay, srtp);
    if (!window && has_other_sender(replay, srtp))
        return WRONG_SENDER;
    if (!window)
        window = add(replay, srtp, now);
    if (window->own)
        return REPLAYED;
    if (srtp->index > window->highest) {
        uint64_t ahead = srtp->index - window->highest;
        window->seen = ahead < 64 ? window->seen << ahead : 0;
        window->highest = srtp->index;
    }
    uint64_t behind = window->highest - srtp->index;
    if (behind >= 64 || window->seen >> behind & 1)
        return REPLAYED;
    window->seen |= UINT64_C(1) << behind;
    window->heard = now;
    return FRESH;
}

void replay_note_own(struct replay *replay, const struct srtp_packet *srtp, int64_t now)
{
    struct window *window = find(replay, srtp);
    if (!window)
        window = add(replay, srtp, now);
    window->own = true;
    window->highest = srtp->index;
    window->heard = now;
}
