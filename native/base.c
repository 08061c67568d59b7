#include "base.h"

#include <errno.h>
#include <time.h>
#include <unistd.h>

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

int read_records(int fd, void *records, size_t each)
{
    ssize_t size = read(fd, records, each * ON_MAX_EDGES);
    if (size < 0)
        return errno == EAGAIN || errno == EINTR ? 0 : -errno;
    return size == 0 ? -ENODEV : (int)((size_t)size / each);
}
