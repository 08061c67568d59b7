"""UDP ports that no other test run on this machine is using."""

import random
import socket

# Below the kernel's ephemeral ports, and above offnet's defaults. Odd ones are left for RTCP.
_RANGE = range(21000, 32000, 2)


class Ports:
    """Call it for a port. Each is reserved by an abstract socket, which dies with the process."""

    def __init__(self):
        self._locks = []

    def __call__(self):
        for port in random.SystemRandom().sample(_RANGE, 200):
            lock = socket.socket(socket.AF_UNIX)
            try:
                lock.bind(f"\0offnet-test-port-{port}")
                with socket.socket(type=socket.SOCK_DGRAM) as probe:
                    probe.bind(("127.0.0.1", port))
            except OSError:
                lock.close()
                continue
            self._locks.append(lock)
            return port
        raise RuntimeError("no free UDP port")

    def close(self):
        for lock in self._locks:
            lock.close()
