/* Loss repair between one talker and many listeners on a shared 1 Mbit/s channel, in made-up time.
 * With REPAIR_FIGURES set in the environment, each run prints what it measured. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "check.h"
#include "pages.h"

#define STEP (MILLISECOND / 2)
#define FRAME (40 * MILLISECOND)
#define OCTET (8 * MILLISECOND / 1000)

enum { MAX_LISTENERS = 30, WAITING = 256, DELAYS = 1000, FIRST = 65000 };

struct conditions {
    int listeners;
    double loss;
    int64_t burst;         /* the mean length of an outage; 0 for independent losses */
    bool first_is_unheard; /* the talker does not hear the first listener */
    bool forged;           /* somebody asks for everything, all the time */
    bool speech_only;
    int seconds;
    uint32_t seed;
};

struct figures {
    double lost[MEDIA], first_lost;           /* shares of the packets that a player never got */
    double channel, repair_packets, requests; /* shares of time and of packets; a second */
    double video_packets;                     /* a second */
    int delay;                                /* milliseconds beyond the link's, at p99 */
};

struct player {
    struct repair_receiver receiver;
    enum on_port medium;
    uint16_t expected;
    unsigned got;
    bool has_request;
    struct repair_packet request;
};

static struct world {
    struct conditions c;
    int64_t now, free_at, busy;
    uint32_t random;
    struct on_counters counters;
    struct repair_sender senders[MEDIA];
    struct player players[MAX_LISTENERS][MEDIA];
    struct {
        bool out;
        int64_t until;
    } paths[MAX_LISTENERS + 1][MAX_LISTENERS + 1]; /* the talker is the last */
    uint16_t made[MEDIA], sent[MEDIA];
    int64_t arrived[MEDIA][65536];
    unsigned delays[DELAYS], packets, repairs, requests, turn;
    struct {
        int from;
        enum on_port port;
        size_t size; /* 0 while the channel is idle */
        uint8_t data[MAX_REPAIR];
    } on_air;
} *w;

static double uniform(void)
{
    w->random = w->random * 1664525 + 1013904223;
    return (w->random >> 8) / 16777216.0;
}

static bool is_lost(int from, int to)
{
    if (w->c.first_is_unheard && from == 0)
        return true;
    if (w->c.burst == 0)
        return uniform() < w->c.loss;
    __typeof__(**w->paths) *path = &w->paths[from][to];
    while (path->until <= w->now) { /* each period is a geometric number of steps */
        path->out = !path->out;
        double mean = (double)w->c.burst * (path->out ? 1 : (1 - w->c.loss) / w->c.loss);
        do
            path->until += MILLISECOND;
        while (uniform() > (double)MILLISECOND / mean);
    }
    return path->out;
}

/* The contents follow from the number, so that a player can check every octet. */
static size_t make(enum on_port medium, uint16_t sequence, uint8_t *data)
{
    uint32_t hash = (sequence + 1u) * 2654435761u;
    size_t size = medium == ON_AUDIO ? 90 + (hash >> 27)
                  : hash >> 29 < 4   ? 1200
                                     : 100 + (hash >> 22);
    for (size_t i = 0; i < size; i++)
        data[i] = (uint8_t)((hash + i * i) >> 3);
    data[0] = 0x80;
    data[1] = 96;
    rtp_set_sequence(data, sequence);
    return size;
}

static void play(void *context, struct packet *packet, bool after_loss)
{
    struct player *player = context;
    uint8_t data[ON_MAX_MEDIA];
    uint16_t sequence = rtp_sequence(packet->data);
    CHECK(packet->size == make(player->medium, sequence, data));
    CHECK(memcmp(packet->data, data, packet->size) == 0);
    CHECK((int16_t)(sequence - player->expected) >= 0);
    CHECK(after_loss == (sequence != player->expected));
    player->expected = (uint16_t)(sequence + 1);
    player->got++;
    int64_t delay = (w->now - w->arrived[player->medium][sequence]) / MILLISECOND;
    w->delays[delay < DELAYS ? delay : DELAYS - 1]++;
}

static void put_on_air(int from, enum on_port port, size_t size)
{
    int64_t airtime = (int64_t)(size + PACKET_OVERHEAD) * OCTET;
    w->on_air.from = from;
    w->on_air.port = port;
    w->on_air.size = size;
    w->free_at = w->now + airtime;
    w->busy += airtime;
    w->packets++;
}

static bool send_symbol(enum on_port medium, bool queued)
{
    struct symbol sum;
    struct repair_packet packet;
    if (repair_sender_deadline(&w->senders[medium], queued ? FRAME : 0) > w->now ||
        !repair_sender_next(&w->senders[medium], w->now, &sum, &packet))
        return false;
    packet.medium = medium;
    put_on_air(MAX_LISTENERS, ON_REPAIR_PORT, repair_packet_write(&packet, w->on_air.data));
    w->repairs++;
    return true;
}

