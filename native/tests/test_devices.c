/* GPIO and evdev against an ioctl of our own, with pipes for the kernel's event queues. */
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include <linux/gpio.h>
#include <linux/input.h>

#include "check.h"

enum { CHIP = 900, LINE = 901, WORD = 8 * sizeof(long), TALK = BTN_TRIGGER_HAPPY40 };

static struct kernel {
    int error, sets, clock, queue[2];
    bool level;
    struct gpio_v2_line_request request;
} kernel;

static void reset(void)
{
    kernel = (struct kernel){0};
    CHECK(pipe(kernel.queue) == 0);
}

static void fill_bitmap(unsigned long *bits, size_t size, bool set)
{
    CHECK(size * 8 >= KEY_CNT);
    memset(bits, 0, size);
    bits[TALK / WORD] = (unsigned long)set << TALK % WORD;
}

int ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;
    va_start(arguments, request);
    void *data = va_arg(arguments, void *);
    va_end(arguments);
    (void)fd;
    struct gpio_v2_line_values *values = data;
    struct gpio_v2_line_info *info = data;
    size_t size = _IOC_SIZE(request);
    if ((errno = kernel.error))
        return -1;
    if (request == GPIO_GET_CHIPINFO_IOCTL) {
        *(struct gpiochip_info *)data = (struct gpiochip_info){"gpiochip4", "pinctrl-rp1", 54};
    } else if (request == GPIO_V2_GET_LINEINFO_IOCTL) {
        CHECK(info->offset == 17 && !memcmp(info->padding, (uint32_t[4]){0}, 16));
        *info = (struct gpio_v2_line_info){
            .name = "GPIO17", .consumer = "spi", .flags = GPIO_V2_LINE_FLAG_USED};
    } else if (request == GPIO_V2_GET_LINE_IOCTL) {
        kernel.request = *(struct gpio_v2_line_request *)data;
        ((struct gpio_v2_line_request *)data)->fd = kernel.queue[0];
    } else if (request == GPIO_V2_LINE_GET_VALUES_IOCTL) {
        CHECK(values->mask == 1);
        values->bits = kernel.level;
    } else if (request == GPIO_V2_LINE_SET_VALUES_IOCTL) {
        CHECK(values->mask == 1);
        kernel.level = values->bits & 1;
        kernel.sets++;
    } else if (request == EVIOCSCLOCKID) {
        kernel.clock = *(int *)data;
    } else if (request == EVIOCGBIT(EV_KEY, size)) {
        fill_bitmap(data, size, true);
    } else {
        CHECK(request == EVIOCGKEY(size));
        fill_bitmap(data, size, kernel.level);
    }
    return 0;
}

static void queue_key(uint16_t type, uint16_t code, int value)
{
    struct input_event event = {.type = type, .code = code, .value = value};
    event.input_event_sec = 5000; /* overflows 32 bits as nanoseconds */
    event.input_event_usec = 7;
    CHECK(write(kernel.queue[1], &event, sizeof event) == sizeof event);
}

TEST(a_chip_and_its_lines_are_described)
{
    reset();
    struct on_chip chip;
    struct on_line line;
    CHECK(on_gpio_chip(CHIP, &chip) == 0 && !strcmp(chip.label, "pinctrl-rp1") && chip.lines == 54);
    CHECK(on_gpio_line(CHIP, 17, &line) == 0 && line.used);
    CHECK(!strcmp(line.name, "GPIO17") && !strcmp(line.consumer, "spi"));
}

TEST(a_request_has_exactly_its_flags_and_zero_padding)
{
    reset();
    const char *name = "offnet:a name that is too long to fit";
    CHECK(on_gpio_request(CHIP, 17, ON_EDGES, true, ON_PULL_UP, name) == kernel.queue[0]);
    struct gpio_v2_line_request wanted = {
        .offsets = {17},
        .consumer = "offnet:a name that is too long ",
        .config.flags = GPIO_V2_LINE_FLAG_INPUT | GPIO_V2_LINE_FLAG_ACTIVE_LOW |
                        GPIO_V2_LINE_FLAG_EDGE_RISING | GPIO_V2_LINE_FLAG_EDGE_FALLING |
                        GPIO_V2_LINE_FLAG_BIAS_PULL_UP,
        .num_lines = 1,
        .event_buffer_size = ON_MAX_EDGES,
    };
    CHECK(!memcmp(&kernel.request, &wanted, sizeof wanted));
    CHECK(on_gpio_request(CHIP, 4, ON_OUTPUT, false, ON_BIAS_AS_IS, "") >= 0);
    CHECK(kernel.request.config.flags == GPIO_V2_LINE_FLAG_OUTPUT);
    kernel.error = EBUSY;
    CHECK(on_gpio_request(CHIP, 4, ON_OUTPUT, false, ON_BIAS_AS_IS, "") == -EBUSY);
}

