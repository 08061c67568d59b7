/* What qemu-user-stamps.c does, for a 32-bit program with a 64-bit time_t. glibc has other names
 * for the calls there, and qemu-user 7.2 passes on only the old stamp, which is two longs. */
#include <string.h>
#include <sys/socket.h>
#include <time.h>

__typeof__(setsockopt) __real___setsockopt64;
__typeof__(recvmmsg) __real___recvmmsg64;

int __wrap___setsockopt64(int fd, int level, int name, const void *value, socklen_t size)
{
    if (level == SOL_SOCKET && name == SO_TIMESTAMPNS)
        name = SO_TIMESTAMP_OLD;
    return __real___setsockopt64(fd, level, name, value, size);
}

/* The stamp grows in place: a caller that asked for SO_TIMESTAMPNS has left room for a timespec. */
int __wrap___recvmmsg64(int fd, struct mmsghdr *all, unsigned most, int flags,
                        struct timespec *wait)
{
    int count = __real___recvmmsg64(fd, all, most, flags, wait);
    for (int i = 0; i < count; i++) {
        struct cmsghdr *note = CMSG_FIRSTHDR(&all[i].msg_hdr);
        if (note && note->cmsg_level == SOL_SOCKET && note->cmsg_type == SO_TIMESTAMP_OLD) {
            long micro[2];
            memcpy(micro, CMSG_DATA(note), sizeof micro);
            struct timespec nano = {.tv_sec = micro[0], .tv_nsec = micro[1] * 1000};
            memcpy(CMSG_DATA(note), &nano, sizeof nano);
            note->cmsg_type = SCM_TIMESTAMPNS;
            note->cmsg_len = CMSG_LEN(sizeof nano);
            all[i].msg_hdr.msg_controllen = CMSG_SPACE(sizeof nano);
            all[i].msg_hdr.msg_flags &= ~MSG_CTRUNC; /* glibc had no room to add its own copy */
        }
    }
    return count;
}
