#include "sender.h"

#include "rtp.h"

#define LEAD (2 * MILLISECOND)       /* how far ahead of the pacing rate video may be sent */
#define MAX_DEBT (500 * MILLISECOND) /* speech does not wait for it, and may exceed it */

/* Repair that nobody has asked for waits for a pause between pictures: this long while listeners
 * report loss, and otherwise for as long as it is of any use. */
#define REPAIR_DELAY (40 * MILLISECOND)

#define KEY_FRAME_INTERVAL (250 * MILLISECOND) /* the least between two reports of the need */

enum { RECENT_PACKETS = 8192, RECENT_TICKS = 60 * 90000 }; /* how late an own packet can be */

void sender_init(struct sender *sender, struct on_counters *counters, struct air *air)
{
    sender->counters = counters;
    sender->air = air;
    sender->keep_alive = SECOND;
}

void sender_keep_alive(struct sender *sender, int64_t interval)
{
    int64_t due = later(monotonic(), interval);
    sender->keep_alive = interval;
    if (due < sender->keep_alive_due)
        sender->keep_alive_due = due;
}

void sender_charge(struct sender *sender, size_t size, int64_t now)
{
    if (sender->rate == 0)
        return;
    int64_t airtime = (int64_t)(8 * air_cost(sender->air, size) * SECOND / sender->rate);
    sender->busy_until = (sender->busy_until > now ? sender->busy_until : now) + airtime;
    if (sender->busy_until > now + MAX_DEBT)
        sender->busy_until = now + MAX_DEBT;
}

static bool transmit(struct sender *sender, enum on_port port, uint8_t *data, size_t size,
                     int64_t now)
{
    sender_charge(sender, size, now);
    return air_send_media(sender->air, port, data, size, now);
}

static void send_repair(struct sender *sender, enum on_port medium, struct repair_packet *packet,
                        int64_t now)
{
    uint8_t data[MAX_REPAIR];
    packet->from = sender->media[ON_VIDEO].ssrc;
    packet->ssrc = sender->media[medium].ssrc;
    packet->medium = medium;
    size_t size = repair_packet_write(packet, data);
    if (transmit(sender, ON_REPAIR_PORT, data, size, now)) {
        sender->counters->repair_sent++;
        sender->counters->repair_cost += air_cost(sender->air, size);
        if (medium == ON_AUDIO)
            sender->counters->speech_repair_cost += air_cost(sender->air, size);
    }
}

/* Every RTP packet leaves here, with its final header. A packet that the kernel refuses keeps its
 * number, so that listeners see the loss. */
static bool send_rtp(struct sender *sender, enum on_port medium, uint8_t *data, size_t size,
                     int64_t now)
{
    struct outgoing *out = &sender->media[medium];
    rtp_set_ssrc(data, out->ssrc);
    rtp_set_sequence(data, out->sequence++);
    out->timestamp = rtp_timestamp(data);
    out->numbered++;
    if (air_has_repair(sender->air)) {
        /* Without this announcement, a listener could not tell that it had lost the start. */
        if (!out->repair.started && air_has_room(sender->air, ON_REPAIR_PORT))
            send_repair(sender, medium, &(struct repair_packet){.first = rtp_sequence(data)}, now);
        repair_sender_add(&out->repair, medium, data, size, now);
    }
    sender->keep_alive_due = later(now, sender->keep_alive);
    return transmit(sender, medium, data, size, now);
}

static void send_queued(struct sender *sender, enum on_port medium, int64_t now)
{
    struct outgoing *out = &sender->media[medium];
    struct packet packet = queue_take(&out->queue);
    if (send_rtp(sender, medium, packet.data, packet.size, now)) {
        sender->counters->media_sent++;
        out->traffic.packets++;
        out->traffic.octets += packet.size;
        for (size_t i = 0; i < sender->subscriber_count; i++)
            sender->counters->forward_errors += send(sender->subscribers[i], packet.data,
                                                     packet.size, MSG_DONTWAIT | MSG_NOSIGNAL) < 0;
    }
}

static void send_symbol(struct sender *sender, enum on_port medium, int64_t now)
{
    struct symbol sum;
    struct repair_packet packet;
    if (repair_sender_next(&sender->media[medium].repair, now, &sum, &packet))
        send_repair(sender, medium, &packet, now);
}

static void send_keep_alive(struct sender *sender, int64_t now)
{
    uint8_t data[RTP_HEADER];
    rtp_keep_alive(data, sender->media[ON_VIDEO].timestamp);
    sender->counters->keep_alives_sent += send_rtp(sender, ON_VIDEO, data, sizeof data, now);
}

/* What can be sent, the most urgent first. */
enum work { SPEECH, SPEECH_REPAIR, VIDEO_REPAIR, VIDEO, KEEP_ALIVE, WORKS };

