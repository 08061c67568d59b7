/* libFuzzer target for what the core does with a datagram from the air. No socket is opened.
 *
 * An input is a mode octet (1 keyed, 2 private call, 4 H.264), then records: flags, a two-octet
 * size and that many octets. The low two flags give the port, and the top two the sender. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "air.h"
#include "channel.h"
#include "protection.h"
#include "streams.h"

enum { KEYED = 1, PRIVATE_CALL = 2, H264 = 4 };
enum { PROTECT = 4, ALTER = 8, ROUTE = 16, FILL = 32 };

static struct channel_set set;
static struct air *air; /* of the channel under test */

static struct on_protection *keyed(bool private_call, uint32_t guk_id)
{
    struct on_protection *p = on_protection_new(private_call, (const uint32_t[]){1, 2, 3, 4, 5});
    struct on_key key = {.id = 0x112233, .own_guk_id = guk_id, .secret_size = 16, .rand_size = 16};
    on_protection_keys(p, &key, 1);
    return p;
}

/* Fill the tables, which no input is long enough to do, so that eviction is reached. */
static void fill_tables(struct on_channel *channel, int64_t now)
{
    struct incoming *in = &channel_parts(channel).streams->media[ON_VIDEO];
    for (; in->count < ON_MAX_STREAMS; in->count++)
        in->table[in->count].ssrc = 0xC0000000 + (uint32_t)in->count;
    struct replay *replay = air->protection ? &air->protection->replay : NULL;
    for (; replay && replay->count < MAX_WINDOWS; replay->count++)
        replay->windows[replay->count] = (struct window){.created = now, .heard = now};
}

/* In a block of exactly its size, so that the sanitizer sees any overrun. Says if it was kept. */
static bool deliver(struct on_channel *channel, enum on_port port, struct packet packet)
{
    uint8_t *block = packet.data = memcpy(malloc(packet.size), packet.data, packet.size);
    struct batch batch = {.count = 1, .packets = {packet}};
    int64_t before = air->protection ? air->protection->verdicts.accepted : 0;
    channels_begin_wait(&set);
    channel_receive(channel, port, &batch);
    for (struct repair_packet request;
         streams_tick(channel_parts(channel).streams, packet.time, &request);)
        continue;
    free(block);
    return air->protection && air->protection->verdicts.accepted != before;
}

static void play(struct on_channel *channel, struct on_protection *sender, uint8_t flags,
                 struct packet packet)
{
    enum on_port port = flags & 3;
    uint8_t copy[ON_MAX_CONTROL];
    if (packet.size > (is_rtcp(port) ? ON_MAX_CONTROL : ON_MAX_MEDIA))
        return;
    if (flags & FILL)
        fill_tables(channel, packet.time);
    if (flags & ROUTE && !is_rtcp(port) && packet.size >= RTP_HEADER)
        on_streams_route(channel, port, rtp_ssrc(packet.data), packet.data[3] % ON_MAX_SLOTS);
    if (!(flags & PROTECT) || protection_protect(sender, port, flags >> 6 & 1, &packet, copy) < 0) {
        deliver(channel, port, packet);
        return;
    }
    if (flags & ALTER) {
        size_t windows = air->protection ? air->protection->replay.count : 0;
        copy[packet.size - 1 - copy[3] % packet.size] ^= 1;
        assert(!deliver(channel, port, packet));
        assert(!air->protection || air->protection->replay.count == windows);
        return;
    }
    deliver(channel, port, packet);
    packet.time++;
    assert(!deliver(channel, port, packet)); /* never twice */
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    assert(on_protection_load() == 0);
    if (size == 0)
        return 0;
    struct on_channel *channel = channel_new(&set);
    air = channel_parts(channel).air;
    channel_parts(channel).streams->repair = true;
    bool private_call = data[0] & PRIVATE_CALL;
    struct on_protection *parties[] = {keyed(private_call, 1), keyed(private_call, 2),
                                       keyed(private_call, 3)};
    const uint8_t address[] = {private_call ? 192 : 239, 0, 2, 1};
    for (int port = 0; port < PORTS; port++)
        air->ports[port].destination = address_make(AF_INET, address, 1);
    for (size_t slot = 0; slot < ON_MAX_SLOTS; slot++)
        for (enum on_port medium = 0; medium <= ON_AUDIO; medium++)
            on_output_open(channel, medium, slot, 1, (struct on_position){0}, data[0] & H264);
    on_channel_protect(channel, data[0] & KEYED ? parties[0] : NULL);

    int64_t now = SECOND;
    for (size_t at = 1; at + 3 <= size;) {
        size_t length = get16(data + at + 1), left = size - at - 3;
        struct packet packet = {
            .data = (uint8_t *)data + at + 3,
            .size = length < left ? length : left,
            .time = now += length % 2 ? 2 * SECOND : MILLISECOND,
            .peer = address_make(AF_INET, (const uint8_t[]){192, 0, 2, data[at] >> 6}, 1),
        };
        play(channel, parties[(data[at] >> 6) % 3], data[at], packet);
        at += 3 + packet.size;
    }
    on_channel_free(channel);
    for (int i = 0; i < 3; i++)
        on_protection_free(parties[i]);
    return 0;
}
