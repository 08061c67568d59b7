/* What an encoder may send, and what goes on the air for it. */
#include <stdlib.h>
#include <string.h>

#include "check.h"

enum { MOST = 80 };

static struct h264_input input;
static uint8_t sent[MOST][ON_MAX_MEDIA];
static size_t sizes[MOST], count;

static void keep(__attribute__((unused)) void *context, const struct packet *packet)
{
    CHECK(count < MOST && rtp_classify(packet->data, packet->size) == RTP_MEDIA);
    sizes[count] = packet->size;
    memcpy(sent[count++], packet->data, packet->size < ON_MAX_MEDIA ? packet->size : RTP_HEADER);
}

/* `head`, then counting octets up to `size`. The block is exact, so an overrun shows. */
static void add(const char *head, size_t head_size, size_t size)
{
    uint8_t *data = calloc(1, RTP_HEADER + size);
    data[0] = 0x80;
    data[1] = RTP_MARKER | 107;
    for (size_t i = 0; i < size; i++)
        data[RTP_HEADER + i] = i < head_size ? (uint8_t)head[i] : (uint8_t)i;
    count = 0;
    h264_input_add(&input, &(struct packet){.data = data, .size = RTP_HEADER + size, .time = 1},
                   keep, NULL);
    free(data);
}

#define ADD(text) add(text, sizeof text - 1, sizeof text - 1)
#define SETS "\x78\0\2\x67S\0\2\x68\xce"

static bool is(size_t index, const char *payload, size_t size)
{
    return sizes[index] == RTP_HEADER + size && !memcmp(sent[index] + RTP_HEADER, payload, size);
}

TEST(parameter_sets_go_before_each_key_frame_that_lacks_them)
{
    input = (struct h264_input){0};
    ADD("\x65\x88");
    CHECK(count == 1 && input.key_frame_at && !h264_input_has_sets(&input));
    ADD("\x67S");
    ADD("\x68\xce");
    ADD("\x65\x88");
    CHECK(count == 1 && sent[0][1] == (RTP_MARKER | 96));
    ADD("\x65\x40"); /* the same picture's second slice */
    CHECK(count == 1);
    ADD("\x7c\x85\x88");
    CHECK(count == 2 && is(0, SETS, 9) && sent[0][1] == 96 && is(1, "\x7c\x85\x88", 3));
    ADD(SETS "\0\2\x65\x88");
    CHECK(count == 1);
}

/* The fragments hold the counting octets from `from` to `size`, and only the last is marked. */
static void check_fragments(size_t first, size_t from, size_t size, unsigned ends)
{
    for (size_t i = first; i < count; i++) {
        bool last = i + 1 == count;
        unsigned flags = ((i == first ? 0x80u : 0) | (last ? 0x40u : 0)) & ends;
        CHECK(sizes[i] <= H264_MAX_PACKET && sent[i][1] == (last ? RTP_MARKER | 96 : 96));
        CHECK(sent[i][RTP_HEADER] == 0x5c && sent[i][RTP_HEADER + 1] == (flags | 1));
        for (size_t at = RTP_HEADER + 2; at < sizes[i]; at++)
            CHECK(sent[i][at] == (uint8_t)from++);
    }
    CHECK(from == size);
}

TEST(long_packets_are_split)
{
    for (size_t size = H264_MAX_PACKET - RTP_HEADER + 1; size < 65000; size += size / 3) {
        add("\x41", 1, size);
        check_fragments(0, 1, size, 0xc0);
        add("\x5c\x81", 2, size);
        check_fragments(0, 2, size, 0x80);
    }
    add("\x58\0\2\x06\1\x10\0\x41", 8, 7 + 4096);
    CHECK(is(0, "\x06\1", 2) && sent[0][1] == 96);
    check_fragments(1, 8, 7 + 4096, 0xc0);
    add("\x41", 1, H264_MAX_PACKET - RTP_HEADER);
    CHECK(count == 1 && sizes[0] == H264_MAX_PACKET);
}

TEST(another_codec_is_noted_and_left_alone)
{
    input = (struct h264_input){0};
    ADD("\x41\x9a");
    CHECK(input.foreign_at == 0);
    ADD("\x62\x01\x93"); /* a fragment of H.265 */
    CHECK(input.foreign_at && count == 1 && sent[0][1] == (RTP_MARKER | 107));
}

TEST(no_payload_makes_a_bad_packet)
{
    srand(1);
    for (int i = 0; i < 20000; i++) {
        char head[] = {(char)(i % 3 ? 0x78 : rand()), (char)(rand() % 6), (char)rand(),
                       (char)(0x65 + rand() % 4), (char)rand()};
        size_t size = 1 + (size_t)rand() % (i % 2 ? 8 : 3000);
        add(head, sizeof head, size);
    }
}

TEST(amr_wb_has_its_own_clock_until_a_packet_rules_it_out)
{
    struct timeline line = {0};
    uint8_t aligned[RTP_HEADER + 34] = {0x80, 104, [RTP_HEADER] = 0xf0, 2 << 3 | 4};
    uint8_t efficient[RTP_HEADER + 33] = {0x80, 104, [RTP_HEADER] = 0xf1, 0x40};
    struct packet packet = {.data = aligned, .size = sizeof aligned};
    CHECK(clock_rate(&line, ON_AUDIO, &packet) == 16000);
    packet = (struct packet){.data = efficient, .size = sizeof efficient};
    CHECK(clock_rate(&line, ON_AUDIO, &packet) == 16000);
    packet.size--;
    CHECK(clock_rate(&line, ON_AUDIO, &packet) == 48000);
    packet.size++;
    CHECK(clock_rate(&line, ON_AUDIO, &packet) == 48000);
}