static int64_t due_time(const struct sender *sender, enum work work)
{
    enum on_port medium = work <= SPEECH_REPAIR ? ON_AUDIO : ON_VIDEO;
    bool repair = work == SPEECH_REPAIR || work == VIDEO_REPAIR;
    const struct outgoing *out = &sender->media[medium];
    if (!air_has_room(sender->air, repair ? ON_REPAIR_PORT : medium))
        return NEVER;
    if (work == KEEP_ALIVE)
        return sender->keep_alive_due;
    bool queued = out->queue.count > 0;
    int64_t delay = out->repair.loss >= NOTABLE_LOSS ? REPAIR_DELAY : REPAIR_WAIT;
    int64_t ready = repair   ? repair_sender_deadline(&out->repair, queued ? delay : 0)
                    : queued ? 0
                             : NEVER;
    int64_t paced = medium == ON_VIDEO ? sender->busy_until - LEAD : 0;
    return ready > paced ? ready : paced;
}

static void report_key_frame_needed(struct sender *sender, int64_t now)
{
    if (now >= sender->next_key_frame_report) {
        sender->next_key_frame_report = now + KEY_FRAME_INTERVAL;
        sender->counters->key_frame_requests++;
        events_add(sender->air->reporter, (struct on_event){.kind = ON_KEY_FRAME_NEEDED}, NULL);
    }
}

static void drop_late_pictures(struct sender *sender, int64_t now)
{
    struct send_queue *queue = &sender->media[ON_VIDEO].queue;
    sender->counters->media_dropped += queue_drop_late(queue, sender->opened, now);
    sender->counters->pictures_dropped = queue->pictures_dropped;
    if (queue->skipping)
        report_key_frame_needed(sender, now);
}

/* One call sends a bounded number, so that the loop gets to read a Revoked. */
void sender_run(struct sender *sender, int64_t now)
{
    air_retry(sender->air, now);
    for (int sent = 0; sent < 2 * BATCH; sent++) {
        drop_late_pictures(sender, now);
        enum work work = SPEECH;
        while (work < WORKS && due_time(sender, work) > now)
            work++;
        if (work == SPEECH || work == VIDEO)
            send_queued(sender, work == SPEECH ? ON_AUDIO : ON_VIDEO, now);
        else if (work == SPEECH_REPAIR || work == VIDEO_REPAIR)
            send_symbol(sender, work == SPEECH_REPAIR ? ON_AUDIO : ON_VIDEO, now);
        else if (work == KEEP_ALIVE)
            send_keep_alive(sender, now);
        else
            return;
    }
}

int64_t sender_deadline(const struct sender *sender)
{
    int64_t earliest = air_retry_at(sender->air);
    for (enum work work = SPEECH; work < WORKS; work++) {
        int64_t due = due_time(sender, work);
        if (due < earliest)
            earliest = due;
    }
    return earliest;
}

void sender_add(struct sender *sender, enum on_port medium, const struct packet *packet)
{
    struct send_queue *queue = &sender->media[medium].queue;
    size_t dropped = queue_add(queue, packet);
    if (!sender->opened) {
        sender->counters->media_blocked += dropped;
    } else if (dropped > 0) {
        sender->counters->media_dropped += dropped;
        queue->pictures_dropped++;
        queue->skipping = packet->time;
    }
}

void sender_start(struct sender *sender, int64_t since, int64_t now)
{
    for (struct outgoing *out = sender->media; out < sender->media + MEDIA; out++)
        sender->counters->media_blocked += queue_expire(&out->queue, since);
    sender->opened = sender->keep_alive_due = now;
}

void sender_stop(struct sender *sender)
{
    for (struct outgoing *out = sender->media; out < sender->media + MEDIA; out++) {
        sender->counters->media_blocked += queue_discard(&out->queue);
        repair_sender_stop(&out->repair);
    }
    air_drop_waiting(sender->air);
    sender->opened = 0;
}

void sender_request(struct sender *sender, const struct repair_packet *request, int64_t now)
{
    struct outgoing *out = &sender->media[request->medium];
    if (request->ssrc != out->ssrc)
        return;
    sender->counters->requests_received++;
    if (request->loss >= VOICE_ONLY_LOSS) { /* no repair would give that listener a picture */
        struct repair_sender *video = &sender->media[ON_VIDEO].repair;
        if (video->loss_from == request->from)
            video->loss = 0;
        if (request->medium == ON_VIDEO)
            return;
    }
    repair_sender_request(&out->repair, request, now);
    if (request->key_frame)
        report_key_frame_needed(sender, now);
}

/* Both numbers start at random, so a radio that has merely drawn our SSRC seldom matches both. */
bool sender_recognises(const struct sender *sender, enum on_port medium,
                       const struct packet *packet)
{
    const struct outgoing *out = &sender->media[medium];
    if (packet->size < RTP_HEADER || rtp_ssrc(packet->data) != out->ssrc)
        return false;
    uint16_t behind = (uint16_t)(out->sequence - 1 - rtp_sequence(packet->data));
    int32_t age = (int32_t)(out->timestamp - rtp_timestamp(packet->data));
    bool keep_alive = packet->size == RTP_HEADER; /* the first has no timestamp to go by */
    return behind < RECENT_PACKETS && behind < out->numbered &&
           (keep_alive || (age > -RECENT_TICKS && age < RECENT_TICKS));
}
