#include "playout.h"

#include "h264.h"
#include "rtp.h"
#include "udp.h"

#define KEY_FRAME_BACKOFF (30 * MILLISECOND) /* the longest random delay of a request for one */
#define KEY_FRAME_RETRY (300 * MILLISECOND)

static void ask_for_key_frame(struct playout *playout, int64_t time)
{
    playout->key_frame_at = time + repair_receiver_backoff(&playout->receiver, KEY_FRAME_BACKOFF);
}

/* Any user can listen on a free port, so media goes there only while an allowed one has it. */
static bool has_player(struct playout *playout)
{
    uint16_t port = ntohs(playout->output.player.v4.sin_port);
    if (port == 0)
        return false;
    enum on_owner owner = owners_find(playout->owners, port, !playout->lacks_player);
    playout->counters->not_allowed += owner == ON_BARRED;
    playout->lacks_player = owner != ON_ALLOWED;
    return owner == ON_ALLOWED;
}

/* A subscriber gets several talkers on one socket, so each keeps its own SSRC. */
static void forward(struct playout *playout, struct packet packet)
{
    size_t size = packet.size, due = playout->subscriber_count, sent = 0;
    if (has_player(playout)) {
        due++;
        sent += udp_send(playout->socket, &packet, 1);
    }
    rtp_set_ssrc(packet.data, playout->ssrc);
    for (size_t i = 0; i < playout->subscriber_count; i++)
        sent += send(playout->subscribers[i], packet.data, size, MSG_DONTWAIT | MSG_NOSIGNAL) > 0;
    playout->counters->media_forwarded += sent > 0;
    playout->counters->forward_errors += due - sent;
}

static void deliver(void *context, struct packet *packet, bool after_loss)
{
    struct playout *playout = context;
    struct output *output = &playout->output;
    if (playout->voice_only) {
        output_switch(output);
        playout->key_frame_at = 0;
        return;
    }
    playout->damaged |= after_loss;
    if (rtp_classify(packet->data, packet->size) == RTP_KEEP_ALIVE) {
        output_skip(output);
        return;
    }
    if (playout->medium == ON_VIDEO && h264_starts_key_frame(packet))
        playout->key_frame_at = 0;
    else if (playout->medium == ON_VIDEO && (playout->damaged || !output->playing) &&
             !playout->key_frame_at)
        ask_for_key_frame(playout, packet->time);
    playout->damaged = false;
    if (output_rewrite(output, &playout->partner->output, playout->medium, packet))
        forward(playout, *packet);
}

void playout_subscribe(struct playout *playout, const int *sockets, size_t count, int64_t now)
{
    size_t known = 0;
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < playout->subscriber_count; k++)
            known += sockets[i] == playout->subscribers[k];
    if (known < count && playout->medium == ON_VIDEO && playout->output.playing)
        ask_for_key_frame(playout, now);
    for (size_t i = 0; i < count; i++)
        playout->subscribers[i] = sockets[i];
    playout->subscriber_count = count;
}

void playout_init(struct playout *playout, struct on_counters *counters, struct owners *owners,
                  enum on_port medium, int socket, struct playout *partner, uint32_t seed)
{
    playout->counters = counters;
    playout->owners = owners;
    playout->medium = medium;
    playout->socket = socket;
    playout->partner = partner;
    repair_receiver_init(&playout->receiver, counters, deliver, playout, seed);
    playout->receiver.partner = partner ? &partner->receiver : NULL;
}

void playout_start(struct playout *playout, uint32_t ssrc, int64_t asks_until)
{
    uint32_t earlier = playout->ssrc;
    playout->ssrc = ssrc;
    playout->lacks_player = false;
    if (ssrc != earlier && playout->medium == ON_VIDEO && playout->voice_only) {
        playout->voice_only = false; /* another talker may be nearer */
        playout->receiver.loss /= 2;
    }
    playout->receiver.asks_until = asks_until;
}

/* The last words are worth a gap. The last pictures would only leave a damaged one on screen.
 * But a talker that has sent no repair may have none, and must lose nothing by our waiting. */
void playout_stop(struct playout *playout)
{
    if (playout->medium == ON_AUDIO || playout->receiver.asks_until != NEVER)
        repair_receiver_flush(&playout->receiver);
    repair_receiver_stop(&playout->receiver);
    output_switch(&playout->output);
    playout->key_frame_at = 0;
    playout->subscriber_count = 0;
}

void playout_repair(struct playout *playout, const struct repair_packet *repair, int64_t now)
{
    if (repair->kind == REPAIR_SYMBOL) {
        playout->receiver.asks_until = NEVER;
        repair_receiver_symbol(&playout->receiver, repair, now);
    } else if (!repair->key_frame) {
        repair_receiver_overhear(&playout->receiver, repair, now);
    } else if (playout->key_frame_at) {
        ask_for_key_frame(playout, now + KEY_FRAME_RETRY);
    }
}

static int64_t key_frame_deadline(const struct playout *playout)
{
    int64_t due = playout->key_frame_at;
    return due != 0 && due < playout->receiver.asks_until ? due : NEVER;
}

int64_t playout_deadline(const struct playout *playout)
{
    int64_t repair = repair_receiver_deadline(&playout->receiver),
            key = key_frame_deadline(playout);
    return repair < key ? repair : key;
}

bool playout_tick(struct playout *playout, int64_t now, struct repair_packet *request)
{
    int limit = playout->voice_only ? PICTURE_LOSS : VOICE_ONLY_LOSS;
    playout->voice_only = playout->medium == ON_VIDEO && playout->receiver.loss >> 8 >= limit;
    if (playout->voice_only) {
        while (repair_receiver_tick(&playout->receiver, now, request))
            continue; /* it goes on measuring the loss, but asks for nothing */
        playout->key_frame_at = 0;
        return false;
    }
    if (!repair_receiver_tick(&playout->receiver, now, request)) {
        if (now < key_frame_deadline(playout))
            return false;
        *request = (struct repair_packet){.kind = REPAIR_REQUEST, .key_frame = true};
        playout->key_frame_at = 0;
        if (playout->output.h264) /* with another codec, we could not tell when it had come */
            ask_for_key_frame(playout, now + KEY_FRAME_RETRY);
    }
    request->ssrc = playout->ssrc;
    request->medium = playout->medium;
    return true;
}
