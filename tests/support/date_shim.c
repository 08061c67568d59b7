/* Preloaded into a daemon, this moves its date by as many hours as the file $DATE_SHIFT says.
 * libfaketime will not do: it also shifts timerfd deadlines on the monotonic clock. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = (int)syscall(SYS_clock_gettime, clock, now), hours = 0;
    FILE *file = clock == CLOCK_REALTIME ? fopen(getenv("DATE_SHIFT"), "r") : NULL;
    if (file) {
        if (fscanf(file, "%d", &hours) == 1)
            now->tv_sec += 3600 * hours;
        fclose(file);
    }
    return result;
}
