#include "output.h"

#include "h264.h"
#include "rtp.h"

#define SPACING (20 * MILLISECOND)   /* from one transmitter's last packet to the next's first */
#define MAX_LEAD (250 * MILLISECOND) /* the most that a transmitter starts late, to follow on */
#define MAX_OVERLAP (2 * SECOND)     /* a longer lead comes from bad timestamps, and is ignored */

/* How far the port's timestamps have run ahead of `time`, as they do after a burst. */
static int64_t lead(const struct output *out, int64_t time)
{
    if (out->sent_at == 0 || time - out->sent_at > MAX_OVERLAP)
        return 0;
    int32_t ticks = (int32_t)(out->timestamp - clock_ticks(time, out->line.rate));
    int64_t ahead = ticks * SECOND / out->line.rate + SPACING;
    return ahead > 0 && ahead < MAX_OVERLAP ? ahead : 0;
}

/* Ports run on the monotonic clock, so they stay in step with real time and with each other. */
static void anchor(struct output *out, const struct output *partner, const struct packet *packet)
{
    int64_t own = lead(out, packet->time), other = lead(partner, packet->time);
    int64_t delay = own > other ? own : other;
    int64_t start = packet->time + (delay < MAX_LEAD ? delay : MAX_LEAD);
    out->line.offset = clock_ticks(start, out->line.rate) - rtp_timestamp(packet->data);
    if (partner->anchored)
        clock_align(&out->line, &partner->line);
    out->anchored = true;
    out->overlapping = own > 0;
}

/* False for a packet from before the first one that the player could use. */
static bool renumber(struct output *out, struct packet *packet)
{
    uint16_t sequence = rtp_sequence(packet->data);
    int ahead = (int16_t)(sequence + out->shift - out->at.sequence);
    if (ahead > MAX_DROPOUT || ahead <= 0) /* packets come in order, so the sender has restarted */
        out->playing = false;
    if (!out->playing) {
        if (out->h264 && !h264_starts_key_frame(packet))
            return false;
        out->shift = (uint16_t)(out->at.sequence + 1 - sequence);
        out->playing = true;
    }
    out->at.sequence = (uint16_t)(sequence + out->shift);
    rtp_set_sequence(packet->data, out->at.sequence);
    return true;
}

bool output_rewrite(struct output *out, const struct output *partner, enum on_port medium,
                    struct packet *packet)
{
    uint32_t timestamp = rtp_timestamp(packet->data);
    bool new_frame = timestamp != out->line.timestamp || !out->playing;
    if (clock_jumped(&out->line, clock_rate(&out->line, medium, packet), packet) || !out->anchored)
        anchor(out, partner, packet);
    if (!renumber(out, packet))
        return false;
    timestamp += out->line.offset;
    /* Time must not go back at a switch, so overlapping frames are stamped one tick apart. */
    out->overlapping = out->overlapping && (int32_t)(timestamp - out->timestamp) <= 0;
    out->timestamp = out->overlapping ? out->timestamp + new_frame : timestamp;
    out->sent_at = packet->time;
    rtp_set_timestamp(packet->data, out->timestamp);
    rtp_set_ssrc(packet->data, out->at.ssrc);
    if (out->h264 && rtp_payload_type(packet->data) > LAST_STATIC_TYPE)
        rtp_set_payload_type(packet->data, H264_TYPE);
    packet->peer = out->player;
    return true;
}

void output_switch(struct output *out)
{
    out->line.not_amr_wb = false;
    out->anchored = false;
    out->playing = false;
}

void output_open(struct output *out, uint16_t port, struct on_position at, bool h264)
{
    *out = (struct output){
        .player = address_make(AF_INET, (const uint8_t[]){127, 0, 0, 1}, port),
        .at = at,
        .h264 = h264,
    };
}

void output_skip(struct output *out)
{
    out->shift--;
}
