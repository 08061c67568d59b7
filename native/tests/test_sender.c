/* The send queue and the order of sending, in made-up time. */
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "check.h"

#define T0 (1000 * SECOND)

enum { KEY = 0x65, OTHER = 0x41, SIZE = 1118 }; /* with its overheads, 10 ms at 1 Mbit/s */

static void add(struct rig *rig, enum on_port medium, uint8_t nal, int packets, int64_t ms)
{
    for (int i = 0; i < packets; i++) {
        uint8_t data[SIZE] = {0x80, i == packets - 1 ? 96 | RTP_MARKER : 96, [RTP_HEADER] = nal};
        data[RTP_HEADER + 1] = i == 0 ? 0x80 : 0; /* the first slice of its picture, or another */
        rtp_set_timestamp(data, (uint32_t)ms * 90);
        size_t size = medium == ON_VIDEO ? SIZE : 118;
        sender_add(rig->outgoing, medium,
                   &(struct packet){.data = data, .size = size, .time = T0 + ms * MILLISECOND});
    }
}

static void start(struct rig *rig, uint64_t rate)
{
    on_gate_rate(rig->channel, rate);
    on_gate_h264(rig->channel, true);
    rig->air->media_until = NEVER;
    sender_start(rig->outgoing, 0, T0);
    rig->outgoing->keep_alive_due = NEVER;
}

/* What leaves at this time: 's' for speech, 'K' for a key frame's packet and 'p' for another's. */
static const char *run(struct rig *rig, int64_t ms)
{
    static char seen[4 * BATCH];
    uint8_t data[SIZE];
    size_t count = 0;
    sender_run(rig->outgoing, T0 + ms * MILLISECOND);
    while (recv(rig->peer, data, sizeof data, MSG_DONTWAIT) > RTP_HEADER)
        seen[count++] = rtp_ssrc(data) == OUR_AUDIO ? 's' : data[RTP_HEADER] == KEY ? 'K' : 'p';
    seen[count] = 0;
    return seen;
}

TEST(speech_goes_first_and_video_at_the_pacing_rate)
{
    start(rig, 1000000);
    add(rig, ON_VIDEO, KEY, 3, 0);
    add(rig, ON_AUDIO, 0, 1, 0);
    CHECK(!strcmp(run(rig, 0), "sK") && sender_deadline(rig->outgoing) == T0 + 10 * MILLISECOND);
    add(rig, ON_AUDIO, 0, 1, 5);
    CHECK(!strcmp(run(rig, 5), "s") && !strcmp(run(rig, 11), "") && !strcmp(run(rig, 12), "K"));
    sender_stop(rig->outgoing);
    CHECK(rig->counters->media_blocked == 1 && rig->counters->media_dropped == 0);
}

TEST(a_large_key_frame_goes_out_whole_and_then_late_pictures_go_up_to_the_next)
{
    start(rig, 1000000);
    char all[256] = "";
    add(rig, ON_VIDEO, KEY, 125, 0);
    for (int64_t ms = 0; ms < 2000; ms++) {
        if (ms % 100 == 50)
            add(rig, ON_VIDEO, ms == 1550 ? KEY : OTHER, 2, ms);
        strcat(all, run(rig, ms));
    }
    CHECK(strspn(all, "K") == 127 && !strcmp(all + 127, "pppppppp"));
    CHECK(rig->counters->pictures_dropped == 15 && rig->counters->media_dropped == 30);
    CHECK(rig->events[0].kind == ON_KEY_FRAME_NEEDED && rig->counters->key_frame_requests == 2);
}

TEST(overload_drops_only_whole_pictures_and_no_speech)
{
    for (int h264 = 0; h264 <= 1; h264++) {
        sender_stop(rig->outgoing);
        rig->outgoing->busy_until = 0;
        start(rig, 1000000);
        on_gate_h264(rig->channel, h264);
        size_t speech = 0, video = 0;
        for (int64_t ms = 0; ms < 6000; ms++) {
            if (ms % 40 == 0 && ms < 5000) {
                add(rig, ON_VIDEO, ms % 1000 ? OTHER : KEY, 6, ms);
                add(rig, ON_AUDIO, 0, 1, ms);
            }
            for (const char *sent = run(rig, ms); *sent; sent++)
                ++*(*sent == 's' ? &speech : &video);
            CHECK(speech == (size_t)(ms < 5000 ? ms / 40 + 1 : 125));
        }
        CHECK(video % 6 == 0 && video > 400 && video < 540);
    }
}

TEST(a_stream_without_key_frames_is_not_dropped_for_ever)
{
    start(rig, 0);
    add(rig, ON_VIDEO, OTHER, 1, 0);
    CHECK(!strcmp(run(rig, 600), ""));
    add(rig, ON_VIDEO, OTHER, 1, 5000);
    CHECK(!strcmp(run(rig, 5000), ""));
    add(rig, ON_VIDEO, OTHER, 1, 5700);
    CHECK(!strcmp(run(rig, 5700), "p"));
}

TEST(a_full_socket_holds_video_back_but_not_speech_and_a_stall_is_reported)
{
    int pair[2], least = 1;
    uint8_t data[SIZE];
    CHECK(socketpair(AF_UNIX, SOCK_DGRAM, 0, pair) == 0);
    CHECK(setsockopt(pair[0], SOL_SOCKET, SO_SNDBUF, &least, sizeof least) == 0);
    rig->air->ports[ON_VIDEO].sender = pair[0];
    rig->air->ports[ON_VIDEO].connected = true;
    start(rig, 0);
    add(rig, ON_VIDEO, KEY, 20, 0);
    run(rig, 0);
    add(rig, ON_AUDIO, 0, 1, 1);
    CHECK(!strcmp(run(rig, 1), "s") && !air_has_room(rig->air, ON_VIDEO));
    for (uint16_t i = 0; i < 10; i++) {
        CHECK(recv(pair[1], data, sizeof data, MSG_DONTWAIT) == SIZE);
        CHECK(rtp_sequence(data) == (uint16_t)(FIRST_SEQUENCE + i));
        run(rig, 10 + 10 * i);
    }
    CHECK(rig->counters->send_errors == 0);
    run(rig, 1200);
    CHECK(rig->counters->send_errors == 1 && rig->events[0].kind == ON_SEND_FAILED);
    sender_stop(rig->outgoing);
    CHECK(air_retry_at(rig->air) == NEVER);
}

TEST(our_own_packet_is_an_echo_from_any_address)
{
    uint8_t data[SIZE];
    start(rig, 0);
    add(rig, ON_VIDEO, KEY, 1, 0);
    sender_run(rig->outgoing, T0);
    CHECK(recv(rig->peer, data, sizeof data, 0) == SIZE);
    sender_stop(rig->outgoing);
    send_bytes(rig->peer, rig->receiver[ON_VIDEO], data, SIZE);
    CHECK(poll_once(rig) == 0 && rig->counters->echoes == 1);
    rtp_set_timestamp(data, 0x40000000);
    send_bytes(rig->peer, rig->receiver[ON_VIDEO], data, SIZE);
    CHECK(poll_once(rig) == 1 && rig->events[0].kind == ON_COLLISION);
}

TEST(speech_does_not_wait_for_a_share_that_is_too_small_for_it)
{
    start(rig, 20000);
    for (int64_t ms = 0; ms < 5000; ms += 40) {
        add(rig, ON_AUDIO, 0, 1, ms);
        CHECK(!strcmp(run(rig, ms), "s"));
    }
    add(rig, ON_VIDEO, KEY, 1, 5400);
    CHECK(!strcmp(run(rig, 5500), "K"));
}
