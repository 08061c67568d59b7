#include "udp.h"

#include <errno.h>
#include <linux/sockios.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>

/* The kernel stamps packets with the date. Slewing moves both clocks alike, so their offset
 * changes only when the date is set. Anything smaller than this is noise from reading them. */
#define DATE_JUMP MILLISECOND

enum { MAX_TRIES = 4 };

static int64_t date_offset(int64_t *now)
{
    struct timespec date;
    clock_gettime(CLOCK_REALTIME, &date);
    *now = monotonic();
    return date.tv_sec * SECOND + date.tv_nsec - *now;
}

int udp_enable_timestamps(struct udp_receiver *receiver, int fd)
{
    int on = 1;
    int64_t now;
    receiver->date_offset = date_offset(&now);
    return setsockopt(fd, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof on) < 0 ? -errno : 0;
}

static int64_t arrival(struct msghdr *header, int64_t offset, int64_t now)
{
    struct cmsghdr *note = CMSG_FIRSTHDR(header);
    struct timespec stamp;
    if (!note || note->cmsg_level != SOL_SOCKET || note->cmsg_type != SCM_TIMESTAMPNS ||
        note->cmsg_len != CMSG_LEN(sizeof stamp))
        return now;
    memcpy(&stamp, CMSG_DATA(note), sizeof stamp);
    int64_t time = stamp.tv_sec * SECOND + stamp.tv_nsec - offset;
    return time > 0 && time < now ? time : now;
}

size_t udp_receive(struct udp_receiver *receiver, void *buffers, size_t each, size_t most,
                   struct batch *out)
{
    struct mmsghdr messages[BATCH];
    struct iovec vectors[BATCH];
    union address peers[BATCH];
    _Alignas(struct cmsghdr) char notes[BATCH][CMSG_SPACE(sizeof(struct timespec))];
    for (size_t i = 0; i < most; i++) {
        vectors[i] = (struct iovec){(uint8_t *)buffers + i * each, each};
        messages[i].msg_hdr = (struct msghdr){
            .msg_name = &peers[i],
            .msg_namelen = sizeof peers[i],
            .msg_iov = &vectors[i],
            .msg_iovlen = 1,
            .msg_control = notes[i],
            .msg_controllen = sizeof notes[i],
        };
    }
    int count = recvmmsg(receiver->fd, messages, (unsigned)most, MSG_DONTWAIT, NULL);

    /* If the date was set since the socket was last empty, a stamp may be from either side of
     * the jump. Those packets take the time of reading instead. */
    int64_t now, offset = date_offset(&now);
    int64_t moved = offset - receiver->date_offset;
    bool jumped = moved > DATE_JUMP || moved < -DATE_JUMP;
    out->full = count == (int)most;
    if (!out->full)
        receiver->date_offset = offset;

    size_t truncated = 0;
    out->count = 0;
    for (int i = 0; i < count; i++) {
        if (messages[i].msg_hdr.msg_flags & MSG_TRUNC) {
            truncated++;
            continue;
        }
        out->packets[out->count++] = (struct packet){
            .data = vectors[i].iov_base,
            .size = messages[i].msg_len,
            .time = jumped ? now : arrival(&messages[i].msg_hdr, offset, now),
            .peer = peers[i],
        };
    }
    return truncated;
}

/* An ICMP error, which anyone can send us, fails one later call and is cleared by it. */
static int send_some(int fd, struct mmsghdr *messages, size_t count)
{
    int sent, tries = 0;
    do
        sent = sendmmsg(fd, messages, (unsigned)count, MSG_DONTWAIT);
    while (sent < 0 && errno != EAGAIN && errno != ENOBUFS && ++tries < MAX_TRIES);
    return sent;
}

size_t udp_send(int fd, struct packet *packets, size_t count)
{
    struct mmsghdr messages[BATCH];
    struct iovec vectors[BATCH];
    for (size_t i = 0; i < count; i++) {
        vectors[i] = (struct iovec){packets[i].data, packets[i].size};
        messages[i].msg_hdr = (struct msghdr){
            .msg_name = packets[i].peer.any.sa_family == AF_UNSPEC ? NULL : &packets[i].peer,
            .msg_namelen = sizeof packets[i].peer,
            .msg_iov = &vectors[i],
            .msg_iovlen = 1,
        };
    }
    size_t next = 0, refused = 0;
    while (next < count) {
        int sent = send_some(fd, &messages[next], count - next);
        if (sent > 0) {
            next += (size_t)sent;
        } else {
            packets[next++].size = 0;
            refused++;
        }
    }
    return count - refused;
}

bool udp_has_unsent(int fd)
{
    int octets = 0;
    return ioctl(fd, SIOCOUTQ, &octets) == 0 && octets > 0;
}
