/* The least that a program can do for each job, on loopback:
 *
 *   baselines timer GROUP PORT FIRST PERIOD   send each due time when it comes, in nanoseconds
 *   baselines echo  GROUP PORT OUT            send what the group's PORT hears to its port OUT
 *   baselines relay GROUP PORT OUT SOURCE     the same, from PORT on 127.0.0.1, sent from SOURCE
 */
#include <arpa/inet.h>
#include <err.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

#define SECOND 1000000000

static long must(long result)
{
    if (result < 0)
        err(1, NULL);
    return result;
}

static struct sockaddr_in address(const char *host, const char *port)
{
    return (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = htons(atoi(port)), .sin_addr = {inet_addr(host)}};
}

static void timer(int out, struct sockaddr_in to, int64_t due, int64_t period)
{
    int fd = must(timerfd_create(CLOCK_MONOTONIC, 0));
    struct itimerspec when = {{period / SECOND, period % SECOND}, {due / SECOND, due % SECOND}};
    must(timerfd_settime(fd, TFD_TIMER_ABSTIME, &when, NULL));
    for (uint64_t expiries;; due += period * expiries) {
        must(read(fd, &expiries, sizeof expiries));
        must(sendto(out, &due, sizeof due, 0, (struct sockaddr *)&to, sizeof to));
    }
}

static void relay(int out, struct sockaddr_in from, struct sockaddr_in to)
{
    int in = must(socket(AF_INET, SOCK_DGRAM, 0)), on = 1;
    must(setsockopt(in, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on));
    must(bind(in, (struct sockaddr *)&from, sizeof from));
    struct ip_mreq group = {from.sin_addr, {htonl(INADDR_LOOPBACK)}};
    if (IN_MULTICAST(ntohl(from.sin_addr.s_addr)))
        must(setsockopt(in, IPPROTO_IP, IP_ADD_MEMBERSHIP, &group, sizeof group));
    for (char data[2048];;) {
        long size = must(recv(in, data, sizeof data, 0));
        must(sendto(out, data, size, 0, (struct sockaddr *)&to, sizeof to));
    }
}

int main(int count, char **words)
{
    int out = must(socket(AF_INET, SOCK_DGRAM, 0));
    bool relays = count == 6 && strcmp(words[1], "relay") == 0;
    struct in_addr source = {inet_addr(relays ? words[5] : "127.0.0.1")};
    must(setsockopt(out, IPPROTO_IP, IP_MULTICAST_IF, &source, sizeof source));
    if (count == 6 && strcmp(words[1], "timer") == 0)
        timer(out, address(words[2], words[3]), atoll(words[4]), atoll(words[5]));
    if (count == 5 && strcmp(words[1], "echo") == 0)
        relay(out, address(words[2], words[3]), address(words[2], words[4]));
    if (relays)
        relay(out, address("127.0.0.1", words[3]), address(words[2], words[4]));
    errx(2, "the modes are timer, echo and relay; the source lists their arguments");
}
