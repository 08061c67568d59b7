/* The least that a server can do for each packet, on loopback:
 *
 *   relay PORT LISTENERS PORT...   the last octet of a packet's SSRC picks a run of LISTENERS ports
 */
#include <arpa/inet.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>

static struct sockaddr_in address(const char *port)
{
    return (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = htons(atoi(port)), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

int main(int count, char **words)
{
    if (count < 4)
        errx(2, "usage: relay PORT LISTENERS PORT...");
    int fd = socket(AF_INET, SOCK_DGRAM, 0), listeners = atoi(words[2]), ports = count - 3;
    struct sockaddr_in own = address(words[1]), to[ports];
    for (int at = 0; at < ports; at++)
        to[at] = address(words[3 + at]);
    if (bind(fd, (struct sockaddr *)&own, sizeof own))
        err(1, "bind");
    fclose(stdout); /* ready */
    for (unsigned char data[2048];;) {
        long size = recv(fd, data, sizeof data, 0);
        if (size < 12)
            continue;
        for (int at = data[11] * listeners, end = at + listeners; at < end && at < ports; at++)
            sendto(fd, data, size, 0, (struct sockaddr *)&to[at], sizeof *to);
    }
}
