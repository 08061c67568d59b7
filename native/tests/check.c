#include "check.h"

#include <errno.h>
#include <poll.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const uint8_t LOOPBACK[] = {127, 0, 0, 1};

static struct {
    const char *name;
    void (*run)(struct rig *);
} tests[128];
static size_t test_count;
static jmp_buf escape;

void add_test(const char *name, void (*test)(struct rig *))
{
    if (test_count == sizeof tests / sizeof *tests)
        abort();
    tests[test_count].name = name;
    tests[test_count++].run = test;
}

void fail(const char *file, int line, const char *condition)
{
    printf("%s:%d: not true: %s\n", file, line, condition);
    longjmp(escape, 1);
}

static int new_socket(void)
{
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    union address address = address_make(AF_INET, LOOPBACK, 0);
    CHECK(bind(fd, &address.any, sizeof address) == 0);
    return fd;
}

uint16_t port_of(int fd)
{
    union address address;
    socklen_t size = sizeof address;
    CHECK(getsockname(fd, &address.any, &size) == 0);
    return ntohs(address.v4.sin_port);
}

static void await_readable(int fd)
{
    CHECK(poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, 5000) == 1);
}

void send_bytes(int from, int to, const void *data, size_t size)
{
    union address address = address_make(AF_INET, LOOPBACK, port_of(to));
    CHECK(sendto(from, data, size, 0, &address.any, sizeof address) == (ssize_t)size);
    await_readable(to);
}

void send_rtp(int from, int to, uint32_t ssrc, uint16_t sequence, size_t payload)
{
    uint8_t data[2 * ON_MAX_MEDIA] = {0x80, 96};
    rtp_set_ssrc(data, ssrc);
    rtp_set_sequence(data, sequence);
    send_bytes(from, to, data, RTP_HEADER + payload);
}

void expect_rtp(int fd, uint32_t ssrc, uint16_t sequence, size_t payload)
{
    uint8_t data[2 * ON_MAX_MEDIA];
    await_readable(fd);
    CHECK(recv(fd, data, sizeof data, 0) == (ssize_t)(RTP_HEADER + payload));
    CHECK(rtp_ssrc(data) == ssrc);
    CHECK(rtp_sequence(data) == sequence);
}

bool is_empty(int fd)
{
    char octet;
    return recv(fd, &octet, 1, MSG_DONTWAIT | MSG_PEEK) < 0 && errno == EAGAIN;
}

int poll_once(struct rig *rig)
{
    return on_loop_wait(rig->loop, 0);
}

void attach(struct rig *rig)
{
    for (enum on_port port = 0; port <= ON_CONTROL_PORT; port++)
        CHECK(on_channel_attach(rig->channel, port, rig->receiver[port], rig->sender[port],
                                LOOPBACK, port_of(rig->peer)) == 0);
}

static void set_up(struct rig *rig)
{
    CHECK((rig->loop = on_loop_new()) && (rig->channel = on_channel_new(rig->loop)));
    struct channel_parts parts = channel_parts(rig->channel);
    rig->air = parts.air;
    rig->gate = parts.gate;
    rig->outgoing = parts.sender;
    rig->streams = parts.streams;
    rig->counters = on_channel_counters(rig->channel);
    rig->events = on_loop_events(rig->loop);
    rig->output = new_socket();
    rig->peer = new_socket();
    rig->player = new_socket();
    for (enum on_port medium = 0; medium <= ON_AUDIO; medium++) {
        int input = rig->input[medium] = new_socket();
        CHECK(on_channel_local(rig->channel, medium, input, rig->output, FIRST_SEQUENCE) == 0);
        static const struct on_position at = {PLAYED, 0xffff};
        on_output_open(rig->channel, medium, 0, port_of(rig->player), at, false);
    }
    for (int port = 0; port < PORTS; port++) {
        rig->receiver[port] = new_socket();
        rig->sender[port] = new_socket();
    }
    attach(rig);
    on_gate_ssrcs(rig->channel, OUR_VIDEO, OUR_AUDIO);
    for (int medium = 0; medium < MEDIA; medium++) /* most tests want no ON_ENCODER event */
        rig->gate->encoders[medium].next_report = NEVER;
    on_gate_keep_alive(rig->channel, NEVER);
    on_streams_interval(rig->channel, NEVER);
}

static bool passes(void (*test)(struct rig *))
{
    static struct rig rig;
    static bool passed;
    rig = (struct rig){0};
    passed = false;
    if (setjmp(escape) == 0) {
        set_up(&rig);
        test(&rig);
        passed = true;
    }
    if (rig.channel)
        on_channel_free(rig.channel);
    on_loop_free(rig.loop);
    closefrom(STDERR_FILENO + 1);
    return passed;
}

int main(void)
{
    alarm(60); /* a wait that never ends is a failure too */
    size_t failed = 0;
    for (size_t i = 0; i < test_count; i++) {
        if (!passes(tests[i].run)) {
            printf("FAILED %s\n", tests[i].name);
            failed++;
        }
    }
    printf("%zu passed, %zu failed\n", test_count - failed, failed);
    return failed > 0;
}
