/* Replay windows and the limit on key derivation, in virtual time. */
#include "check.h"
#include "kdf_limit.h"
#include "replay.h"

static struct replay replay;

static enum freshness offer(uint32_t sender, uint32_t ssrc, uint64_t index, int64_t now)
{
    struct srtp_packet srtp = {.sender.id = sender, .ssrc = ssrc, .index = index};
    return replay_admit(&replay, &srtp, now);
}

TEST(a_packet_passes_once_and_may_be_63_late)
{
    replay.count = 0;
    const uint64_t top = UINT64_C(1) << 40;
    CHECK(offer(1, 7, top, SECOND) == FRESH);
    CHECK(offer(1, 7, top, SECOND) == REPLAYED);
    CHECK(offer(1, 7, top - 63, SECOND) == FRESH);
    CHECK(offer(1, 7, top - 63, SECOND) == REPLAYED);
    CHECK(offer(1, 7, top - 64, SECOND) == REPLAYED);
    CHECK(offer(2, 7, top + 1, SECOND) == WRONG_SENDER);
    CHECK(offer(1, 7, top + 1, SECOND) == FRESH);
}

TEST(many_old_streams_reopen_no_live_one_and_shut_nobody_out)
{
    replay.count = 0;
    CHECK(offer(1, 1, 5, SECOND) == FRESH); /* and silent from then on */
    struct srtp_packet own = {.ssrc = 3};
    for (uint32_t n = 0; n < MAX_WINDOWS + 500; n++) {
        int64_t now = 60 * SECOND + n * MILLISECOND;
        CHECK(offer(1, 100 + n, 0, now) == FRESH);
        if (n == MAX_WINDOWS)
            replay_note_own(&replay, &own, now);
        if (n > MAX_WINDOWS && n % 100 == 0) { /* a stream that began in the thick of it */
            CHECK(offer(2, 2, n, now) == FRESH);
            CHECK(n < MAX_WINDOWS + 100 || offer(2, 2, n - 100, now) == REPLAYED);
        }
    }
    CHECK(replay.count == MAX_WINDOWS);
    CHECK(offer(1, 1, 5, 70 * SECOND) == REPLAYED);
    CHECK(replay_admit(&replay, &own, 70 * SECOND) == REPLAYED);
}

TEST(a_noisy_address_cannot_spend_the_derivations_of_a_quiet_one)
{
    struct kdf_limit limit = {0};
    struct packet noisy = {.peer = address_make(AF_INET, (const uint8_t[]){192, 0, 2, 1}, 1)};
    struct packet quiet = {.peer = address_make(AF_INET, (const uint8_t[]){192, 0, 2, 2}, 1)};
    int tried = 0;
    for (int n = 0; n < 20000; n++) { /* a second of them, each costing a millisecond */
        quiet.time = noisy.time = SECOND + n * (SECOND / 20000);
        if (kdf_allowed(&limit, &noisy)) {
            kdf_failed(&limit, &noisy, kdf_cpu_time() - MILLISECOND);
            tried++;
        }
        CHECK(kdf_allowed(&limit, &quiet));
    }
    CHECK(tried > 100 && tried <= 700);
}
