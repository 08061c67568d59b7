"""A gateway's way to the server, with delay and loss. Not every kernel has netem, so it is TUN."""

import fcntl
import os
import random
import select
import struct
import threading
import time
from collections import deque
from contextlib import suppress

from tests.support.network import Namespace

_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


class SlowLink:
    """Joins two namespaces by an interface called `name`. Each way has the delay and the loss."""

    def __init__(self, ends: tuple[Namespace, Namespace], name: str, delay: float, loss: float):
        self.delay, self.loss, self.is_dead = delay, loss, False
        self._ends = [_open(end, name) for end in ends]
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        flying: deque[tuple[float, int, bytes]] = deque()
        while not self._is_closed:
            wait = flying[0][0] - time.monotonic() if flying else 0.1
            for end in select.select(self._ends, [], [], max(wait, 0))[0]:
                packet, other = os.read(end, 2048), self._ends[end == self._ends[0]]
                if not self.is_dead and random.random() >= self.loss:
                    flying.append((time.monotonic() + self.delay, other, packet))
            while flying and flying[0][0] <= time.monotonic():
                with suppress(OSError):
                    os.write(*flying.popleft()[1:])

    def close(self) -> None:
        self._is_closed = True
        self._thread.join()
        for end in self._ends:
            os.close(end)


def _open(namespace: Namespace, name: str) -> int:
    with namespace.entered():
        end = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(end, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IFF_TUN | _IFF_NO_PI))
    namespace.ip(f"link set {name} up")
    return end