static bool send_media(enum on_port medium)
{
    if (w->sent[medium] == w->made[medium])
        return false;
    uint16_t sequence = w->sent[medium]++;
    size_t size = make(medium, sequence, w->on_air.data);
    repair_sender_add(&w->senders[medium], medium, w->on_air.data, size, w->now);
    put_on_air(MAX_LISTENERS, medium, size);
    w->arrived[medium][sequence] = w->free_at;
    return true;
}

/* A request that has been handed to the kernel cannot be taken back. */
static bool send_request(void)
{
    for (int i = 0; i < w->c.listeners * MEDIA; i++) {
        int index = (int)(w->turn++ % (unsigned)(w->c.listeners * MEDIA));
        struct player *player = &w->players[index / MEDIA][index % MEDIA];
        if (player->has_request) {
            player->has_request = false;
            player->request.medium = player->medium;
            put_on_air(index / MEDIA, ON_REPAIR_PORT,
                       repair_packet_write(&player->request, w->on_air.data));
            w->requests++;
            return true;
        }
    }
    return false;
}

static void arrive(void)
{
    struct repair_packet repair = {0};
    int from = w->on_air.from;
    bool is_repair = w->on_air.port == ON_REPAIR_PORT;
    CHECK(!is_repair || repair_packet_read(&repair, w->on_air.data, w->on_air.size));
    if (from != MAX_LISTENERS && !is_lost(from, MAX_LISTENERS))
        repair_sender_request(&w->senders[repair.medium], &repair, w->now);
    for (int to = 0; to < w->c.listeners; to++) {
        struct repair_receiver *r =
            &w->players[to][is_repair ? repair.medium : w->on_air.port].receiver;
        struct packet packet = {.data = w->on_air.data, .size = w->on_air.size, .time = w->now};
        if (to == from || is_lost(from, to))
            continue;
        if (!is_repair)
            repair_receiver_add(r, &packet);
        else if (repair.kind == REPAIR_SYMBOL)
            repair_receiver_symbol(r, &repair, w->now);
        else
            repair_receiver_overhear(r, &repair, w->now);
    }
    w->on_air.size = 0;
}

static void step(bool talking)
{
    if (w->on_air.size > 0 && w->now >= w->free_at)
        arrive();
    /* The encoder follows the link: it makes no picture while several packets are waiting. */
    if (talking && w->now % FRAME == 0) {
        w->made[ON_AUDIO]++;
        if (!w->c.speech_only && (uint16_t)(w->made[ON_VIDEO] - w->sent[ON_VIDEO]) < 4)
            w->made[ON_VIDEO] = (uint16_t)(w->made[ON_VIDEO] + (uniform() < 0.55 ? 2 : 1));
    }
    for (int i = 0; i < w->c.listeners * MEDIA; i++) {
        struct player *p = &w->players[i / MEDIA][i % MEDIA];
        if (repair_receiver_deadline(&p->receiver) <= w->now)
            p->has_request |= repair_receiver_tick(&p->receiver, w->now, &p->request);
    }
    for (enum on_port medium = ON_VIDEO; w->c.forged && medium <= ON_AUDIO; medium++) {
        uint16_t first = (uint16_t)(w->sent[medium] - (int)(uniform() * 128));
        struct repair_packet greedy = {.first = first,
                                       .medium = medium,
                                       .count = BLOCK,
                                       .row = MAX_ROWS,
                                       .loss = 255};
        repair_sender_request(&w->senders[medium], &greedy, w->now);
    }
    if (w->on_air.size == 0)
        (void)(send_request() || send_media(ON_AUDIO) || send_symbol(ON_AUDIO, false) ||
               send_symbol(ON_VIDEO, w->sent[ON_VIDEO] != w->made[ON_VIDEO]) ||
               send_media(ON_VIDEO));
    w->now += STEP;
}

