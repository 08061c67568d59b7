/* Continuous outputs and the capture clock, in made-up time. */
#include <string.h>

#include "check.h"

#define T0 (100000 * SECOND) /* both media's timestamps have wrapped by then */

static uint8_t data[64];

static struct packet made(uint16_t sequence, uint32_t timestamp, int64_t ms, const char *payload)
{
    rtp_keep_alive(data, timestamp);
    data[1] = 96;
    rtp_set_sequence(data, sequence);
    memcpy(data + RTP_HEADER, payload, strlen(payload));
    return (struct packet){
        .data = data, .size = RTP_HEADER + strlen(payload), .time = T0 + ms * MILLISECOND};
}

static struct output *output(struct rig *rig, enum on_port medium)
{
    return &rig->streams->media[medium].playouts[0].output;
}

static bool play(struct rig *rig, enum on_port medium, struct packet packet)
{
    const struct output *partner = output(rig, medium == ON_VIDEO ? ON_AUDIO : ON_VIDEO);
    return output_rewrite(output(rig, medium), partner, medium, &packet);
}

/* Whether the latest packet has this number, and the timestamp of this moment. */
static bool is_at(uint16_t sequence, int64_t ms, uint32_t rate)
{
    int32_t error = (int32_t)(rtp_timestamp(data) - clock_ticks(T0 + ms * MILLISECOND, rate));
    return rtp_sequence(data) == sequence && error >= -1 && error <= 1;
}

TEST(an_output_shows_loss_but_no_switch)
{
    CHECK(play(rig, ON_VIDEO, made(65535, 5000, 0, "a")) && is_at(0, 0, 90000));
    CHECK(play(rig, ON_VIDEO, made(2, 14000, 130, "a")) && is_at(3, 100, 90000));
    output_switch(output(rig, ON_VIDEO));
    CHECK(play(rig, ON_VIDEO, made(700, 0xfffffff0, 9000, "b")) && is_at(4, 9000, 90000));
    CHECK(rtp_ssrc(data) == PLAYED);
    CHECK(play(rig, ON_VIDEO, made(40000, 123456789, 9100, "restarted")) && is_at(5, 9100, 90000));
}

TEST(audio_follows_video_on_a_shared_clock_and_its_arrival_otherwise)
{
    int64_t captured = 987654 * SECOND;
    play(rig, ON_VIDEO, made(1, clock_ticks(captured, 90000), 0, "v"));
    play(rig, ON_AUDIO, made(1, clock_ticks(captured + 15 * MILLISECOND, 48000), 300, "a"));
    CHECK(is_at(0, 15, 48000));
    output_switch(output(rig, ON_AUDIO));
    CHECK(play(rig, ON_AUDIO, made(1, 42, 600, "a")) && is_at(1, 600, 48000));
}

TEST(time_neither_goes_back_nor_runs_away_when_bursts_follow_each_other)
{
    uint32_t last = clock_ticks(T0, 90000) - 1;
    for (int64_t ms = 0; ms < 1000; ms += 100) {
        output_switch(output(rig, ON_VIDEO));
        for (uint16_t i = 0; i <= 5; i++) { /* half a second, all at once */
            CHECK(play(rig, ON_VIDEO, made(i, i * 9000u, ms, "v")));
            CHECK((int32_t)(rtp_timestamp(data) - last) > 0);
            last = rtp_timestamp(data);
        }
    }
    CHECK(is_at(59, 900 + 250 + 500, 90000));
}

TEST(an_h264_output_starts_at_parameter_sets_or_a_key_frame)
{
    const char *refused[] = {"\x41\x9a",     "\x65\x01", "\x7c\x05\x88",
                             "\x7c\x81\x9a", "\x78\x01", "e"};
    const char *taken[] = {"\x67\x42", "\x65\x88", "\x7c\x85\x88", "\x78\x01\x01\x67\x42"};
    output(rig, ON_VIDEO)->h264 = true;
    for (uint16_t i = 0; i < sizeof taken / sizeof *taken; i++) {
        output_switch(output(rig, ON_VIDEO));
        for (size_t j = 0; j < sizeof refused / sizeof *refused; j++)
            CHECK(!play(rig, ON_VIDEO, made(8, 0, 0, refused[j])));
        CHECK(play(rig, ON_VIDEO, made(9, 0, 0, taken[i])) && rtp_sequence(data) == 2 * i);
        CHECK(play(rig, ON_VIDEO, made(10, 0, 0, refused[0])));
    }
}

static void stamp(struct rig *rig, enum on_port medium, uint32_t ssrc, struct packet packet)
{
    rtp_set_ssrc(packet.data, ssrc);
    struct encoder *encoders = rig->gate->encoders;
    clock_stamp(&encoders[medium].clock, &encoders[!medium].clock, medium, OUR_VIDEO, true,
                &packet);
}

TEST(both_media_and_a_restarted_encoder_are_on_one_clock)
{
    stamp(rig, ON_VIDEO, 1, made(0, 777, 0, "v"));
    CHECK(is_at(0, OUR_VIDEO, 90000));
    stamp(rig, ON_AUDIO, 2, made(0, 0xdeadbeef, 10, "a"));
    CHECK(is_at(0, OUR_VIDEO + 10, 48000));
    stamp(rig, ON_VIDEO, 1, made(0, 777 + 9000, 140, "late"));
    CHECK(is_at(0, OUR_VIDEO + 100, 90000));
    stamp(rig, ON_VIDEO, 3, made(0, 777, 400, "new SSRC"));
    CHECK(is_at(0, OUR_VIDEO + 400, 90000));
    stamp(rig, ON_VIDEO, 3, made(0, 0x70000000, 500, "new base"));
    CHECK(is_at(0, OUR_VIDEO + 500, 90000));
}
