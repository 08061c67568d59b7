"""Stand-ins for an encoder and a player. Each source marks its payloads, so they can be traced."""

import socket
import struct
import threading
from contextlib import nullcontext

ENCODER_SSRC = 0x0E0C0DE0
_HEADER = struct.Struct("!BBHII")
_INTERVAL = 0.01
_MAX_PACKETS = 12_000  # two minutes: a source stops by itself if its test hangs


def ssrc_of(packet):
    return _HEADER.unpack_from(packet)[4]


def mark_of(packet):
    """The source's mark; empty for a keep-alive."""
    return packet[_HEADER.size :].decode()


def udp_socket(host=None, family=socket.AF_INET):
    with host.entered() if host else nullcontext():
        return socket.socket(family, socket.SOCK_DGRAM)


class Source:
    """Sends RTP to a loopback port all the time, as an encoder does."""

    def __init__(self, port, mark, host=None):
        self.sent = 0
        self._port, self._payload = port, mark.encode()
        self._socket = udp_socket(host)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        while self.sent < _MAX_PACKETS and not self._stop.wait(_INTERVAL):
            self.burst(1)

    def burst(self, count):
        """Send packets back to back, as for a key frame."""
        for _ in range(count):
            header = _HEADER.pack(0x80, 96, self.sent, self.sent * 900, ENCODER_SSRC)
            self._socket.sendto(header + self._payload, ("127.0.0.1", self._port))
            self.sent += 1

    def close(self):
        self._stop.set()
        self._thread.join()
        self._socket.close()


class Sink:
    """Collects what a player on a loopback port would get."""

    def __init__(self, port, host=None):
        self._packets = []
        self._socket = udp_socket(host)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        self._socket.bind(("127.0.0.1", port))
        self._socket.setblocking(False)

    def packets(self):
        while True:
            try:
                self._packets.append(self._socket.recv(65536))
            except BlockingIOError:
                return self._packets

    def marks(self):
        return [mark_of(packet) for packet in self.packets()]

    def close(self):
        self._socket.close()