static struct figures measure(void)
{
    struct figures f = {.channel = (double)w->busy / (double)(w->c.seconds * SECOND),
                        .repair_packets = (double)(w->repairs + w->requests) / w->packets,
                        .requests = (double)w->requests / w->c.seconds,
                        .video_packets = (uint16_t)(w->sent[ON_VIDEO] - FIRST) / (double)w->c.seconds};
    unsigned all = 0, within = 0;
    for (int medium = 0; medium < MEDIA; medium++)
        for (int i = 0; i < w->c.listeners; i++) {
            const struct player *p = &w->players[i][medium];
            double lost = 1 - (double)p->got / (uint16_t)(p->expected - FIRST);
            CHECK((uint16_t)(w->sent[medium] - p->expected) < 2 * BLOCK); /* nothing stuck */
            f.lost[medium] += lost / w->c.listeners;
            f.first_lost += i == 0 ? lost / MEDIA : 0;
            all += p->got;
        }
    while ((within += w->delays[f.delay]) < all * 0.99)
        f.delay++;
    if (getenv("REPAIR_FIGURES"))
        printf("%2d listeners, loss %.2f, burst %2d ms: lost video %.3f%%, speech %.3f%%, first "
               "%.2f%%; "
               "channel %.0f%%, repair packets %.0f%%, %.0f requests/s, p99 %d ms, video %d/s\n",
               w->c.listeners, w->c.loss, (int)(w->c.burst / MILLISECOND), 100 * f.lost[ON_VIDEO],
               100 * f.lost[ON_AUDIO], 100 * f.first_lost, 100 * f.channel, 100 * f.repair_packets,
               f.requests, f.delay, (uint16_t)(w->sent[ON_VIDEO] - FIRST) / w->c.seconds);
    return f;
}

static struct figures run(struct conditions c)
{
    CHECK((w = pages_new(sizeof *w)));
    w->c = c;
    w->random = c.seed;
    w->now = SECOND;
    for (enum on_port medium = ON_VIDEO; medium <= ON_AUDIO; medium++) {
        w->made[medium] = w->sent[medium] = FIRST;
        for (int i = 0; i < c.listeners; i++) {
            struct player *p = &w->players[i][medium];
            p->medium = medium;
            p->expected = FIRST;
            repair_receiver_init(&p->receiver, &w->counters, play, p, (uint32_t)(uniform() * 4e9));
            p->receiver.asks_until = NEVER;
            repair_receiver_start(&p->receiver, FIRST);
        }
    }
    while (w->now < (c.seconds + 2) * SECOND)
        step(w->now < (c.seconds + 1) * SECOND);
    struct figures f = measure();
    pages_free(w, sizeof *w);
    return f;
}

TEST(a_clean_link_has_no_delay_no_requests_and_little_repair)
{
    struct figures f = run((struct conditions){.listeners = 6, .seconds = 20});
    CHECK(f.lost[ON_VIDEO] == 0 && f.lost[ON_AUDIO] == 0 && f.delay == 0);
    CHECK(f.requests == 0 && f.repair_packets < 0.085);
}

/* One lost video packet spoils about ten pictures, until a key frame comes. */
TEST(ten_percent_loss_is_repaired_within_300_ms)
{
    for (uint32_t seed = 1; seed <= 2; seed++) {
        struct figures f =
            run((struct conditions){.listeners = 6, .loss = 0.1, .seconds = 60, .seed = seed});
        CHECK(f.lost[ON_VIDEO] < 0.0005 && f.lost[ON_AUDIO] < 0.005);
        CHECK(f.channel < 0.75 && f.delay <= 300);
    }
}

TEST(bursts_and_heavy_loss_are_mostly_repaired)
{
    struct figures f = run(
        (struct conditions){.listeners = 6, .loss = 0.1, .burst = 30 * MILLISECOND, .seconds = 60});
    CHECK(f.lost[ON_VIDEO] < 0.003 && f.lost[ON_AUDIO] < 0.03);
    f = run((struct conditions){.listeners = 6, .loss = 0.3, .seconds = 60});
    CHECK(f.lost[ON_VIDEO] < 0.006 && f.lost[ON_AUDIO] < 0.03);
}

TEST(thirty_listeners_raise_no_storm)
{
    struct figures f = run((struct conditions){.listeners = 30, .loss = 0.1, .seconds = 30});
    CHECK(f.requests < 60 && f.lost[ON_VIDEO] < 0.0005 && f.lost[ON_AUDIO] < 0.005);
}

TEST(a_listener_that_cannot_be_heard_still_gains)
{
    struct conditions c = {.listeners = 6, .loss = 0.1, .first_is_unheard = true, .seconds = 60};
    CHECK(run(c).first_lost < 0.02);
    c.listeners = 1;
    c.loss = 0.02;
    CHECK(run(c).first_lost < 0.015);
}

TEST(forged_requests_leave_speech_whole_and_the_picture_moving)
{
    struct figures f = run((struct conditions){.listeners = 1, .forged = true, .seconds = 20});
    CHECK(f.lost[ON_VIDEO] == 0 && f.lost[ON_AUDIO] == 0 && f.video_packets > 20);
}

TEST(speech_reaches_the_edge_of_range)
{
    struct conditions c = {.listeners = 1, .loss = 0.6, .speech_only = true, .seconds = 60};
    CHECK(run(c).lost[ON_AUDIO] < 0.05);
    c.loss = 0.8;
    struct figures f = run(c);
    CHECK(f.lost[ON_AUDIO] < 0.25 && f.channel < 0.5);
}
