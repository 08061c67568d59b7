/* qemu-user 7.2 refuses SO_TIMESTAMPNS but passes SO_TIMESTAMP on, so test-arm.sh links this in
 * to get the kernel's stamps that way. The emulation suite runs the same tests without it. */
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <time.h>

__typeof__(setsockopt) __real_setsockopt;
__typeof__(recvmmsg) __real_recvmmsg;

int __wrap_setsockopt(int fd, int level, int name, const void *value, socklen_t size)
{
    if (level == SOL_SOCKET && name == SO_TIMESTAMPNS)
        name = SO_TIMESTAMP;
    return __real_setsockopt(fd, level, name, value, size);
}

int __wrap_recvmmsg(int fd, struct mmsghdr *all, unsigned most, int flags, struct timespec *wait)
{
    int count = __real_recvmmsg(fd, all, most, flags, wait);
    for (int i = 0; i < count; i++) {
        struct cmsghdr *note = CMSG_FIRSTHDR(&all[i].msg_hdr);
        if (note && note->cmsg_level == SOL_SOCKET && note->cmsg_type == SCM_TIMESTAMP) {
            struct timeval micro;
            memcpy(&micro, CMSG_DATA(note), sizeof micro);
            struct timespec nano = {micro.tv_sec, micro.tv_usec * 1000};
            memcpy(CMSG_DATA(note), &nano, sizeof nano);
            note->cmsg_type = SCM_TIMESTAMPNS;
        }
    }
    return count;
}
