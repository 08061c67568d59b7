/* The wait: one epoll set, one absolute timer, and the events that Python is woken for. */
#include <errno.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

#include "internal.h"

/* An epoll tag is the timer's, a watched descriptor made odd, or a reader's (even) address. */
enum { TIMER_TAG = 0 };

int64_t monotonic(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SECOND + now.tv_nsec;
}

int64_t later(int64_t time, int64_t interval)
{
    int64_t sum;
    return __builtin_add_overflow(time, interval, &sum) ? NEVER : sum;
}

static int control(struct on_loop *loop, int operation, int fd, uint32_t events, uint64_t tag)
{
    struct epoll_event event = {.events = events, .data.u64 = tag};
    return epoll_ctl(loop->epoll, operation, fd, &event) < 0 ? -errno : 0;
}

struct on_loop *on_loop_new(void)
{
    struct on_loop *loop = pages_new(sizeof *loop);
    if (!loop)
        return NULL;
    loop->armed = NEVER;
    loop->epoll = epoll_create1(EPOLL_CLOEXEC);
    loop->timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);
    if (loop->epoll < 0 || loop->timer < 0 ||
        control(loop, EPOLL_CTL_ADD, loop->timer, EPOLLIN, TIMER_TAG) < 0) {
        int cause = errno;
        on_loop_free(loop);
        errno = cause;
        return NULL;
    }
    return loop;
}

void on_loop_free(struct on_loop *loop)
{
    if (!loop)
        return;
    if (loop->epoll >= 0)
        close(loop->epoll);
    if (loop->timer >= 0)
        close(loop->timer);
    pages_free(loop, sizeof *loop);
}

int on_loop_watch(struct on_loop *loop, int fd, bool readable, bool writable)
{
    uint32_t events = (readable ? EPOLLIN : 0u) | (writable ? EPOLLOUT : 0u);
    uint64_t tag = (uint64_t)fd << 1 | 1;
    int result = control(loop, EPOLL_CTL_MOD, fd, events, tag);
    return result == -ENOENT ? control(loop, EPOLL_CTL_ADD, fd, events, tag) : result;
}

void on_loop_unwatch(struct on_loop *loop, int fd)
{
    control(loop, EPOLL_CTL_DEL, fd, 0, 0);
}

int loop_add(struct on_loop *loop, struct reader *reader, int fd)
{
    loop_remove(loop, reader);
    int result = udp_stamp(reader, fd);
    if (result == 0)
        result = control(loop, EPOLL_CTL_ADD, fd, EPOLLIN, (uintptr_t)reader);
    if (result == 0)
        reader->fd = fd;
    return result;
}

void loop_remove(struct on_loop *loop, struct reader *reader)
{
    if (reader->fd >= 0)
        on_loop_unwatch(loop, reader->fd);
    reader->fd = -1;
}

void loop_report(struct on_loop *loop, struct on_event event, const struct packet *cause)
{
    if (loop->event_count == MAX_EVENTS)
        return; /* only a keep-alive's failure can find no room, and it is counted anyway */
    if (cause) {
        const uint8_t *host = address_host(&cause->peer, &event.source_size);
        memcpy(event.source, host, event.source_size);
        event.time = cause->time;
        event.sender = cause->sender;
    }
    loop->events[loop->event_count++] = event;
}

const struct on_event *on_loop_events(const struct on_loop *loop)
{
    return loop->events;
}

/* Setting the timer also clears an expiry, so it is never read. */
static int arm(struct on_loop *loop, int64_t due)
{
    struct itimerspec when = {0};
    if (due != NEVER) {
        /* Clamped for a 32-bit time_t: 68 years of uptime. */
        when.it_value.tv_sec = (time_t)(due / SECOND < INT32_MAX ? due / SECOND : INT32_MAX);
        when.it_value.tv_nsec = (long)(due % SECOND);
    }
    if (timerfd_settime(loop->timer, TFD_TIMER_ABSTIME, &when, NULL) < 0)
        return -errno;
    loop->armed = due;
    return 0;
}

static int64_t next_due(const struct on_loop *loop, int64_t deadline)
{
    for (const struct on_channel *channel = loop->channels; channel; channel = channel->next) {
        int64_t due = gate_deadline(channel);
        if (due < deadline)
            deadline = due;
    }
    return deadline;
}

static void serve(struct on_loop *loop, const struct epoll_event *ready)
{
    uint64_t tag = ready->data.u64;
    if (tag & 1) {
        struct on_event event = {
            .kind = ON_READY,
            .fd = (int)(tag >> 1),
            .readable = ready->events & (EPOLLIN | EPOLLERR | EPOLLHUP),
            .writable = ready->events & (EPOLLOUT | EPOLLERR | EPOLLHUP),
        };
        loop_report(loop, event, NULL);
    } else if (tag != TIMER_TAG) {
        struct reader *reader = (struct reader *)(uintptr_t)tag;
        reader->read(reader);
    }
}

static bool is_control(const struct epoll_event *ready)
{
    uint64_t tag = ready->data.u64;
    return !(tag & 1) && tag != TIMER_TAG &&
           ((struct reader *)(uintptr_t)tag)->port == ON_CONTROL_PORT;
}

/* Control ports come first, so that no media overtakes the datagram that would stop it. */
static void serve_all(struct on_loop *loop, const struct epoll_event *ready, int count)
{
    for (int i = 0; i < count; i++)
        if (is_control(&ready[i]))
            serve(loop, &ready[i]);
    for (int i = 0; i < count; i++)
        if (!is_control(&ready[i]))
            serve(loop, &ready[i]);
}

/* A round takes one batch from each ready socket and then looks at the clock, so no flood can
 * starve anything else. With more than ROUND ready, epoll hands them out in turn. */
static int run_rounds(struct on_loop *loop, int64_t deadline)
{
    int64_t now = monotonic();
    for (bool first = true;; first = false) {
        int64_t due = next_due(loop, deadline);
        /* Every media packet puts off the keep-alive. Waking early once in an interval is
         * cheaper than following it with the timer. */
        bool stale = first ? due != loop->armed : due < loop->armed || loop->armed <= now;
        if (due > now && stale) {
            int result = arm(loop, due);
            if (result < 0)
                return result;
        }

        struct epoll_event ready[ROUND];
        int count = epoll_wait(loop->epoll, ready, ROUND, due > now ? -1 : 0);
        if (count < 0)
            return errno == EINTR ? 0 : -errno;
        serve_all(loop, ready, count);

        now = monotonic();
        for (struct on_channel *channel = loop->channels; channel; channel = channel->next)
            gate_tick(channel, now);
        if (loop->event_count > 0 || now >= deadline)
            return loop->event_count;
    }
}

int on_loop_wait(struct on_loop *loop, int64_t deadline)
{
    loop->event_count = 0;
    for (struct on_channel *channel = loop->channels; channel; channel = channel->next)
        channel->undecided = false;
    return run_rounds(loop, deadline);
}
