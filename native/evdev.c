/* One key of an input device (evdev). */
#include <errno.h>
#include <limits.h>
#include <sys/ioctl.h>
#include <time.h>

/* After the C library's headers, which say how wide its time_t is. */
#include <linux/input.h>

#include "base.h"

enum { WORD = CHAR_BIT * sizeof(long), WORDS = (KEY_CNT + WORD - 1) / WORD };
enum { AUTOREPEAT = 2 };

/* The kernel's bitmaps are arrays of long, so octets would be wrong on a big-endian machine. */
static int key_bit(int device, unsigned long request, uint16_t code)
{
    unsigned long bits[WORDS] = {0};
    if (code > KEY_MAX)
        return -EINVAL;
    if (ioctl(device, request, bits) < 0)
        return -errno;
    return bits[code / WORD] >> code % WORD & 1;
}

int on_key_prepare(int device, uint16_t code)
{
    int clock = CLOCK_MONOTONIC;
    if (ioctl(device, EVIOCSCLOCKID, &clock) < 0)
        return -errno;
    return key_bit(device, EVIOCGBIT(EV_KEY, WORDS * sizeof(long)), code);
}

int on_key_get(int device, uint16_t code)
{
    return key_bit(device, EVIOCGKEY(WORDS * sizeof(long)), code);
}

int on_key_edges(int device, uint16_t code, struct on_edge *out)
{
    struct input_event events[ON_MAX_EDGES];
    int count = read_records(device, events, sizeof *events), kept = 0;
    for (int i = 0; i < count; i++) {
        const struct input_event *event = &events[i];
        if (event->type == EV_SYN && event->code == SYN_DROPPED) {
            /* The real level is newer than the rest of this batch, and asking for it clears the
             * key events that are still queued. */
            int level = on_key_get(device, code);
            if (level < 0)
                return level;
            out[kept++] = (struct on_edge){.time = monotonic(), .level = level};
            break;
        }
        if (event->type == EV_KEY && event->code == code && event->value != AUTOREPEAT)
            out[kept++] = (struct on_edge){
                .time = (int64_t)event->input_event_sec * SECOND +
                        (int64_t)event->input_event_usec * 1000,
                .level = event->value != 0,
            };
    }
    return count < 0 ? count : kept;
}
