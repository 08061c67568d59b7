/* The wait: one epoll set, one absolute timer, and the events that Python is woken for. */
#include <errno.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

#include "channel.h"
#include "pages.h"

struct on_loop {
    int timer;
    int64_t armed; /* when the timer expires */
    struct channel_set channels;
};

/* Each epoll entry has a tag. It is 0 for the timer, 2 * fd + 1 for a descriptor that Python
 * watches, and the address of a `struct reader`, which is even, for a channel's socket. */
enum { TIMER_TAG = 0 };

static int control(struct on_loop *loop, int operation, int fd, uint32_t events, uint64_t tag)
{
    struct epoll_event event = {.events = events, .data.u64 = tag};
    return epoll_ctl(loop->channels.epoll, operation, fd, &event) < 0 ? -errno : 0;
}

struct on_loop *on_loop_new(void)
{
    struct on_loop *loop = pages_new(sizeof *loop);
    if (!loop)
        return NULL;
    loop->armed = NEVER;
    loop->channels.epoll = epoll_create1(EPOLL_CLOEXEC);
    loop->timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);
    if (loop->channels.epoll < 0 || loop->timer < 0 ||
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
    if (loop->channels.epoll >= 0)
        close(loop->channels.epoll);
    if (loop->timer >= 0)
        close(loop->timer);
    pages_free(loop, sizeof *loop);
}

struct on_channel *on_channel_new(struct on_loop *loop)
{
    return channel_new(&loop->channels);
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

void on_loop_allow(struct on_loop *loop, const uint32_t *users, size_t count)
{
    owners_allow(&loop->channels.owners, users, count);
}

enum on_owner on_loop_port_owner(struct on_loop *loop, uint16_t port)
{
    return owners_find(&loop->channels.owners, port, false);
}

const struct on_event *on_loop_events(const struct on_loop *loop)
{
    return loop->channels.events.events;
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
        events_add((struct reporter){.list = &loop->channels.events}, event, NULL);
    } else if (tag != TIMER_TAG) {
        channel_read((struct reader *)(uintptr_t)tag);
    }
}

static bool is_control(const struct epoll_event *ready)
{
    uint64_t tag = ready->data.u64;
    return !(tag & 1) && tag != TIMER_TAG && channel_reads_control((struct reader *)(uintptr_t)tag);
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
        int64_t due = channels_deadline(&loop->channels);
        if (deadline < due)
            due = deadline;
        /* Every media packet puts off the keep-alive. Waking early once in an interval is
         * cheaper than following it with the timer. */
        bool stale = first ? due != loop->armed : due < loop->armed || loop->armed <= now;
        if (due > now && stale) {
            int result = arm(loop, due);
            if (result < 0)
                return result;
        }

        struct epoll_event ready[ROUND];
        int count = epoll_wait(loop->channels.epoll, ready, ROUND, due > now ? -1 : 0);
        if (count < 0)
            return errno == EINTR ? 0 : -errno;
        serve_all(loop, ready, count);

        now = monotonic();
        channels_tick(&loop->channels, now);
        if (loop->channels.events.count > 0 || now >= deadline)
            return loop->channels.events.count;
    }
}

int on_loop_wait(struct on_loop *loop, int64_t deadline)
{
    channels_begin_wait(&loop->channels);
    return run_rounds(loop, deadline);
}
