/* libFuzzer target for loss repair: a talker and a listener, with loss and forgery between them.
 *
 * An input is the first sequence number, then records of eight octets: an operation and its
 * arguments. Until something has been forged, the listener must play only what was sent. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "pages.h"
#include "repair_receiver.h"
#include "repair_sender.h"
#include "rtp.h"

enum operation {
    SEND,
    LOSE,
    REPAIR,
    LOSE_REPAIR,
    WAIT,
    REPEAT,
    FORGE,
    FORGE_MEDIA,
    RESTART,
    OPERATIONS
};

static struct {
    struct repair_sender sender;
    struct repair_receiver receiver;
    struct on_counters counters;
    int64_t now;
    uint16_t next, played;
    bool forged, has_played;
} *w;

static size_t make(uint16_t sequence, uint8_t *data)
{
    size_t size = RTP_HEADER + (sequence % 7 ? sequence * 37u % 90 : ON_MAX_MEDIA - RTP_HEADER);
    memset(data, sequence % 251, size);
    data[0] = 0x80;
    data[1] = 96;
    rtp_set_sequence(data, sequence);
    return size;
}

static void play(__attribute__((unused)) void *context, struct packet *packet,
                 __attribute__((unused)) bool after_loss)
{
    uint8_t sent[ON_MAX_MEDIA];
    uint16_t sequence = rtp_sequence(packet->data);
    assert(packet->size <= ON_MAX_MEDIA && rtp_classify(packet->data, packet->size) != RTP_INVALID);
    if (!w->forged) {
        assert(packet->size == make(sequence, sent) && !memcmp(packet->data, sent, packet->size));
        assert(!w->has_played || (int16_t)(sequence - w->played) > 0);
    }
    w->played = sequence;
    w->has_played = true;
}

static void hear_media(uint16_t sequence)
{
    uint8_t data[ON_MAX_MEDIA];
    struct packet packet = {.data = data, .size = make(sequence, data), .time = w->now};
    repair_receiver_add(&w->receiver, &packet);
}

/* In a block of exactly its size, so that the sanitizer sees any overrun. */
static void hear_repair(const uint8_t *data, size_t size)
{
    uint8_t *block = memcpy(malloc(size), data, size);
    struct repair_packet packet;
    if (repair_packet_read(&packet, block, size)) {
        if (packet.kind == REPAIR_SYMBOL) {
            repair_receiver_symbol(&w->receiver, &packet, w->now);
        } else {
            repair_sender_request(&w->sender, &packet, w->now);
            repair_receiver_overhear(&w->receiver, &packet, w->now);
        }
    }
    free(block);
}

static void perform(const uint8_t record[8])
{
    static uint8_t data[MAX_REPAIR];
    struct repair_packet packet = {0};
    struct symbol sum;
    enum operation operation = record[0] % OPERATIONS;
    if (operation == SEND || operation == LOSE) {
        for (int i = 0; i <= record[1] % 8; i++, w->next++) {
            repair_sender_add(&w->sender, ON_VIDEO, data, make(w->next, data), w->now);
            if (operation == SEND)
                hear_media(w->next);
        }
    } else if (operation == REPAIR || operation == LOSE_REPAIR) {
        for (int i = 0; i <= record[1] % 8; i++)
            if (repair_sender_next(&w->sender, w->now, &sum, &packet) && operation == REPAIR)
                hear_repair(data, repair_packet_write(&packet, data));
    } else if (operation == WAIT) {
        w->now += record[1] * MILLISECOND;
        while (repair_receiver_tick(&w->receiver, w->now, &packet))
            hear_repair(data, repair_packet_write(&packet, data));
        assert(repair_receiver_deadline(&w->receiver) > w->now); /* or the loop would spin */
    } else if (operation == REPEAT && w->has_played) {
        hear_media(w->played);
    } else if (operation == FORGE) {
        w->forged = true;
        packet = (struct repair_packet){.kind = record[1] & 1,
                                        .first = (uint16_t)(w->next + (int8_t)record[2]),
                                        .count = record[3],
                                        .row = record[4],
                                        .loss = record[5],
                                        .symbol = sum.data,
                                        .symbol_size = record[6] * 8u};
        memset(sum.data, record[7], sizeof sum.data);
        hear_repair(data, repair_packet_write(&packet, data) - (record[1] >> 6));
    } else if (operation == FORGE_MEDIA) {
        w->forged = true;
        hear_media(get16(record + 1));
    } else if (operation == RESTART) {
        repair_sender_stop(&w->sender);
        packet.first = w->next;
        if (record[1] & 1)
            hear_repair(data, repair_packet_write(&packet, data));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 2 || size > 2000) /* so that no honest gap looks like a restart of the talker */
        return 0;
    assert((w = pages_new(sizeof *w)));
    w->now = SECOND;
    w->next = get16(data);
    repair_receiver_init(&w->receiver, &w->counters, play, NULL, 1);
    w->receiver.asks_until = NEVER;
    for (size_t at = 2; at + 8 <= size; at += 8)
        perform(data + at);
    hear_repair(data, size);
    pages_free(w, sizeof *w);
    return 0;
}
