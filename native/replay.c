/* Replay windows (RFC 3711 3.3.2), and whose each SSRC is. Only authentic packets come here. */
#include "protection.h"

#define GENERATION (5 * SECOND)
#define STALE (3600 * SECOND)

static struct window *find(struct replay *replay, const struct frame *frame)
{
    for (struct window *w = replay->windows; w < replay->windows + replay->count; w++)
        if (w->ssrc == frame->ssrc && w->control == frame->control &&
            w->sender.key_id == frame->sender.key_id && w->sender.id == frame->sender.id)
            return w;
    return NULL;
}

/* The highest index of a media stream under any key, or -1. It carries on at a change of key. */
int64_t replay_highest(const struct replay *replay, uint32_t ssrc)
{
    int64_t highest = -1;
    for (const struct window *w = replay->windows; w < replay->windows + replay->count; w++)
        if (w->ssrc == ssrc && !w->control && (int64_t)w->highest > highest)
            highest = (int64_t)w->highest;
    return highest;
}

/* Recordings of many old streams must neither flush the windows that were here before them nor
 * shut a newcomer out. So unless one is stale, the youngest goes. Among those of about its age
 * that is the one longest silent, which spares a stream that is on the air. */
static struct window *victim(struct replay *replay, int64_t now)
{
    struct window *const end = replay->windows + MAX_WINDOWS, *stalest = replay->windows;
    int64_t youngest = 0;
    for (struct window *w = replay->windows; w < end; w++) {
        if (w->heard < stalest->heard)
            stalest = w;
        if (!w->own && w->born > youngest)
            youngest = w->born;
    }
    struct window *chosen = NULL;
    for (struct window *w = replay->windows; w < end; w++)
        if (!w->own && youngest - w->born <= GENERATION && (!chosen || w->heard < chosen->heard))
            chosen = w;
    return !chosen || now - stalest->heard > STALE ? stalest : chosen;
}

static struct window *add(struct replay *replay, const struct frame *frame, int64_t now)
{
    struct window *window =
        replay->count < MAX_WINDOWS ? &replay->windows[replay->count++] : victim(replay, now);
    *window = (struct window){.sender = frame->sender,
                              .ssrc = frame->ssrc,
                              .control = frame->control,
                              .highest = frame->index,
                              .born = now};
    return window;
}

/* One of our own SSRCs under another's key is let by: that is a collision, and we give way. */
static bool is_anothers(const struct replay *replay, const struct frame *frame)
{
    for (const struct window *w = replay->windows; w < replay->windows + replay->count; w++)
        if (w->ssrc == frame->ssrc && !w->own && w->sender.key_id == frame->sender.key_id &&
            w->sender.id != frame->sender.id)
            return true;
    return false;
}

enum freshness replay_admit(struct replay *replay, const struct frame *frame, int64_t now)
{
    struct window *window = find(replay, frame);
    if (!window && is_anothers(replay, frame))
        return STOLEN;
    if (!window)
        window = add(replay, frame, now);
    if (window->own)
        return REPLAYED;
    if (frame->index > window->highest) {
        uint64_t ahead = frame->index - window->highest;
        window->seen = ahead < 64 ? window->seen << ahead : 0;
        window->highest = frame->index;
    }
    uint64_t behind = window->highest - frame->index;
    if (behind >= 64 || window->seen >> behind & 1)
        return REPLAYED;
    window->seen |= UINT64_C(1) << behind;
    window->heard = now;
    return FRESH;
}

/* Whatever comes back of a stream that we sent is a replay, from whichever address. */
void replay_note_own(struct replay *replay, const struct frame *frame, int64_t now)
{
    struct window *window = find(replay, frame);
    if (!window)
        window = add(replay, frame, now);
    window->own = true;
    window->highest = frame->index;
    window->heard = now;
}
