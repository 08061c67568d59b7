#include "clock.h"

#include "amr_wb.h"
#include "rtp.h"

#define MAX_FRAME (250 * MILLISECOND) /* for all packets of one frame to arrive */

/* Every usual RTP rate divides 720 kHz. Multiplied up to that rate, timestamps of different media
 * can be compared modulo 2^32, however often each has wrapped. */
enum { COMMON_RATE = 720000 };

/* All video uses 90 kHz, Opus 48 kHz, AMR-WB 16 kHz and the telephone codecs 8 kHz. */
uint32_t clock_rate(struct timeline *line, enum on_port medium, const struct packet *packet)
{
    if (medium == ON_VIDEO)
        return 90000;
    if (rtp_payload_type(packet->data) <= LAST_STATIC_TYPE)
        return 8000;
    line->not_amr_wb = line->not_amr_wb || !amr_wb_fits(packet);
    return line->not_amr_wb ? 48000 : 16000;
}

uint32_t clock_ticks(int64_t time, uint32_t rate)
{
    return (uint32_t)(time / SECOND * rate + time % SECOND * rate / SECOND);
}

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

void clock_align(struct timeline *line, const struct timeline *other)
{
    uint32_t tick = COMMON_RATE / line->rate;
    int32_t skew = (int32_t)(other->offset * (COMMON_RATE / other->rate) - line->offset * tick);
    if (skew > -2 * COMMON_RATE && skew < 2 * COMMON_RATE)
        line->offset += (uint32_t)(skew / (int32_t)tick);
}

void clock_stamp(struct capture_clock *c, const struct capture_clock *other, enum on_port medium,
                 uint32_t origin, bool fixed, struct packet *packet)
{
    uint32_t timestamp = rtp_timestamp(packet->data), ssrc = rtp_ssrc(packet->data);
    c->line.not_amr_wb &= ssrc == c->ssrc;
    uint32_t rate = clock_rate(&c->line, medium, packet), before = c->line.timestamp;
    bool restarted = clock_jumped(&c->line, rate, packet) || ssrc != c->ssrc;
    if (restarted || timestamp != before || !c->in_frame || packet->time - c->began > MAX_FRAME) {
        int64_t clock = packet->time + origin * MILLISECOND;
        int32_t late = (int32_t)(clock_ticks(clock, rate) - timestamp - c->line.offset);
        /* Jump to a frame that comes early. Move slowly to a late one, to follow drift. */
        if (restarted || !fixed) {
            c->line.offset += (uint32_t)(restarted || late < 0 ? late : late / 16);
            if (other->line.rate != 0)
                clock_align(&c->line, &other->line);
        }
        c->began = packet->time;
        c->ssrc = ssrc;
    }
    c->in_frame = medium == ON_VIDEO && !(packet->data[1] & RTP_MARKER);
    rtp_set_timestamp(packet->data, timestamp + c->line.offset);
    packet->time = c->began;
}
