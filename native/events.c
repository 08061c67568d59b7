#include "events.h"

#include <string.h>

void events_add(struct reporter reporter, struct on_event event, const struct packet *cause)
{
    struct event_list *list = reporter.list;
    if (list->count == MAX_EVENTS)
        return; /* only a keep-alive's failure can find no room, and it is counted anyway */
    if (cause) {
        const uint8_t *host = address_host(&cause->peer, &event.source_size);
        memcpy(event.source, host, event.source_size);
        event.time = cause->time;
        event.sender = cause->sender;
    }
    event.channel = reporter.channel;
    list->events[list->count++] = event;
}
