/* GPIO lines through the character device's uAPI v2 (Linux 5.10), one line to a request. */
#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base.h"

_Static_assert(ON_NAME_SIZE == GPIO_MAX_NAME_SIZE, "names are copied whole");

static const uint64_t USES[] = {
    [ON_OUTPUT] = GPIO_V2_LINE_FLAG_OUTPUT,
    [ON_INPUT] = GPIO_V2_LINE_FLAG_INPUT,
    [ON_EDGES] =
        GPIO_V2_LINE_FLAG_INPUT | GPIO_V2_LINE_FLAG_EDGE_RISING | GPIO_V2_LINE_FLAG_EDGE_FALLING,
};

static const uint64_t BIASES[] = {
    [ON_BIAS_AS_IS] = 0,
    [ON_BIAS_DISABLED] = GPIO_V2_LINE_FLAG_BIAS_DISABLED,
    [ON_PULL_UP] = GPIO_V2_LINE_FLAG_BIAS_PULL_UP,
    [ON_PULL_DOWN] = GPIO_V2_LINE_FLAG_BIAS_PULL_DOWN,
};

int on_gpio_chip(int chip, struct on_chip *out)
{
    struct gpiochip_info info = {0};
    if (ioctl(chip, GPIO_GET_CHIPINFO_IOCTL, &info) < 0)
        return -errno;
    memcpy(out->label, info.label, sizeof out->label);
    out->lines = info.lines;
    return 0;
}

int on_gpio_line(int chip, uint32_t offset, struct on_line *out)
{
    struct gpio_v2_line_info info = {.offset = offset};
    if (ioctl(chip, GPIO_V2_GET_LINEINFO_IOCTL, &info) < 0)
        return -errno;
    memcpy(out->name, info.name, sizeof out->name);
    memcpy(out->consumer, info.consumer, sizeof out->consumer);
    out->used = info.flags & GPIO_V2_LINE_FLAG_USED;
    return 0;
}

/* With no value attribute an output starts at logical 0, so an active-low one never glitches.
 * Edges are stamped on CLOCK_MONOTONIC unless a flag asks otherwise. */
int on_gpio_request(int chip, uint32_t offset, enum on_use use, bool active_low, enum on_bias bias,
                    const char *consumer)
{
    struct gpio_v2_line_request request = {
        .offsets = {offset},
        .num_lines = 1,
        .config.flags = USES[use] | BIASES[bias] | (active_low ? GPIO_V2_LINE_FLAG_ACTIVE_LOW : 0),
        .event_buffer_size = use == ON_EDGES ? ON_MAX_EDGES : 0,
    };
    memcpy(request.consumer, consumer, strnlen(consumer, sizeof request.consumer - 1));
    if (ioctl(chip, GPIO_V2_GET_LINE_IOCTL, &request) < 0)
        return -errno;
    if (fcntl(request.fd, F_SETFL, O_NONBLOCK) < 0) {
        int cause = errno;
        close(request.fd);
        return -cause;
    }
    return request.fd;
}

/* Bits count the lines of the request, not of the chip. */
int on_gpio_get(int line)
{
    struct gpio_v2_line_values values = {.mask = 1};
    return ioctl(line, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) < 0 ? -errno
           : values.bits & 1                                       ? 1
                                                                   : 0;
}

int on_gpio_set(int line, bool level)
{
    struct gpio_v2_line_values values = {.mask = 1, .bits = level};
    return ioctl(line, GPIO_V2_LINE_SET_VALUES_IOCTL, &values) < 0 ? -errno : 0;
}

/* The kernel has applied active-low already: rising means becoming active. */
int on_gpio_edges(int line, struct on_edge *out)
{
    struct gpio_v2_line_event events[ON_MAX_EDGES];
    int count = read_records(line, events, sizeof *events);
    for (int i = 0; i < count; i++)
        out[i] = (struct on_edge){.time = (int64_t)events[i].timestamp_ns,
                                  .level = events[i].id == GPIO_V2_LINE_EVENT_RISING_EDGE};
    return count;
}
