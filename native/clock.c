/* RTP timestamps and real time. No I/O.
 *
 * Every usual RTP rate divides 720 kHz. Multiplied up to that rate, timestamps of different media
 * can be compared modulo 2^32, however often each has wrapped. */
#include "internal.h"

enum { COMMON_RATE = 720000, FIRST_DYNAMIC_TYPE = 96 };

/* There is no SDP to ask: video's is universal, Opus has 48 kHz and the telephone codecs 8. */
uint32_t clock_rate(enum on_port medium, const uint8_t *data)
{
    return medium == ON_VIDEO ? 90000 : (data[1] & 0x7f) >= FIRST_DYNAMIC_TYPE ? 48000 : 8000;
}

uint32_t clock_ticks(int64_t time, uint32_t rate)
{
    return (uint32_t)(time / SECOND * rate + time % SECOND * rate / SECOND);
}

/* Note a packet, and say whether its timestamp cannot follow from the one before. */
bool clock_jumped(struct timeline *line, uint32_t rate, const struct packet *packet)
{
    uint32_t timestamp = rtp_timestamp(packet->data);
    int64_t step = (int32_t)(timestamp - line->timestamp), elapsed = packet->time - line->time;
    bool jumped = rate != line->rate;
    if (step != 0) { /* most packets only continue a frame */
        step = step * SECOND / rate;
        jumped |= step < -SECOND / 2 || step - elapsed > SECOND;
    }
    line->rate = rate;
    line->timestamp = timestamp;
    line->time = packet->time;
    return jumped || elapsed - step > SECOND;
}

/* If the two streams are evidently stamped from one clock, shift this one as the other is. */
void clock_align(struct timeline *line, const struct timeline *other)
{
    uint32_t tick = COMMON_RATE / line->rate;
    int32_t skew = (int32_t)(other->offset * (COMMON_RATE / other->rate) - line->offset * tick);
    if (skew > -2 * COMMON_RATE && skew < 2 * COMMON_RATE)
        line->offset += (uint32_t)(skew / (int32_t)tick);
}