TEST(edges_keep_their_times_and_never_block)
{
    reset();
    int line = on_gpio_request(CHIP, 3, ON_EDGES, false, ON_BIAS_AS_IS, "");
    struct on_edge edges[ON_MAX_EDGES];
    CHECK(on_gpio_edges(line, edges) == 0);
    struct gpio_v2_line_event events[] = {
        {.timestamp_ns = 5000 * SECOND, .id = GPIO_V2_LINE_EVENT_RISING_EDGE},
        {.timestamp_ns = 5001 * SECOND, .id = GPIO_V2_LINE_EVENT_FALLING_EDGE},
    };
    CHECK(write(kernel.queue[1], events, sizeof events) == sizeof events);
    CHECK(on_gpio_edges(line, edges) == 2 && edges[0].level && !edges[1].level);
    CHECK(edges[1].time == 5001 * SECOND);
    CHECK(on_gpio_get(line) == 0 && on_gpio_set(line, true) == 0 && on_gpio_get(line) == 1);
    close(kernel.queue[1]);
    CHECK(on_gpio_edges(line, edges) == -ENODEV);
}

TEST(only_our_key_counts_and_not_its_repeats)
{
    reset();
    int device = kernel.queue[0];
    CHECK(on_key_prepare(device, TALK) == 1 && kernel.clock == CLOCK_MONOTONIC);
    CHECK(on_key_prepare(device, KEY_F1) == 0 && on_key_get(device, KEY_MAX + 1) == -EINVAL);
    queue_key(EV_KEY, TALK, 1);
    queue_key(EV_KEY, TALK, 2);
    queue_key(EV_KEY, KEY_F1, 1);
    queue_key(EV_MSC, TALK, 1);
    queue_key(EV_KEY, TALK, 0);
    struct on_edge edges[ON_MAX_EDGES];
    CHECK(on_key_edges(device, TALK, edges) == 2 && edges[0].level && !edges[1].level);
    CHECK(edges[0].time == 5000 * SECOND + 7000);
}

TEST(an_overrun_ends_at_the_real_level)
{
    reset();
    struct on_edge edges[ON_MAX_EDGES];
    for (int real = 0; real <= 1; real++) {
        kernel.level = real;
        queue_key(EV_SYN, SYN_DROPPED, 0);
        queue_key(EV_KEY, TALK, !real);
        CHECK(on_key_edges(kernel.queue[0], TALK, edges) == 1 && edges[0].level == real);
    }
}

TEST(the_line_follows_the_gate_and_renewals_cost_nothing)
{
    reset();
    on_gate_line(rig->channel, LINE);
    on_gate_open(rig->channel, NEVER);
    on_gate_open(rig->channel, NEVER);
    CHECK(kernel.level && kernel.sets == 1);
    on_gate_shut(rig->channel);
    CHECK(!kernel.level);
    on_gate_open(rig->channel, NEVER);
    on_gate_line(rig->channel, -1);
    CHECK(!kernel.level);
    on_gate_line(rig->channel, LINE);
    CHECK(kernel.level);
    on_channel_free(rig->channel);
    rig->channel = NULL;
    CHECK(!kernel.level);
}

TEST(a_lapse_wakes_the_loop_to_drop_the_line)
{
    reset();
    on_gate_line(rig->channel, LINE);
    int64_t until = monotonic() + 60 * SECOND;
    on_gate_open(rig->channel, until);
    poll_once(rig); /* the first keep-alive */
    CHECK(kernel.level && gate_deadline(rig->gate) == until);
    gate_tick(rig->gate, until);
    CHECK(!kernel.level && gate_deadline(rig->gate) == NEVER);
}

TEST(a_line_that_fails_is_reported_and_tried_again)
{
    reset();
    on_gate_line(rig->channel, LINE);
    on_gate_open(rig->channel, NEVER);
    kernel.error = EIO;
    on_gate_shut(rig->channel);
    CHECK(!on_gate_is_open(rig->channel) && on_gate_line_error(rig->channel) == EIO);
    kernel.error = 0;
    on_gate_shut(rig->channel);
    CHECK(!kernel.level);
}
