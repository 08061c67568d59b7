#include "preroll.h"

#include <string.h>

#include "pages.h"

struct packet preroll_take(struct preroll *preroll)
{
    struct packet packet = preroll->packets[preroll->first];
    /* Starting over when empty leaves most of the pages untouched. */
    preroll->first = --preroll->count == 0 ? 0 : (preroll->first + 1) % PREROLL_PACKETS;
    return packet;
}

size_t preroll_expire(struct preroll *preroll, int64_t time)
{
    size_t before = preroll->count;
    while (preroll->count > 0 && preroll->packets[preroll->first].time < time)
        preroll_take(preroll);
    return before - preroll->count;
}

size_t preroll_discard(struct preroll *preroll)
{
    if (preroll->used) /* so that one long wait for a grant does not cost memory for good */
        pages_give_back(preroll->data, sizeof preroll->data);
    preroll->used = false;
    return preroll_expire(preroll, NEVER);
}

size_t preroll_add(struct preroll *preroll, const struct packet *packet)
{
    size_t dropped = 0;
    if (preroll->count == PREROLL_PACKETS)
        dropped = preroll_expire(preroll, preroll->packets[preroll->first].time + 1);
    size_t place = (preroll->first + preroll->count++) % PREROLL_PACKETS;
    preroll->used = true;
    preroll->packets[place] = *packet;
    preroll->packets[place].data = memcpy(preroll->data[place], packet->data, packet->size);
    return dropped;
}
