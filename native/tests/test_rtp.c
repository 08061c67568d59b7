#include <stdlib.h>

#include "check.h"

TEST(packets_are_classified)
{
    static const struct {
        uint8_t data[24];
        size_t size;
        enum rtp_kind kind;
    } cases[] = {
        {{0x80, 96}, 13, RTP_MEDIA},
        {{0x80, 0x80 | 96}, 13, RTP_MEDIA},
        {{0x80, 20}, 12, RTP_KEEP_ALIVE},
        {{0x80, 96}, 11, RTP_INVALID},
        {{0x40, 96}, 13, RTP_INVALID},
        {{0x80, 200}, 24, RTP_INVALID}, /* a sender report */
        {{0x82, 96}, 19, RTP_INVALID},
        {{0x82, 96}, 21, RTP_MEDIA},
        {{0x90, 96}, 15, RTP_INVALID},
        {{0x90, 96, [15] = 1}, 21, RTP_MEDIA},
        {{0x90, 96, [14] = 0xff, 0xff}, 24, RTP_INVALID},
        {{0xa0, 96, [15] = 0}, 16, RTP_INVALID},
        {{0xa0, 96, [15] = 3}, 16, RTP_MEDIA},
        {{0xa0, 96, [15] = 4}, 16, RTP_KEEP_ALIVE},
        {{0xa0, 96, [15] = 5}, 16, RTP_INVALID},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        CHECK(rtp_classify(cases[i].data, cases[i].size) == cases[i].kind);
}

/* Each packet gets a block of exactly its size, so that ASan sees any read beyond it. */
TEST(every_first_octet_and_size_is_read_within_bounds)
{
    for (int first = 0; first < 256; first++) {
        for (size_t size = 1; size < 96; size++) {
            uint8_t *data = calloc(1, size);
            data[0] = (uint8_t)first;
            enum rtp_kind kind = rtp_classify(data, size);
            free(data);
            size_t header = RTP_HEADER + 4u * (first & 15) + (first & 0x10 ? 4 : 0);
            CHECK((kind == RTP_MEDIA) == (first >> 5 == 4 && size > header));
        }
    }
}
