"""The timer of baselines.c, on asyncio: `asyncio_timer.py GROUP PORT FIRST PERIOD`."""

import asyncio
import socket
import struct
import sys


def main(group: str, port: int, first: int, period: int) -> None:
    out = socket.socket(type=socket.SOCK_DGRAM)
    out.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
    loop = asyncio.new_event_loop()

    def send(due: int) -> None:
        out.sendto(struct.pack("q", due), (group, port))
        loop.call_at((due + period) / 1e9, send, due + period)

    loop.call_at(first / 1e9, send, first)
    loop.run_forever()


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
